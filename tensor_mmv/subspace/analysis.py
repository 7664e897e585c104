"""From a sample of the rows to its signal: the directions that stand above its noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from .flatness import is_flat
from .linalg import divide
from .missing import complete
from .noise import Noise, equalise
from .offset import without_offset
from .scaled import Scaled, Signal
from .tidy import Tidy, drop_repeats, drop_uninformative

_FEWEST_COPIED = 16
"""Copies of fewer distinct rows or columns than this are parts without noise, as in a drawing."""


@dataclass(frozen=True)
class Analysis:
    with_offset: Signal
    noise: Noise | None
    """None where the data have no noise."""
    sample: Scaled
    """The tidy sample, with its gaps filled."""
    tidy: Tidy
    exact_rank: int | None
    """The rank to within rounding, where that is below the shorter side."""
    shape: tuple[int, int]
    """Of the sample before it was tidied."""
    n_rows: int
    """How many rows the spectrum rests on."""
    unsampled: int = 0
    """How many of the signal's directions are too weak to show in the sample alone."""

    @cached_property
    def _levelled(self) -> tuple[Signal, float]:
        return (self.noise and without_offset(self.with_offset)) or (self.with_offset, 0.0)

    @property
    def signal(self) -> Signal:
        return self._levelled[0]

    @property
    def offset(self) -> float:
        """A constant in every entry of ``sample``, which ``signal`` leaves out."""
        return self._levelled[1]

    @cached_property
    def centred(self) -> bool:
        return _centred(self.with_offset)

    def restored(self) -> Block:
        """The tidy sample in the data's units, with NaN in its gaps."""
        values = self.sample.values.copy()
        divide(values, 1 / self.sample.rows, 1 / (self.sample.columns * self.tidy.units.max()))
        if len(self.tidy.missing[0]):
            values[self.tidy.missing] = np.nan
        return values

    def widened(self, values: Block) -> Block:
        """Rows of the tidy sample, with zeros in place of the columns that were left out."""
        f = len(self.tidy.columns)
        places = sparse.csr_array(
            (np.ones(f), (np.arange(f), self.tidy.columns)), (f, self.shape[1])
        )
        return values @ places


def analyse(values: Block) -> Analysis | None:
    """Analyse ``values``, and overwrite them. None where nothing varies."""
    shape = values.shape
    tidy = drop_uninformative(values)
    if 0 in tidy.values.shape:
        return None
    side = min(tidy.values.shape)
    tidy = drop_repeats(tidy)
    sample = Scaled(tidy.values, tidy.units / tidy.units.max())
    sample.balance()
    if len(tidy.missing[0]):
        complete(sample, tidy.missing)
        sample.divide(1 / sample.rows, tidy.units / tidy.units.max() / sample.columns)
        sample.balance()
    signal, noise, exact_rank = _signal(sample, side)
    return Analysis(signal, noise, sample, tidy, exact_rank, shape, shape[0])


def _signal(sample: Scaled, side: int) -> tuple[Signal, Noise | None, int | None]:
    """The signal, its noise and the exact rank. ``side`` is the shorter side with the repeats.

    A short rank means no noise, or else noisy rows or columns that depend on each other: copies,
    totals, centring. Those leave a floor of noise before the rank runs out. So does a square
    matrix of noise, whose last direction is now and then next to nothing.
    """
    exact = sample.exact_signal(max(side, 2))
    if exact is None:
        signal, noise = equalise(sample)
        # Rows that hold only the last printed digit can hide an exact rank until they are weighed.
        if 2 * signal.spectrum.side <= side and (exact := sample.exact_signal(side)):
            return exact, None, exact.spectrum.rank
        return signal, noise, None
    rank, distinct = exact.spectrum.rank, min(sample.values.shape)
    short = distinct - rank - _centred(exact)
    few = 2 * rank <= side and (short > 1 or rank < _FEWEST_COPIED)
    if distinct == 1 or few:
        return exact, None, rank
    if short > 0 and not _are_sums(exact):
        if rank + 1 == max(sample.values.shape) and is_flat((noisy := equalise(sample))[0]):
            return *noisy, None
        return exact, None, rank
    signal, noise = equalise(sample)
    found = signal.spectrum.rank
    equal_parts = found == 1 and (3 * rank <= side or (short > 1 and rank < _FEWEST_COPIED))
    if equal_parts or (short > 0 and found >= rank - 3):
        return exact, None, rank
    return signal, noise, rank


def _are_sums(exact: Signal) -> bool:
    """Is the rank short by plain sums, whose coefficients repeat?"""
    wide = len(exact.scores) < len(exact.axes)
    basis, scale = (exact.scores, exact.row_scale) if wide else (exact.axes, exact.column_scale)
    basis = np.linalg.qr(basis)[0]
    null = np.random.default_rng(0).standard_normal(len(basis))
    null -= basis @ (basis.T @ null)
    size = np.sort(np.abs(null / scale))
    return bool(np.mean(np.diff(size) < 1e-4 * size[1:] + 1e-9 * size[-1]) > 0.5)


def _centred(signal: Signal) -> bool:
    """Does every column sum to zero? Where there are fewer rows than columns, that costs a rank."""
    scores = signal.scores * signal.row_scale[:, None]
    return bool(np.abs(scores.sum(axis=0)).max() < 1e-6 * np.abs(scores).sum(axis=0).max())
