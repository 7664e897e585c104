"""Some of the samples, or of the features, as points in the leading directions."""

import numpy as np

from ..subspace.linalg import spread

_MOST_POINTS = 256


def cloud(points: np.ndarray) -> np.ndarray:
    """A few of ``points``, whatever their order, with a first coordinate of at most 1.

    Of many, the faintest fifth is mostly noise, and is left out.
    """
    size = np.abs(points[:, 0])
    order = np.argsort(-size, kind="stable")[: max(_MOST_POINTS, len(size) * 4 // 5)]
    return np.asarray(points[spread(order, _MOST_POINTS)] / (size.max() + 1e-200))


def flattened(points: np.ndarray) -> np.ndarray:
    """Each point over its size, so that mixtures of the same proportions coincide."""
    size = np.abs(points[:, 0])
    return np.asarray(points / (size + 0.2 * np.median(size) + 1e-12)[:, None])
