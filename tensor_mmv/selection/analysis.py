"""From a sample of the rows to its signal: the directions that stand above its noise."""

from dataclasses import dataclass

import numpy as np

from ..data.blocks import Block, Rows
from ..subspace.missing import complete
from ..subspace.noise import Noise, equalise
from ..subspace.scaled import Scaled, Signal
from .all_rows import spectrum_of_all_rows
from .offset import without_offset
from .tidy import Tidy, drop_repeats, drop_uninformative

_FEWEST_COPIED = 16
"""Copies of fewer distinct lines than this are parts without noise, as in a drawing."""


@dataclass(frozen=True)
class Analysis:
    signal: Signal
    noise: Noise | None
    """None where the data have no noise."""
    sample: Scaled
    """The tidy sample, with its gaps filled."""
    tidy: Tidy
    exact_rank: int | None
    """The rank to within rounding, where that is below the shorter side."""
    offset: float
    """A constant in every entry of ``sample``, which ``signal`` leaves out."""
    centred: bool
    n_rows: int
    """How many rows the spectrum rests on."""
    unsampled: int
    """How many of the signal's directions are too weak to show in the sample alone."""


def analyse(values: Block, rows: Rows | None = None) -> Analysis | None:
    """Analyse ``values``, and overwrite them. None where nothing varies.

    Where they are a sample of ``rows``, the spectrum is taken of all those.
    """
    sampled = values.shape[0]
    tidy = drop_uninformative(values)
    if 0 in tidy.values.shape:
        return None
    side = min(tidy.values.shape)
    tidy, repeated_pairs = drop_repeats(tidy)
    sample = Scaled(tidy.values, tidy.units / tidy.units.max())
    sample.balance()
    if len(tidy.missing[0]):
        complete(sample, tidy.missing)
        sample.divide(1 / sample.rows, tidy.units / tidy.units.max() / sample.columns)
        sample.balance()
    signal, noise, exact_rank = _signal(sample, side)
    in_sample = signal.spectrum.rank
    if noise is not None and rows is not None and sampled < rows.shape[0]:
        copies = 1 + 2 * repeated_pairs * rows.shape[0] / sampled**2
        signal = spectrum_of_all_rows(rows, tidy, sample, signal, noise, copies)
        sampled = rows.shape[0]
    centred, unsampled = _centred(signal), max(signal.spectrum.rank - in_sample, 0)
    signal, offset = (noise and without_offset(signal)) or (signal, 0.0)
    return Analysis(signal, noise, sample, tidy, exact_rank, offset, centred, sampled, unsampled)


def _signal(sample: Scaled, side: int) -> tuple[Signal, Noise | None, int | None]:
    """The signal, its noise and the exact rank. ``side`` is the shorter side with the repeats.

    A short rank means no noise, or else noisy lines that depend on each other: copies, totals,
    centring. Those leave a floor of noise before the rank runs out.
    """
    exact = sample.exact_signal(max(side, 2))
    if exact is None:
        signal, noise = equalise(sample)
        # Lines that hold only the last printed digit can hide an exact rank until they are weighed.
        if 2 * signal.spectrum.side <= side and (exact := sample.exact_signal(side)):
            return exact, None, exact.spectrum.rank
        return signal, noise, None
    rank, distinct = exact.spectrum.rank, min(sample.values.shape)
    short = distinct - rank - _centred(exact)
    few = 2 * rank <= side and (short > 1 or rank < _FEWEST_COPIED)
    if distinct == 1 or few or (short > 0 and not _are_sums(exact)):
        return exact, None, rank
    signal, noise = equalise(sample)
    found = signal.spectrum.rank
    equal_parts = found == 1 and (3 * rank <= side or (short > 1 and rank < _FEWEST_COPIED))
    if equal_parts or (short > 0 and found >= rank - 3):
        return exact, None, rank
    return signal, noise, rank


def _are_sums(exact: Signal) -> bool:
    """Do the short lines depend on each other by plain sums, whose coefficients repeat?"""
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
