"""The samples and the features on which the profiles are chosen."""

import numpy as np

from ..fit import Prepared
from ..fit.draw import representatives

_MOST_SAMPLES = 1000
_MOST_ENTRIES = 2_000_000  # Of those samples, which are held dense.


def drawn(data: Prepared, features: np.ndarray | None = None) -> Prepared:
    """In full: all samples that hold anything, or a seeded draw and the most unusual."""
    X = data.X if features is None or features.all() else data.X[:, features]
    if not len(filled := np.flatnonzero(X.sum(axis=1))):
        raise ValueError("X has no positive value on the features that the given profiles cover.")
    most = int(np.clip(_MOST_ENTRIES // data.X.shape[1], _MOST_SAMPLES // 10, _MOST_SAMPLES))
    return data.take(representatives(X, filled, most, most // 5)).in_full()


def completed(library: np.ndarray) -> np.ndarray:
    """Each gap filled with its feature's mean, at its profile's size. Some profile has each."""
    seen, values = ~np.isnan(library), np.nan_to_num(library)
    sizes = np.abs(values).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1)[:, None], 1)
    usual = (values / np.maximum(sizes, 1e-300)).sum(axis=0) / seen.sum(axis=0)
    return np.where(seen, values, sizes * usual)
