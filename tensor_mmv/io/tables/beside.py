"""Columns at a table's edge that are of another kind than the block of measurements beside them."""

import re
from collections import Counter

import numpy as np

from ...data.spellings import numeric_axis
from . import sequences as seq
from .neighbours import Neighbours, are_linked
from .vocabulary import NUMBER, stem

_LEAST_BANDS = 10
_MANY_BANDS = 50  # No family of analytes, such as the alkanes, forms a curve so long.
_FORMULA = re.compile(r"\d*[A-Z][a-z]?\d*(O\d?)?(\b(?!-[a-z])|_)")


def responses(columns: Neighbours, has_axis: bool) -> list[int]:
    """Named columns, such as Protein, that break off from a spectrum of numbered ones.

    Two of three signs must hold: the numbers are an axis, the rows are curves, and the column does
    not move with the bands. In a table that ``has_axis``, the curves would be a series of samples.
    A few small whole numbers, as in IL-2 or C12, tell analytes apart and make no spectrum.
    """
    stems = {j: stem(columns.name(j)) for j in columns.edges if j not in columns.reasons}
    counts = Counter(stems.values())
    bands = [j for j in stems if stems[j] in columns.series and counts[stems[j]] >= _LEAST_BANDS]
    if not bands:
        return []
    numbers = [NUMBER.findall(columns.name(j)) for j in bands if stems[j] == stems[bands[0]]]
    axes = np.char.replace(numbers, ",", ".").astype(float).T
    is_axis = any(seq.is_one_way(axis) and not seq.counts_rows(axis[:5]) for axis in axes)
    spectra = np.nan_to_num(columns.values[:200, bands[0] : bands[-1] + 1][:, :2000])
    is_curved = not has_axis and bool(seq.are_curves(spectra))
    is_scale = any(seq.is_one_way(x) and (x.min() >= 100 or not seq.is_whole(x)) for x in axes)
    is_bare = numeric_axis([columns.name(j) for j in bands]) is not None
    if not ((is_scale or len(bands) >= _MANY_BANDS) and (is_curved or is_bare)):
        return []
    jumping, unlike = [], []
    for j in stems:
        is_beside = columns.name(j) and len(columns.known(j)) and not bands[0] <= j <= bands[-1]
        if is_beside and is_axis + is_curved + (not columns.blends(j)) >= 2:
            near = bands[:8] if j < bands[0] else bands[:-9:-1]
            jump, *steps = np.abs(np.nan_to_num(np.diff(columns.values[:, [j, *near]]))).sum(axis=0)
            jumping += [j] * bool(jump > 3 * np.median(steps))
            unlike += [j] * bool(columns.is_unlike(j) and np.mean(columns.known(j) == 0) < 0.3)
    return unlike + jumping if is_curved or unlike else []


def settings(columns: Neighbours) -> list[int]:
    """A run of columns, some of them steady, beside a block of columns that move together."""
    places = [j for j in columns.edges if j not in columns.reasons]
    if not columns.names or len(places) < 7 or len(columns.values) < 12:
        return []
    values = np.nan_to_num(columns.values[:, places].T)
    spreads = np.nanstd(columns.values[:, places], axis=0) / np.abs(values).mean(axis=1)
    is_set = spreads < min(0.02, np.nanmedian(spreads) / 10)
    is_steady = spreads < np.nanmedian(spreads) / 5
    moves = are_linked(values, 0.5) & ~is_steady
    if not is_set.any() or moves.sum() < 5:
        return []
    is_whole = np.array([seq.is_whole(column) for column in values])
    is_unlike = is_steady | (~is_whole & (is_whole[moves].mean() > 0.7))
    # A count rate moves too, but with the sum of the block.
    rest = values[moves].sum(axis=0) - values * moves[:, None]
    is_rate = np.array([np.corrcoef(pair)[0, 1] > 0.9 for pair in zip(values, rest, strict=True)])
    is_kin = np.array(
        [columns.is_member(j) or bool(_FORMULA.match(columns.name(j))) for j in places]
    )
    if is_kin[moves].mean() < 0.6:  # The names do not help, so a rate must be as large as the sum.
        is_rate &= values.sum(axis=1) > 0.9 * rest.sum(axis=1)
        is_kin[:] = False
    is_odd = ~is_kin & (is_unlike | is_rate | (~moves & (np.mean(values == 0, axis=1) < 0.3)))
    found = []
    for order in (np.arange(len(places)), np.arange(len(places))[::-1]):
        is_mostly_odd = np.cumsum(is_odd[order]) >= 0.6 * np.arange(1, len(order) + 1)
        stop = np.flatnonzero(is_mostly_odd & (is_unlike & is_odd)[order]).max(initial=-1) + 1
        while stop < len(order) and is_odd[order[stop]]:
            stop += 1
        run, block = order[:stop], order[stop:]
        is_sure = is_set[run].sum() > 1 or (is_set[run].any() and is_odd[run].sum() > 2)
        if is_sure and moves[block].sum() >= max(5, 0.6 * len(block)):
            found += [places[i] for i in run]
    return found
