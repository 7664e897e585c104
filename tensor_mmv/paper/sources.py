"""Which whitened directions are not Gaussian.

The paper uses a cumulant because Gaussian noise has none. But the sampling error of M̂₂ grows with
the variance of each direction, Gaussian or not, so its rank counts them all. After whitening, that
error is the same in every direction, and known. The directions are then rotated to make their third
and fourth cumulants large, which separates independent sources (Comon, 1994), and each is tested.
"""

from typing import NamedTuple

import numpy as np

SAMPLES_TO_CLEAR = 50
"""For each direction. With fewer, uniform weights often pass for Gaussian."""

_SAMPLES_TO_TEST = 10  # For each direction. With fewer, a rotation can make noise look a source.
_FEWEST_SAMPLES = 21  # The test of kurtosis needs 20, and one is left out.
_BY_CHANCE = 1e-3
_MAX_STEPS, _TOL = 200, 1e-4
_BUMPS, _REFINING_STEPS, _RIDGE = np.linspace(-2, 2, 5), 10, 1e-6


class Sources(NamedTuple):
    turn: np.ndarray
    """Orthonormal columns that turn the whitened scores into the sources that are not Gaussian."""
    statistics: np.ndarray
    """How far each direction is from a Gaussian, falling."""
    level: float
    """What the weakest source had to exceed."""


def testable(n_samples: int) -> int:
    """The most directions that so many samples can test."""
    return n_samples // _SAMPLES_TO_TEST if n_samples >= _FEWEST_SAMPLES else 0


def non_gaussian(white: np.ndarray) -> Sources:
    """Rotate the scores ``white``, and test each direction.

    The m-th most Gaussian direction was in effect chosen among m dimensions, so D'Agostino and
    Pearson's statistic, a χ² with 2 degrees of freedom for a fixed direction, is allowed 2m. The
    first direction to exceed that is counted, with all the stronger ones. A rotation can always
    point at one far sample, so each direction is tested without its farthest.
    """
    from scipy.stats import chi2, normaltest

    turn = _rotation(white)
    sources = white @ turn
    nearer = np.abs(sources).argpartition(-1, axis=0)[:-1]
    statistic = normaltest(np.take_along_axis(sources, nearer, 0)).statistic
    order = statistic.argsort()
    levels = chi2.isf(_BY_CHANCE, 2 * np.arange(1, len(order) + 1))
    counted = np.logical_or.accumulate(statistic[order] > levels)
    level = levels[counted].min(initial=levels[-1])
    return Sources(turn[:, order[counted]], statistic[order[::-1]], float(level))


def refined(white: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """``turn`` nearer to the maximum of the likelihood, which errs less than cumulants do.

    Each source's score function is fitted by least squares, as a line plus Gaussian bumps (Pham and
    Garat, 1997), and takes the place of the powers in the same fixed-point steps.
    """
    for _ in range(_REFINING_STEPS):
        steps = []
        for direction in turn.T:
            y = white @ direction
            offsets = y - _BUMPS[:, None]
            bumps = np.exp(-0.5 * offsets**2)
            basis = np.vstack([np.ones(len(y)), y, bumps])
            slopes = np.r_[0.0, 1.0, -np.vecdot(offsets, bumps) / len(y)]
            fit = np.linalg.solve(basis @ basis.T / len(y) + _RIDGE * np.eye(len(basis)), slopes)
            steps.append(fit @ slopes * direction - fit @ basis @ white / len(y))
        turn = _orthonormal(np.transpose(steps))
    return turn


def _orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The nearest matrix with orthonormal columns."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _rotation(white: np.ndarray) -> np.ndarray:
    """Maximize Σ skewness²/6 + kurtosis²/24 by FastICA's symmetric fixed-point steps."""
    n, size = white.shape
    turn, best, highest, last = np.eye(size), np.eye(size), 0.0, np.inf
    for _ in range(_MAX_STEPS):
        sources = white @ turn
        squares = sources * sources
        third, fourth = white.T @ squares / n, white.T @ (squares * sources) / n - 3 * turn
        skewness, kurtosis = np.vecdot(turn.T, third.T), np.vecdot(turn.T, fourth.T)
        contrast = float(skewness @ skewness / 6 + kurtosis @ kurtosis / 24)
        if contrast > highest:
            best, highest = turn, contrast
        if abs(contrast - last) <= _TOL * contrast:
            break
        turn, last = _orthonormal(skewness * third + kurtosis * fourth / 3), contrast
    return best
