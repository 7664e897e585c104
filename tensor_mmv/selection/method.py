"""The default method, from rows of data to a count. docs/method.md walks through these steps."""

from dataclasses import dataclass

import numpy as np

from ..data.blocks import Rows
from ..subspace.missing import complete
from ..subspace.noise import Noise, equalise
from ..subspace.scaled import Scaled, Signal
from .all_rows import spectrum_of_all_rows
from .count import Count, count_components
from .offset import without_offset
from .sample import draw_sample
from .tidy import Tidy, drop_repeats, drop_uninformative

_FEWEST_COPIED = 16
"""Copies of fewer distinct lines than this are parts without noise, as in a drawing."""


@dataclass(frozen=True)
class Analysis:
    """Everything that the method found. ``signal`` is None where nothing varies."""

    count: Count
    signal: Signal | None
    noise: Noise | None
    """None where the data have no noise."""
    columns: np.ndarray
    """The original index of each feature of ``signal``."""
    sampled_rows: int
    missing_share: float
    centred: bool = False
    has_offset: bool = False


def analyse(rows: Rows) -> Analysis:
    values, missing_share = draw_sample(rows)
    sampled = values.shape[0]
    tidy = drop_uninformative(values)
    del values
    if 0 in tidy.values.shape:
        return Analysis(Count(0, "noise"), None, None, tidy.columns, sampled, missing_share)

    side = min(tidy.values.shape)
    tidy, repeated_pairs = drop_repeats(tidy)
    sample = Scaled(tidy.values, tidy.units / tidy.units.max())
    sample.balance()
    complete(sample, tidy.missing)
    signal, noise = _signal(sample, tidy, side)
    if noise is not None and sampled < rows.shape[0]:
        copies = 1 + 2 * repeated_pairs * rows.shape[0] / sampled**2
        signal = spectrum_of_all_rows(rows, tidy, sample, signal, noise, copies)
    centred = _centred(signal)
    levelled = without_offset(signal) if noise is not None else None
    signal = levelled or signal
    count = count_components(signal, noisy=noise is not None)
    return Analysis(
        count, signal, noise, tidy.columns, sampled, missing_share, centred, bool(levelled)
    )


def _signal(sample: Scaled, tidy: Tidy, side: int) -> tuple[Signal, Noise | None]:
    """The signal and its noise. ``side`` is the shorter side before repeats were dropped.

    A short rank means no noise, or else noisy lines that depend on each other: copies, totals,
    centring. Those leave a floor of noise before the rank runs out.
    """
    exact = sample.exact_signal(max(side, 2))
    if exact is None:
        return equalise(sample, tidy.missing)
    rank, distinct = exact.spectrum.rank, min(sample.values.shape)
    short = distinct - rank - _centred(exact)
    if distinct == 1 or (2 * rank <= side and (short > 1 or rank < _FEWEST_COPIED)):
        return exact, None
    signal, noise = equalise(sample, tidy.missing)
    found = signal.spectrum.rank
    equal_parts = found == 1 and (3 * rank <= side or (short > 1 and rank < _FEWEST_COPIED))
    return (exact, None) if equal_parts or (short > 0 and found >= rank - 3) else (signal, noise)


def _centred(signal: Signal) -> bool:
    """Does every column sum to zero? Where there are fewer rows than columns, that costs a rank."""
    scores = signal.scores * signal.row_scale[:, None]
    return bool(np.abs(scores.sum(axis=0)).max() < 1e-6 * np.abs(scores).sum(axis=0).max())
