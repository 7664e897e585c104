"""From a sample as it came to its analysis, mending what is no measurement on the way."""

import numpy as np

from ..data.blocks import Block, Rows
from ..subspace.linalg import stored, where
from .analysis import Analysis, analyse
from .repairs import ceiling, repair
from .spikes import find_spikes

_SPIKE_ROUNDS = 2  # The tallest spikes can hide lower ones.
_FEW_GAPS = 0.2  # Up to here, each block of rows can fill its own gaps from the sample's fit.


def read(values: Block, rows: Rows | None = None) -> tuple[Analysis | None, list[str]]:
    """Analyse ``values``, a sample of ``rows``, and overwrite them. The notes name each repair."""
    values, notes = repair(values)
    shape = values.shape
    if notes or np.count_nonzero(np.isnan(stored(values))) > _FEW_GAPS * shape[0] * shape[1]:
        rows = None
    analysis, spikes = _unsaturated(values, notes) or analyse(values, rows), 0
    for _ in range(_SPIKE_ROUNDS):
        if analysis is None or not len((found := find_spikes(analysis))[0]):
            break
        spikes += len(found[0])
        values = _restored(analysis, shape)
        values[found] = np.nan
        analysis = analyse(values)
    if spikes:
        notes.append(
            f"{spikes} value{'s stand' if spikes > 1 else ' stands'} far above what the other "
            "samples and features allow, as cosmic rays do. Such spikes were treated as missing. "
            "Remove them before NMF."
        )
    return analysis, notes


def _unsaturated(values: Block, notes: list[str]) -> Analysis | None:
    """The analysis without the entries at a ceiling, if the others put them higher than that."""
    if (found := ceiling(values)) is None:
        return None
    (top, places), trial = found, values.copy()
    i, j = where(trial, places)
    stored(trial)[places] = np.nan
    if (analysis := analyse(trial)) is None:
        return None
    sample, tidy = analysis.sample, analysis.tidy
    kept = np.isin(i, tidy.rows) & np.isin(j, tidy.columns)
    if kept.mean() < 0.2:
        return None
    i, j = np.searchsorted(tidy.rows, i[kept]), np.searchsorted(tidy.columns, j[kept])
    filled = sample.values[i, j] * sample.rows[i] * sample.columns[j]
    if np.median(filled) < top / tidy.units.max():
        return None
    notes.append(
        f"{len(kept)} values equal the greatest, {top:g}, as when a detector saturates. They were "
        "treated as missing. Do the same before NMF, or measure again at a lower gain."
    )
    return analysis


def _restored(analysis: Analysis, shape: tuple[int, int]) -> np.ndarray:
    """The sample in its first shape, with NaN in its gaps and in the lines that were left out."""
    sample, tidy = analysis.sample, analysis.tidy
    kept = sample.values * np.outer(sample.rows, sample.columns)
    kept[tidy.missing] = np.nan
    values = np.full(shape, np.nan)
    values[np.ix_(tidy.rows, tidy.columns)] = kept
    return values
