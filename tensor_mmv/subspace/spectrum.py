"""The noise edge: how large an eigenvalue of the moment matrix noise alone can produce."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

TRACY_WIDOM_QUANTILE = 3.27
"""The 99.9% point of the Tracy-Widom law of order 1: one false direction in 1000 matrices."""

ROUNDING = 1e-14
"""Eigenvalues below this share of the first are zero: 50 times the error of float64 in YᵀY."""

_NO_NOISE = 1e-11  # Noise below this share, as of seven printed digits, is too small to model.
_CLIFF = 100
_BY_CHANCE = 1e-3


def noise_edge(n: ArrayLike, f: ArrayLike) -> np.ndarray:
    """The level that the top eigenvalue of ZᵀZ passes once in 1000, for n by f unit white noise.

    Johnstone's centring and scale, with Ma's correction of one half for small sizes.
    """
    a, b = np.sqrt(np.asarray(n) - 0.5), np.sqrt(np.asarray(f) - 0.5)
    return (a + b) ** 2 + TRACY_WIDOM_QUANTILE * (a + b) * (1 / a + 1 / b) ** (1 / 3)


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues of the moment matrix YᵀY, split into signal and noise."""

    values: np.ndarray
    """The leading eigenvalues, falling."""
    n: float
    f: float
    """The rows and columns that the noise fills, each counted by its weight."""
    side: int
    """How many eigenvalues hold signal or noise, known or not."""
    rank: int
    """How many stand above the noise."""
    variance: float
    """Of the noise in one entry of Y."""
    edge: float
    """The level that noise does not pass."""

    def fitted_rank(self) -> int:
        """The rank, but leaving half the directions to the noise unless a cliff shows otherwise."""
        cliffs = np.flatnonzero(self.values[:-1] > 10 * self.values[1:]) + 1
        return int(min(self.rank, max([self.side // 2, *cliffs[cliffs < self.side - 1]])))

    def excess(self) -> np.ndarray:
        """The amplitude of each direction once the noise's energy is taken off; 1 at the edge."""
        energy = self.values / self.variance - self.n - self.f
        return np.sqrt(np.maximum(energy / (2 * np.sqrt(self.n * self.f)), 1))

    def strengths(self) -> np.ndarray:
        """The amplitude of the signal behind each eigenvalue; 1 is the limit of detection.

        Noise lifts a signal of energy x to (x + n)(x + f) / x, in units of its variance, and hides
        any with x below √(nf). This inverts that law, which is steep near the edge.
        """
        excess = self.excess() ** 2
        return np.sqrt(excess + np.sqrt(excess**2 - 1))


def split(
    values: np.ndarray,
    total: float,
    shape: tuple[int, int],
    weights: tuple[np.ndarray, np.ndarray],
) -> Spectrum:
    """Count the eigenvalues above the noise, given the leading ones and the sum of all.

    Each is tested against the edge of a noise that has the energy of those from it onward. Equal
    components hide each other in that test, so the last to pass in the upper half counts, and the
    lower half is entered only by an unbroken run. ``weights`` is the noise energy of the rows and
    of the columns, falling.
    """
    n, f = shape
    zero = ROUNDING * values[0]
    side = int((values > zero).sum()) if values[-1] <= zero else min(n, f)
    # Dependences among noisy rows or columns, as after centring, only shorten the side.
    n, f = (side, f) if n < f else (n, side)
    values = values[:side]
    k = np.arange(len(values))
    unseen = max(total - values.sum(), 0) if len(values) < side else 0
    rows, columns = _noisy_count(weights[0], n, k), _noisy_count(weights[1], f, k)
    variances = tail_energy(values, unseen)[:-1] / (rows * columns)
    edges = variances * noise_edge(rows, columns)
    passes = (values > edges)[:-1]
    rank = int(np.max(np.flatnonzero(passes[: side // 2]), initial=-1)) + 1
    while rank < len(passes) and passes[rank]:
        rank += 1
    variance, edge = float(variances[rank]), float(edges[rank])
    return Spectrum(values, rows[rank], columns[rank], side, rank, variance, edge)


def tail_energy(values: np.ndarray, unseen: float) -> np.ndarray:
    """The energy left to the noise at each rank from 0 to ``len(values)``.

    ``unseen`` is the sum of the eigenvalues after ``values``.
    """
    return np.append(np.cumsum(values[::-1])[::-1], 0) + unseen


def _noisy_count(weights: np.ndarray, count: int, k: np.ndarray) -> np.ndarray:
    """How many of ``count`` rows hold noise once ``k`` are used, in units of the fullest left."""
    first = k * len(weights) // count  # The weights may be those of a sample of them.
    beyond = np.cumsum(weights[::-1])[::-1][first] / (len(weights) - first)
    return np.maximum((count - k) * beyond / weights[first], 1)


def split_exact(values: np.ndarray, shape: tuple[int, int]) -> Spectrum:
    """The same where rounding is the only noise. With no cliff down to that, the rank is full."""
    n, f = shape
    edge = _NO_NOISE * values[0]
    rank = int((values > edge).sum())
    if rank == len(values) or values[rank - 1] < _least_cliff(n - rank, f - rank) * values[rank]:
        rank = min(n, f)
    values = np.r_[values, 0.0].clip(min=edge / _CLIFF)
    # Any number of zeros could follow, so the floor is never short of room.
    return Spectrum(values, n, f, 2 * rank, rank, edge / float(noise_edge(n, f)), edge)


def _least_cliff(rows: int, columns: int) -> float:
    """The fall to the next eigenvalue that is no chance, with so many rows and columns left.

    A block of noise of that shape is c times smaller than usual with a chance of about
    c ** (-rows * columns / 2). So a square matrix of noise often has one tiny eigenvalue.
    """
    return float(max(_CLIFF, _BY_CHANCE ** (-2 / (rows * columns))))
