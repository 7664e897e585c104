"""Which component of one fit is which of another, and how alike the two are.

A fit's *amounts* are its weights for profiles that sum to 1.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .linalg import spread, standardised, unit_sums

_MOST_SAMPLES = 5000


def shares(amounts: np.ndarray) -> np.ndarray:
    """Each sample's amounts over their sum. A lone component keeps its amounts."""
    return amounts if amounts.shape[1] == 1 else unit_sums(amounts)


def readings(amounts: np.ndarray) -> np.ndarray:
    """The amounts and the shares, standardised: ``a.mT @ b`` correlates two fits in both."""
    amounts = spread(amounts, _MOST_SAMPLES)
    return np.array([standardised(amounts), standardised(shares(amounts))])


def paired(own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From two fits' :func:`readings`: each component's counterpart, and its two correlations."""
    correlations = own.mT @ other
    rows, columns = linear_sum_assignment(correlations.sum(axis=0), maximize=True)
    return columns, correlations[:, rows, columns]
