"""The default method, from rows of data to a count. docs/method.md walks through these steps."""

from dataclasses import dataclass

import numpy as np

from ..blocks import Rows
from .all_rows import spectrum_of_all_rows
from .count import Count, count_components
from .noise import Noise, Scaled, Signal, equalise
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
    signal, noise = _signal(sample, tidy, side)
    if noise is not None and sampled < rows.shape[0]:
        copies = 1 + 2 * repeated_pairs * rows.shape[0] / sampled**2
        signal = spectrum_of_all_rows(rows, tidy, sample, signal, noise, copies)
    count = count_components(signal)
    return Analysis(count, signal, noise, tidy.columns, sampled, missing_share, _centred(signal))


def _signal(sample: Scaled, tidy: Tidy, side: int) -> tuple[Signal, Noise | None]:
    """The signal and its noise. ``side`` is the shorter side before repeats were dropped."""
    exact = sample.signal(exact=True)
    rank, distinct = exact.spectrum.rank, exact.spectrum.side
    if distinct == 1 or (2 * rank <= side and (rank < distinct - 1 or rank < _FEWEST_COPIED)):
        return exact, None
    signal, noise = equalise(sample, tidy.missing)
    # A short rank with no floor of noise before it is the signal's own, unless centring caused it.
    if rank < distinct - _centred(exact) and signal.spectrum.rank >= rank - 3:
        return exact, None
    return signal, noise


def _centred(signal: Signal) -> bool:
    """Does every column sum to zero? Where there are fewer rows than columns, that costs a rank."""
    scores = signal.scores * signal.row_scale[:, None]
    return bool(np.abs(scores.sum(axis=0)).max() < 1e-6 * np.abs(scores).sum(axis=0).max())
