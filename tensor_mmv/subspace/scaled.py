"""A matrix that is rescaled in place, and the leading directions of its moment matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from ..data.blocks import Block
from .linalg import (
    along_long_side,
    divide,
    energy,
    gram,
    krylov_eigenpairs,
    nonzeros,
    padded,
    times,
)
from .spectrum import ROUNDING, Spectrum, split, split_exact

SPARE = 8
"""Directions kept beyond the signal's, to show the noise that follows it."""
MOST_DIRECTIONS = 256
"""The most that are sought in a matrix too large to decompose whole."""

_EXACT_SIDE = 512  # Up to here, a full eigendecomposition costs less than iterating.
_AFFORDABLE_SIDE = 1024  # Up to here, an exact rank past the iteration's limit is still found.


@dataclass(frozen=True)
class Signal:
    """The scaled matrix Y, reduced to its leading directions: Y ≈ scores @ axes.T."""

    spectrum: Spectrum
    scores: np.ndarray
    axes: np.ndarray
    """Orthonormal columns."""
    row_scale: np.ndarray
    column_scale: np.ndarray

    def loadings(self, k: int) -> np.ndarray:
        """Each feature in the first ``k`` directions, in units of the noise."""
        return self.axes[:, :k] * np.sqrt(self.spectrum.values[:k] / self.spectrum.variance)

    def unscaled_scores(self, k: int) -> np.ndarray:
        """The first ``k`` scores with each row at its own size, and as much noise in all."""
        scale = self.row_scale / self.row_scale.max()
        return self.scores[:, :k] * (scale / np.sqrt(np.mean(scale**2)))[:, None]

    def least_variation(self, k: int) -> np.ndarray:
        """For the first 1 to ``k`` directions, how much their steadiest mix varies over samples.

        At 1 or less, it is the same in every sample to within the noise.
        """
        scores = self.unscaled_scores(k)
        scores -= scores.mean(axis=0)
        moment = scores.T @ scores / self.spectrum.edge
        least = [np.linalg.eigvalsh(moment[:j, :j])[0] for j in range(1, len(moment) + 1)]
        return np.maximum(least, 1e-2)


def noise_weights(filled: np.ndarray, usual: float | None = None) -> np.ndarray:
    """The noise energy of rows or columns with ``filled`` nonzeros: less, if fewer than usual.

    Exact zeros carry no noise. Raising a nearly empty row to full energy would overfill its few
    columns; lowering those would empty the row again, and so on without end.
    """
    return np.clip(filled / (usual or filled.mean()), 1e-6, 1)


class Scaled:
    """``values`` is the data divided by ``rows`` and by ``columns``."""

    def __init__(self, values: Block, units: np.ndarray) -> None:
        n, f = values.shape
        self.values = values
        self.rows, self.columns = np.ones(n), units
        self._filled = nonzeros(values, 1), nonzeros(values, 0)
        self.discount(0, 0)
        self._start = np.empty((min(n, f), 0))

    def discount(self, rows: np.ndarray | int, columns: np.ndarray | int) -> None:
        """Weigh rows and columns by their noisy entries: the nonzeros, less those filled in."""
        self.row_weight, self.column_weight = (
            noise_weights(np.maximum(filled - lost, np.minimum(filled, 1)))
            for filled, lost in zip(self._filled, (rows, columns), strict=True)
        )
        self.weights = -np.sort(-self.row_weight), -np.sort(-self.column_weight)

    def divide(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> None:
        divide(self.values, rows, columns)
        self.rows = self.rows if rows is None else self.rows * rows
        self.columns = self.columns if columns is None else self.columns * columns
        short = rows if len(self.rows) < len(self.columns) else columns
        if short is not None:
            self._start = self._start / short[:, None]

    def balance(self) -> None:
        """Give the columns, then the rows, a mean square of one."""
        n, f = self.values.shape
        self.divide(columns=np.sqrt(np.maximum(energy(self.values, 0), 1e-200) / n))
        self.divide(rows=np.sqrt(np.maximum(energy(self.values, 1), 1e-200) / f))

    def exact_signal(self, full_rank: int) -> Signal | None:
        """The signal if rounding is the only noise; None if that takes ``full_rank`` directions."""
        spectrum, vectors = self._decompose(exact=True, steps=2)
        if spectrum.rank >= full_rank or spectrum.rank > vectors.shape[1]:
            return None
        return self._signal(spectrum, vectors[:, : spectrum.rank])

    def signal(self, enough: int = MOST_DIRECTIONS) -> Signal:
        """The spectrum, the directions above the noise, and a few more; or at least ``enough``."""
        spectrum, vectors = self._decompose(exact=False, steps=5, enough=enough)
        return self._signal(spectrum, vectors[:, : min(spectrum.rank + SPARE, spectrum.side)])

    def rough_signal(self, enough: int = MOST_DIRECTIONS) -> Signal:
        """The directions to fit before measuring the noise; quick, from the last call's."""
        spectrum, vectors = self._decompose(exact=False, steps=2, enough=enough)
        return self._signal(spectrum, vectors[:, : spectrum.fitted_rank()])

    @property
    def _tall(self) -> Block:
        return self.values.T if len(self.rows) < len(self.columns) else self.values

    def _decompose(
        self, exact: bool, steps: int, enough: int = MOST_DIRECTIONS
    ) -> tuple[Spectrum, np.ndarray]:
        side = min(self.values.shape)
        moment = gram(self._tall) if side <= (_AFFORDABLE_SIDE if exact else _EXACT_SIDE) else None
        # A pivoted Cholesky factor tells a short rank at a tenth of the cost of the eigenvalues.
        if moment is None or (side > _EXACT_SIDE and dpstrf(moment)[2] >= side - 1):
            return self._iterate(along_long_side(self._tall), exact, steps, enough)
        values, vectors = np.linalg.eigh(moment)
        return self._split(values[::-1], values.sum(), exact), vectors[:, ::-1]

    def _signal(self, spectrum: Spectrum, vectors: np.ndarray) -> Signal:
        n, f = self.values.shape
        vectors = np.ascontiguousarray(vectors)
        other = times(self._tall, vectors)
        if n >= f:
            return Signal(spectrum, other, vectors, self.rows, self.columns)
        size = np.sqrt(spectrum.values[: vectors.shape[1]])
        other /= size
        return Signal(spectrum, vectors * size, other, self.rows, self.columns)

    def _split(self, values: np.ndarray, total: float, exact: bool) -> Spectrum:
        shape = self.values.shape
        return split_exact(values, shape) if exact else split(values, total, shape, self.weights)

    def _iterate(
        self, tall: Block, exact: bool, steps: int, enough: int
    ) -> tuple[Spectrum, np.ndarray]:
        total = float(energy(self.values, 1).sum())
        width = max(self._start.shape[1], 32)
        while True:
            more = 2 * (width > 2 * self._start.shape[1])
            values, self._start = krylov_eigenpairs(
                lambda Q: times(tall.T, times(tall, Q)), padded(self._start, width), steps + more
            )
            spectrum = self._split(values, total, exact)
            # Equal components hide each other, but then little energy is left beyond those seen.
            last = values[-1]
            ends_soon = (
                last > 1e3 * ROUNDING * values[0] and total - values.sum() < 2 * width * last
            )
            all_signal = not exact and spectrum.rank + SPARE > width
            if width >= min(enough, MOST_DIRECTIONS) or not (ends_soon or all_signal):
                vectors = self._start
                # The next call need not carry directions that are noise.
                self._start = vectors[:, : spectrum.rank + 2 * SPARE]
                return spectrum, vectors
            width = min(2 * width, MOST_DIRECTIONS)
