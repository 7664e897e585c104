"""Equalise the noise over rows and columns, and find the signal that stands above it.

The noise of entry (i, j) is taken to have the standard deviation ``row_scale[i] * column_scale[j]``.
Where that is not so, as for counts, the scaled noise still has equal energy in every row and
column, which is all that its spectrum depends on (Landa, Zhang and Kluger's biwhitening).
"""

import logging
from dataclasses import dataclass

import numpy as np

from ..blocks import Block
from .holes import fill, find_wild
from .linalg import Entries, divide, energy, gram, krylov_eigenpairs, nonzeros, padded
from .spectrum import ROUNDING, Spectrum, split
from .variance import VarianceLaw

SPARE = 8
"""Directions kept beyond the signal's, to show the noise that follows it."""
MOST_DIRECTIONS = 256

_EXACT_SIDE = 512  # Up to here, a full eigendecomposition costs less than iterating.
_CAUTIOUS_ROUNDS = 3
_MOST_ROUNDS = 20
_SETTLED = 0.02  # A change of 2% in the noise's amplitude no longer moves the count.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Signal:
    """The scaled matrix Y, reduced to its leading directions: Y ≈ scores @ axes.T."""

    spectrum: Spectrum
    scores: np.ndarray
    axes: np.ndarray
    """Orthonormal columns."""
    row_scale: np.ndarray
    column_scale: np.ndarray


@dataclass(frozen=True)
class Noise:
    row_law: VarianceLaw
    column_law: VarianceLaw
    column_size: np.ndarray
    """The root mean square of each column, against which a row's level is measured."""
    wild: int
    """How many entries were set aside as wild."""


def line_weights(filled: np.ndarray, usual: float | None = None) -> np.ndarray:
    """The noise energy to give lines with ``filled`` nonzero entries: less, if fewer than usual.

    Exact zeros carry no noise. Raising a nearly empty row to full energy would overfill its few
    columns; lowering those would empty the row again, and so on without end.
    """
    return np.clip(filled / (usual or filled.mean()), 1e-6, 1)


class Scaled:
    """A matrix that is rescaled in place and remembers by how much."""

    def __init__(self, values: Block, units: np.ndarray) -> None:
        n, f = values.shape
        self.values = values
        self.rows, self.columns = np.ones(n), units
        self.row_weight, self.column_weight = (line_weights(nonzeros(values, a)) for a in (1, 0))
        self._start = np.empty((min(n, f), 0))

    def divide(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> None:
        divide(self.values, rows, columns)
        self.rows = self.rows if rows is None else self.rows * rows
        self.columns = self.columns if columns is None else self.columns * columns
        short = rows if len(self.rows) < len(self.columns) else columns
        if short is not None:
            self._start = self._start / short[:, None]

    @property
    def weights(self) -> tuple[float, float]:
        return float(self.row_weight.mean()), float(self.column_weight.mean())

    def balance(self) -> None:
        """Give the columns, then the rows, a mean square of one."""
        n, f = self.values.shape
        self.divide(columns=np.sqrt(np.maximum(energy(self.values, 0), 1e-200) / n))
        self.divide(rows=np.sqrt(np.maximum(energy(self.values, 1), 1e-200) / f))

    def signal(self, *, exact: bool = False, steps: int = 2) -> Signal:
        """The spectrum and the leading directions, from the moment matrix of the shorter side."""
        n, f = self.values.shape
        tall = self.values.T if n < f else self.values
        if min(n, f) <= _EXACT_SIDE:
            values, vectors = np.linalg.eigh(gram(tall))
            spectrum = split(values[::-1], values.sum(), (n, f), self.weights, exact=exact)
            vectors = vectors[:, ::-1]
        else:
            spectrum, vectors = self._iterate(tall, exact, steps)
        vectors = vectors[
            :, : min(spectrum.rank + SPARE * (not exact), MOST_DIRECTIONS, spectrum.side)
        ]
        other = tall @ vectors
        if n >= f:
            return Signal(spectrum, other, vectors, self.rows, self.columns)
        size = np.sqrt(spectrum.values[: vectors.shape[1]])
        other /= size
        return Signal(spectrum, vectors * size, other, self.rows, self.columns)

    def _iterate(self, tall: Block, exact: bool, steps: int) -> tuple[Spectrum, np.ndarray]:
        total = float(energy(self.values, 1).sum())
        width = max(self._start.shape[1], 32)
        while True:
            more = 2 * (width > self._start.shape[1])
            values, self._start = krylov_eigenpairs(
                lambda Q: tall.T @ (tall @ Q), padded(self._start, width), steps + more
            )
            spectrum = split(values, total, self.values.shape, self.weights, exact=exact)
            if spectrum.rank + SPARE <= width or width >= (64 if exact else MOST_DIRECTIONS):
                return spectrum, self._start
            width *= 2


def equalise(Y: Scaled, missing: Entries) -> tuple[Signal, Noise]:
    """Alternate between the signal above the noise edge and the noise in what it leaves.

    ``Y`` must be balanced, which overstates all noise. The estimates come down from there.
    """
    row_level, column_level, column_size = 2 * np.log(Y.rows), 2 * np.log(Y.columns), Y.columns
    wild, held, signal = missing, np.empty(0), Y.signal()
    for done in range(_MOST_ROUNDS):
        _log.info("measuring the noise: round %d", done + 1)
        cautious = done < _CAUTIOUS_ROUNDS
        A, B, row_share, column_share = _soft_fit(signal, 1 if cautious else min(done - 1, 4))
        variance = signal.spectrum.variance
        moved = fill(Y.values, A, B, missing) / (variance * len(A) * len(B))
        if not cautious:  # Every entry is judged afresh, against the better fit.
            if len(held):
                Y.values[wild] = held / (Y.rows[wild[0]] * Y.columns[wild[1]])
            wild = find_wild(Y.values, A, B, variance)
            if len(wild[0]):
                held = Y.values[wild] * Y.rows[wild[0]] * Y.columns[wild[1]]
            else:
                held = np.empty(0)
            fill(Y.values, A, B, wild)

        columns, column_law = _amplitudes(
            Y.values.T,
            B,
            A,
            column_share,
            row_share @ Y.row_weight * Y.column_weight,
            Y.columns,
            column_level,
            not cautious,
        )
        Y.divide(columns=columns)
        rows, row_law = _amplitudes(
            Y.values,
            A,
            B / columns[:, None],
            row_share,
            column_share @ Y.column_weight * Y.row_weight,
            Y.rows,
            row_level,
            True,
        )
        Y.divide(rows=rows)
        before, signal = signal.spectrum, Y.signal()
        if not cautious and max(_change(before, signal.spectrum), np.sqrt(moved)) < _SETTLED:
            break
    if min(Y.values.shape) > _EXACT_SIDE:
        signal = Y.signal(steps=5)
    return signal, Noise(row_law, column_law, column_size, len(held))


def _change(old: Spectrum, new: Spectrum) -> float:
    """The largest relative move of a signal's amplitude against the noise."""
    if old.rank != new.rank:
        return np.inf
    ratios = new.values[: new.rank] / new.edge / (old.values[: old.rank] / old.edge)
    return float(np.abs(np.log(ratios)).max(initial=0) / 2)


def _soft_fit(signal: Signal, power: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The fit ABᵀ, and the share of each row's and column's noise that it leaves in the residual.

    A direction of eigenvalue x leaves (edge / x) ** power of its energy behind. With power 1, a
    line is judged by how well the others predict it, so one noisy line cannot pose as a component.
    Power 2 then removes the bias of that. Directions near the edge stay in the residual either way.
    """
    spectrum = signal.spectrum
    k = min(spectrum.rank, spectrum.side // 2, signal.axes.shape[1])
    values = spectrum.values[:k]
    left = np.minimum(max(spectrum.edge, spectrum.values[k]) / values, 1) ** power
    scores, axes = signal.scores[:, :k], signal.axes[:, :k]
    row_share = np.maximum(1 - scores**2 @ ((1 - left) / values), ROUNDING)
    column_share = np.maximum(1 - axes**2 @ (1 - left), ROUNDING)
    return scores * (1 - np.sqrt(left)), axes, row_share, column_share


def _amplitudes(
    Y: Block,
    A: np.ndarray,
    B: np.ndarray,
    share: np.ndarray,
    freedom: np.ndarray,
    scale: np.ndarray,
    level: np.ndarray,
    shrink: bool,
) -> tuple[np.ndarray, VarianceLaw]:
    """The noise's standard deviation in each row of ``Y``, whose rows were divided by ``scale``."""
    total = energy(Y, 1)
    residual = total - np.einsum("ij,ij->i", A, 2 * (Y @ B) - A @ (B.T @ B))
    variance = np.maximum(residual, ROUNDING * total + 1e-200) / (share * freedom)
    measured = np.log(variance) + 2 * np.log(scale)
    error = 2 / (freedom * share**2)
    law = VarianceLaw.fit(measured, error, level)
    return np.exp((law.shrink(measured, error, level) if shrink else measured) / 2) / scale, law
