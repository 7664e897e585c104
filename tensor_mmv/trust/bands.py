"""The range of each profile over the fits that are about as good."""

from collections.abc import Iterable

import numpy as np

from ..subspace.linalg import unit_sums

_STANDARD_ERRORS = 2


def bands(
    H: np.ndarray, rivals: Iterable[np.ndarray], errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of ``H`` and the ``rivals``, widened by standard ``errors``.

    Each rival is its profiles, in the order of ``H``. They are scaled to the sums of ``H``.
    """
    low, high = H.copy(), H.copy()
    for rival in rivals:
        profiles = unit_sums(rival) * H.sum(axis=1, keepdims=True)
        np.minimum(low, profiles, out=low)
        np.maximum(high, profiles, out=high)
    high = np.minimum(high + _STANDARD_ERRORS * errors, H.sum(axis=1, keepdims=True))
    return np.maximum(low - _STANDARD_ERRORS * errors, 0), np.maximum(high, H)
