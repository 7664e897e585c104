"""Equalise the noise over rows and columns, and find the signal that stands above it.

The noise of entry (i, j) is taken to have the standard deviation ``rows[i] * columns[j]``. Where
that is not so, as for counts, the scaled noise still has equal energy in every row and column,
which is all that its spectrum depends on (the biwhitening of Landa, Zhang and Kluger).
"""

import logging
from dataclasses import dataclass

import numpy as np

from .holes import WildEntries, fill
from .linalg import Entries, residual_energy
from .scaled import Scaled, Signal
from .spectrum import ROUNDING, Spectrum
from .variance import VarianceLaw

_CAUTIOUS_ROUNDS = 3
_MOST_ROUNDS = 20
_SETTLED = 0.02  # A change of 2% in the noise's amplitude no longer moves the count.
_ONE_LINE = 0.9
_ROWS, _COLUMNS = 0, 1
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Noise:
    row_law: VarianceLaw
    column_law: VarianceLaw
    column_size: np.ndarray
    """The root mean square of each column, against which a row's level is measured."""
    wild: int
    """How many entries were set aside as wild."""


@dataclass
class _Fit:
    """The signal as a product of two factors, one for the rows and one for the columns."""

    factors: list[np.ndarray]
    shares: list[np.ndarray]
    """The share of each row's and each column's noise that the fit leaves in the residual."""


def equalise(Y: Scaled, missing: Entries) -> tuple[Signal, Noise]:
    """Alternate between the signal above the noise edge and the noise in what it leaves.

    ``Y`` must be balanced, which gives each line's level. The fit starts from even noise.
    """
    n, f = Y.values.shape
    levels, column_size = (2 * np.log(Y.rows), 2 * np.log(Y.columns)), Y.columns
    # The many short lines go first: one of them is the cheaper place to absorb a huge entry.
    order = (_ROWS, _COLUMNS) if n > f else (_COLUMNS, _ROWS)
    Y.divide(1 / Y.rows, 1 / Y.columns)
    wild, laws, signal = WildEntries(), {}, Y.signal()
    for done in range(_MOST_ROUNDS):
        _log.info("measuring the noise: round %d", done + 1)
        cautious = done < _CAUTIOUS_ROUNDS
        before = signal.spectrum
        fit = _soft_fit(signal, 1 if cautious else min(done - 1, 4))
        del signal
        A, B = fit.factors
        moved = fill(Y.values, A, B, missing) / (before.variance * n * f)
        if not cautious:
            # A direction that is nearly all in one short line is that line's wild entries.
            squares = fit.factors[order[0]] ** 2
            shared = squares.max(axis=0) <= _ONE_LINE * squares.sum(axis=0)
            del squares
            wild.replace(Y, A * shared, B, before.variance)
        del A, B
        for axis in order:
            laws[axis] = _rescale(Y, fit, axis, levels[axis], cautious)
        del fit
        signal = Y.signal()
        if not cautious and max(_change(before, signal.spectrum), np.sqrt(moved)) < _SETTLED:
            break
    del signal
    return Y.signal(final=True), Noise(laws[_ROWS], laws[_COLUMNS], column_size, wild.count)


def _change(old: Spectrum, new: Spectrum) -> float:
    """The largest relative move of a signal's amplitude against the noise."""
    if abs(old.rank - new.rank) > new.rank // 20:
        return np.inf
    k = min(old.rank, new.rank)
    ratios = new.values[:k] / new.edge / (old.values[:k] / old.edge)
    return float(np.abs(np.log(ratios)).max(initial=0) / 2)


def _soft_fit(signal: Signal, power: int) -> _Fit:
    """A fit in which a direction of eigenvalue x leaves (edge / x) ** power of its energy behind.

    With power 1, a line is judged by how well the others predict it, so one noisy line cannot pose
    as a component. Higher powers then remove the bias of that. Directions near the edge stay in the
    residual either way.
    """
    spectrum = signal.spectrum
    # Half the directions are left to measure the noise, unless a cliff shows that they are signal.
    cliffs = np.flatnonzero(spectrum.values[:-1] > 10 * spectrum.values[1:]) + 1
    k = min(spectrum.rank, max([spectrum.side // 2, *cliffs[cliffs < spectrum.side - 1]]))
    values = spectrum.values[:k]
    left = np.minimum(max(spectrum.edge, spectrum.values[k]) / values, 1) ** power
    scores, axes = signal.scores[:, :k], signal.axes[:, :k]
    leverages = [
        np.einsum("ik,ik,k->i", scores, scores, (1 - left) / values),
        np.einsum("ik,ik,k->i", axes, axes, 1 - left),
    ]
    shares = [np.maximum(1 - leverage, ROUNDING) for leverage in leverages]
    return _Fit([scores * (1 - np.sqrt(left)), axes], shares)


def _rescale(Y: Scaled, fit: _Fit, axis: int, level: np.ndarray, cautious: bool) -> VarianceLaw:
    """Divide each row, or each column, of ``Y`` and of the fit by the amplitude of its noise.

    A long line that is mostly signal shows little of its noise, so in the end it follows the law.
    A short one that seems so is more likely an outlier, and stays near what was measured.
    """
    values, scale = (Y.values, Y.rows) if axis == _ROWS else (Y.values.T, Y.columns)
    weights = Y.row_weight, Y.column_weight
    own, other, share = fit.factors[axis], fit.factors[1 - axis], fit.shares[axis]
    freedom = fit.shares[1 - axis] @ weights[1 - axis] * weights[axis]
    measured = np.log(residual_energy(values, own, other) / (share * freedom)) + 2 * np.log(scale)
    error = 2 / (freedom * share**2)
    law = VarianceLaw.fit(measured, error, level)
    if len(own) >= len(other) + (axis == _ROWS):
        measured = law.shrink(measured, error, level, most=3 * np.sqrt(2 / freedom))
    elif not cautious:
        measured = law.shrink(measured, error, level)
    amplitude = np.exp(measured / 2) / scale
    Y.divide(*((amplitude, None) if axis == _ROWS else (None, amplitude)))
    own /= amplitude[:, None]
    return law
