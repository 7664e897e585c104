"""How well a fit gives the true weights back."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tensor_mmv.subspace.linalg import standardised, unit_sums


def matched(truth: np.ndarray, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Each fitted component's correlation with its true one, as amounts or as shares."""
    amounts, found = W * H.sum(axis=1), []
    for reading in (amounts, unit_sums(amounts)):
        correlations = standardised(reading).T @ standardised(truth)
        i, j = linear_sum_assignment(correlations, maximize=True)
        found.append(np.bincount(i, correlations[i, j].clip(0), W.shape[1]))
    return max(found, key=np.sum)


def recovery(truth: np.ndarray, W: np.ndarray, H: np.ndarray) -> float:
    """The mean over the true components. One that is not found scores 0."""
    return float(matched(truth, W, H).sum() / truth.shape[1])
