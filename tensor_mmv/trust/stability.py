"""How well a component's weights come back in other fits.

Fits that differ in weighting and rotation show what the analyst's choices can do. Fits to two
halves of the data show what the noise can. Resampling alone would miss the first: every resample
takes the same rotation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..subspace.linalg import spread, standardised

_MOST_SAMPLES = 5000
_REPRODUCED = 0.8  # The correlation between halves above which a component is the same one.


def shares(amounts: np.ndarray) -> np.ndarray:
    """Each sample's amounts over their sum. A lone component keeps its amounts."""
    if amounts.shape[1] == 1:
        return amounts
    return np.asarray(amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300))


def _correlations(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Between the components of two fits: of their amounts, and of their shares."""
    A, B = spread(A, _MOST_SAMPLES), spread(B, _MOST_SAMPLES)
    return standardised(A).T @ standardised(B), standardised(shares(A)).T @ standardised(shares(B))


def pairing(amounts: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each component, its counterpart in the other fit."""
    return np.asarray(linear_sum_assignment(sum(_correlations(amounts, other)), maximize=True)[1])


def stability(
    amounts: np.ndarray, rivals: Sequence[np.ndarray], halves: Sequence[np.ndarray]
) -> np.ndarray:
    """For each component, from 0 to 1: the median correlation of its shares with the ``rivals``'.

    It is lowered in proportion where the two ``halves`` fall short of reproducing it.
    """
    agreement = np.median(
        [
            _correlations(amounts, rival[:, pairing(amounts, rival)])[1].diagonal()
            for rival in rivals
        ],
        axis=0,
    )
    between = _correlations(*halves)[0].diagonal()
    return np.asarray(agreement.clip(0, 1) * (between / _REPRODUCED).clip(0, 1))


def reproduced(halves: Sequence[np.ndarray]) -> int:
    """How many components the two halves have in common."""
    correlations = _correlations(*halves)[0]
    return int(np.sum(correlations[linear_sum_assignment(correlations, True)] > _REPRODUCED))
