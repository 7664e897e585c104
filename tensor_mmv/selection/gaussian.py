"""Tell components from Gaussian interference by their cumulants, as the paper does.

A Gaussian source of any covariance has no cumulant above the second. The paper contracts the fourth
cumulant with two fixed vectors. Here the third and the fourth are kept whole, which is affordable
inside the signal subspace and cannot cancel by accident.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, prod

import numpy as np

from ..subspace.scaled import Signal
from ..subspace.spectrum import noise_edge

_POWER = 1.0  # Test only where a squared skewness or kurtosis of twice this would be clear.
_CLEAR = 2.0  # A direction is non-Gaussian at twice the threshold; between, nothing is decided.
_MOST_DIMENSIONS = 32


@dataclass(frozen=True)
class Split:
    """The directions that are not Gaussian, where all the others clearly are."""

    loadings: np.ndarray
    """Each feature in those directions, in units of the noise."""

    @property
    def k(self) -> int:
        return self.loadings.shape[1]


def split_interference(signal: Signal) -> Split | None:
    """Set the Gaussian directions of mean zero aside; None where there are none for certain."""
    rank = signal.spectrum.rank
    tested = min(rank, testable_dimensions(len(signal.scores)))
    if tested == 0:
        return None
    # Rows go back to their own scale, since a Gaussian of varying scale is not Gaussian.
    scores = signal.unscaled_scores(tested)
    found = non_gaussian(scores)
    if found is None:
        return None
    mixing, rest_is_centred = found
    if not rest_is_centred:
        # A bell-shaped weight is a component all the same. But weights that sum to one have a
        # direction that does not vary at all, which holds the mean and counts once.
        if not (0 < mixing.shape[1] < rank - 1 and signal.least_variation(tested)[-1] <= 1):
            return None
        mixing = np.c_[mixing, scores.mean(axis=0)]
    return Split(signal.axes[:, :tested] @ mixing * np.sqrt(len(scores) / signal.spectrum.variance))


@lru_cache(maxsize=64)
def testable_dimensions(n: int, order: int = 3) -> int:
    """The most dimensions in which ``n`` samples can show a departure from the Gaussian."""
    return sum(threshold(n, m, order) <= _POWER for m in range(1, _MOST_DIMENSIONS + 1))


def non_gaussian(scores: np.ndarray) -> tuple[np.ndarray, bool] | None:
    """Split the span of ``scores`` into a clearly non-Gaussian part and a Gaussian rest.

    Returns the loadings of the first part on the columns of ``scores``, and whether the rest has a
    mean of zero, as no nonnegative weight does. None where there is no such split.
    """
    n, m = scores.shape
    mean = scores.mean(axis=0)
    left, size, right = np.linalg.svd(scores - mean, full_matrices=False)
    size = np.maximum(size, 1e-9 * size[0]) / np.sqrt(n)
    white, mean = left * np.sqrt(n), right @ mean / size
    rest, weakest = np.eye(m), np.inf
    for order in (3, 4):
        while rest.shape[1]:
            if rest.shape[1] > testable_dimensions(n, order):
                break
            values, vectors = departures(white @ rest, order)
            edge = threshold(n, rest.shape[1], order)
            clear = int((values > _CLEAR * edge).sum())
            if not clear:
                if values[0] > edge:
                    return None
                break
            rest, weakest = rest @ vectors[:, clear:], min(weakest, values[clear - 1])
    if not rest.shape[1]:
        return None
    found = np.linalg.svd(rest)[0][:, rest.shape[1] :]
    # The mean leaks into the rest by the error of the split: 8 / (n * weakest) per squared radian.
    error = (1 + 8 * (mean @ mean) / weakest) / n
    # A nonnegative weight without skew has a mean of at least one standard deviation.
    centred = np.sum((mean @ rest) ** 2) <= error * (np.sqrt(rest.shape[1]) + 3) ** 2 <= 2
    return right.T @ (size[:, None] * found), bool(centred)


def threshold(n: int, m: int, order: int) -> float:
    """What :func:`departures` stays below for Gaussian data.

    The unfolded cumulant is then close to a white matrix with one column for each distinct product
    of ``order - 1`` coordinates, and rows of expected energy (m + 1)···(m + order - 1) / n.
    """
    columns = comb(m + order - 2, order - 1)
    return prod(range(m + 1, m + order)) / n * float(noise_edge(columns, m)) / columns


def departures(white: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Eigenpairs of CCᵀ, falling, for the cumulant tensor C unfolded to m rows.

    An independent source shows as its squared skewness (order 3) or excess kurtosis (order 4).
    """
    n, m = white.shape
    i, j = np.array(list(combinations_with_replacement(range(m), 2))).T
    slot = np.empty((m, m), dtype=np.intp)
    slot[i, j] = slot[j, i] = np.arange(len(i))
    columns = np.ascontiguousarray(white.T)
    pairs = columns[i] * columns[j]
    if order == 3:
        tensor = (columns @ pairs.T / n)[:, slot]
    else:
        unit = np.einsum("ab,cd->abcd", np.eye(m), np.eye(m))
        tensor = (pairs @ pairs.T / n)[slot][:, :, slot]
        tensor -= unit + unit.transpose(0, 2, 1, 3) + unit.transpose(0, 3, 2, 1)
    vectors, values, _ = np.linalg.svd(tensor.reshape(m, -1), full_matrices=False)
    if order == 3 and (clear := int((values**2 > _CLEAR * threshold(n, m, 3)).sum())):
        # Within the directions found, the same tensor has far fewer noisy entries.
        found = vectors[:, :clear]
        vectors = np.linalg.svd((found.T @ tensor @ found).reshape(m, -1))[0]
    return values**2, vectors
