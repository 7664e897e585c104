"""Equalise the noise over rows and columns, and find the signal that stands above it.

The noise of entry (i, j) is taken to have the standard deviation ``rows[i] * columns[j]``. Where
that is not so, as for counts, the scaled noise still has equal energy in every row and column,
which is all that its spectrum depends on (the biwhitening of Landa, Zhang and Kluger).
"""

import logging
from dataclasses import dataclass

import numpy as np

from .flatness import is_flat
from .linalg import residual_energy
from .scaled import Scaled, Signal
from .spectrum import ROUNDING, Spectrum
from .tidy import repeated
from .variance import VarianceLaw, not_far_below

_FEWEST_CAUTIOUS, _MOST_CAUTIOUS, _MOST_ROUNDS = 3, 6, 6
_AT_FIRST = 32  # Directions. Until the noise has been measured, every loud line would add one.
_ROUGHLY_SETTLED = 0.5
_SETTLED = 0.04  # A change of 4% in the noise's amplitude no longer moves the count.
_ALONE = 0.9
_ROWS, _COLUMNS = 0, 1
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Noise:
    row_law: VarianceLaw
    column_law: VarianceLaw
    column_size: np.ndarray
    """The root mean square of each column, against which a row's level is measured."""


@dataclass
class _Fit:
    """The signal as a product of two factors, one for the rows and one for the columns."""

    spectrum: Spectrum
    factors: list[np.ndarray]
    shares: list[np.ndarray]
    """The share of each row's and each column's noise that the fit leaves in the residual."""


class _Axis:
    """The rows or the columns, and what is known of their noise."""

    def __init__(self, axis: int, size: np.ndarray, repeats: np.ndarray, *, short: bool) -> None:
        self.axis, self.repeats, self.short = axis, repeats, short
        self.level = 2 * np.log(size)
        self.law = VarianceLaw(0, 0, 0)
        self._outlying = np.zeros(len(size))
        self._lone = np.zeros(len(size), dtype=bool)

    def rescale(self, Y: Scaled, fit: _Fit, *, cautious: bool) -> float:
        """Divide ``Y`` and the fit by the noise on this axis; return the largest log change."""
        axis, weights = self.axis, (Y.row_weight, Y.column_weight)
        values, scale = (Y.values, Y.rows) if axis == _ROWS else (Y.values.T, Y.columns)
        own, other, share = fit.factors[axis], fit.factors[1 - axis], fit.shares[axis]
        freedom = fit.shares[1 - axis] @ weights[1 - axis] * weights[axis]
        measured = np.log(residual_energy(values, own, other) / (share * freedom))
        measured += 2 * np.log(scale)
        if self.repeats.any():
            # Coarse values repeat by chance. A fit can meet all the copies at once, and they would
            # pass for noiseless. So they get at least half the usual variance for their size.
            usual = np.average(np.exp(measured - self.level), weights=weights[axis] * share)
            least = np.log(usual / 2) + self.level
            measured = np.where(self.repeats, np.maximum(measured, least), measured)
        error = 2 / (freedom * share**2)
        self.law = VarianceLaw.fit(measured, error, self.level)
        shrunk = self.law.shrink(measured, error, self.level)
        if not self.short:
            variance = measured if cautious else shrunk
        elif cautious:
            variance = not_far_below(shrunk, measured, freedom)
            self._outlying = variance - self.law.expected(self.level)
        else:
            # Outliers get a second chance, since several may share a rare component. One that then
            # has a direction to itself goes back to its cautious figure for good.
            self._lone |= share < 1 - _ALONE
            variance = np.where(self._lone, self.law.expected(self.level) + self._outlying, shrunk)
        change = variance / 2 - np.log(scale)
        amplitude = np.exp(change)
        Y.divide(*((amplitude, None) if axis == _ROWS else (None, amplitude)))
        own /= amplitude[:, None]
        return float(np.abs(change - np.median(change)).max())


def equalise(Y: Scaled) -> tuple[Signal, Noise]:
    """Alternate between the signal above the noise edge and the noise in what it leaves.

    The level of a row or column is its size once ``Y`` is balanced. The start is even noise,
    which stands if it leaves a flat floor after fewer directions. With few columns to spare, a
    noise for each can otherwise be fitted so closely that the rest passes for signal.
    """
    n, f = Y.values.shape
    rows = _Axis(_ROWS, Y.rows, repeated(Y.values), short=n > f)
    columns = _Axis(_COLUMNS, Y.columns, repeated(Y.values.T), short=n <= f)
    short, long = (rows, columns) if rows.short else (columns, rows)
    column_size = Y.columns
    Y.divide(1 / Y.rows, 1 / Y.columns)

    _log.info("measuring the noise")
    even = Y.rough_signal(_AT_FIRST)
    for done in range(1, _MOST_CAUTIOUS + 1):
        fit = _soft_fit(even if done == 1 else Y.rough_signal(), 1)
        # The shorter side goes first: it is the cheaper place to absorb a huge entry.
        short.rescale(Y, fit, cautious=True)
        if long.rescale(Y, fit, cautious=True) < _ROUGHLY_SETTLED and done >= _FEWEST_CAUTIOUS:
            break

    _log.info("separating the signal from the noise")
    before = None
    for done in range(_MOST_ROUNDS):
        fit = _soft_fit(Y.rough_signal(), min(done + 2, 4))
        spectrum = fit.spectrum
        if before and _change(before, spectrum) < _SETTLED:
            break
        before = spectrum
        short.rescale(Y, fit, cautious=False)
        long.rescale(Y, fit, cautious=False)
    signal, variance = Y.signal(), even.spectrum.variance
    if even.spectrum.rank < signal.spectrum.rank and is_flat(even):
        Y.divide(np.sqrt(variance) / Y.rows, 1 / Y.columns)
        laws = VarianceLaw(np.log(variance), 0, 0), VarianceLaw(0, 0, 0)
        return Y.signal(), Noise(*laws, column_size)
    return signal, Noise(rows.law, columns.law, column_size)


def _change(old: Spectrum, new: Spectrum) -> float:
    """The largest relative move of a signal's amplitude against the noise."""
    if abs(old.rank - new.rank) > new.rank // 20:
        return np.inf
    k = min(old.rank, new.rank)
    ratios = new.values[:k] / new.edge / (old.values[:k] / old.edge)
    return float(np.abs(np.log(ratios)).max(initial=0) / 2)


def _soft_fit(signal: Signal, power: int) -> _Fit:
    """A fit in which a direction of eigenvalue x leaves (edge / x) ** power of its energy behind.

    With power 1, a row is measured by how well the others predict it, so one noisy row cannot pose
    as a component. Higher powers then remove the bias of that. Directions near the edge stay in the
    residual either way.
    """
    spectrum, scores, axes = signal.spectrum, signal.scores, signal.axes
    k = axes.shape[1]
    values = spectrum.values[:k]
    left = np.minimum(max(spectrum.edge, spectrum.values[k]) / values, 1) ** power
    leverages = [
        np.einsum("ik,ik,k->i", scores, scores, (1 - left) / values),
        np.einsum("ik,ik,k->i", axes, axes, 1 - left),
    ]
    shares = [np.maximum(1 - leverage, ROUNDING) for leverage in leverages]
    return _Fit(spectrum, [scores * (1 - np.sqrt(left)), axes], shares)
