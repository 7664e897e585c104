"""The range of each profile over the fits that are about as good."""

from collections.abc import Iterable

import numpy as np

from .stability import pairing

_STANDARD_ERRORS = 2


def bands(
    amounts: np.ndarray,
    H: np.ndarray,
    rivals: Iterable[tuple[np.ndarray, np.ndarray]],
    errors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of ``H`` and the ``rivals``, widened by standard ``errors``.

    Each rival is its amounts and its profiles. Those are scaled to the sums of ``H``.
    """
    low, high = H.copy(), H.copy()
    for theirs, profiles in rivals:
        profiles = profiles[pairing(amounts, theirs)]
        profiles *= (H.sum(axis=1) / np.maximum(profiles.sum(axis=1), 1e-300))[:, None]
        np.minimum(low, profiles, out=low)
        np.maximum(high, profiles, out=high)
    high = np.minimum(high + _STANDARD_ERRORS * errors, H.sum(axis=1, keepdims=True))
    return np.maximum(low - _STANDARD_ERRORS * errors, 0), np.maximum(high, H)
