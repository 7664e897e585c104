"""Long tables, which have a line for each sample and feature, pivoted to a matrix."""

import re
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ..matrix import Options, Stored, require_dense
from ..names import counted, explain, find_name, listed
from ..source import ReadError
from . import sequences as seq
from .table import Table, as_labels
from .vocabulary import AXIS_NAME, COORDINATES, COUNTER, DATE_PARTS, ID_NAME, SETTING, words

_MOST_COLUMNS = 12
_TOP = 20_000
_FEATURE = re.compile(
    r"(variable|feature|gene|transcript|protein|peptide|metabolite|compound|analyte|element|taxon"
    r"|otu|asv|parameter|pollutant|marker|word|term|item|mutation|band|channel|wave|wave ?length"
    r"|wave ?number|raman shift|m ?z|ppm|energy|frequency)( (id|name|symbol|type|nm|cm 1))?"
)
_SAMPLE = re.compile(r"(sample|cell|barcode|subject|patient|site|doc|document|run|file|date)( .*)?")
_VALUE = re.compile(
    r"values?|counts?|n|intensity|abundance|reads|freq|signal|conc(entration)?|tpm|[fr]pkm|cpm"
)
# What comes with a value: how sure it is, and whether it was detected.
_COMPANION = re.compile(
    r"(.* )?(unc\w*|err(or)?|sigma|r?sd|std|stdev|sem?|ci|cv|precision|[mi]?dl|lo[dq]|limit|flag"
    r"|q[ac]|quality|snr|replicates)( .*)?"
)


def pivot(table: Table, options: Options, unwanted: set[int]) -> Stored | None:
    """The matrix of a long table, or None if the table is wide."""
    n, places = len(table.values), set(table.columns) - unwanted
    if len(places) > _MOST_COLUMNS or len(places) + len(table.texts) < 3 or n < 4:
        return None
    numbers = {j: table.values[:, table.columns.index(j)] for j in sorted(places)}
    if table.names and not table.names[0] and 0 in numbers and seq.is_index(numbers[0]):
        del numbers[0]
    said = {j: words(table.title(j)) if j >= 0 else "" for j in (*numbers, *table.texts)}
    features = {j for j in said if _FEATURE.fullmatch(said[j])}
    companions = {j for j in numbers if _COMPANION.fullmatch(said[j])}
    values = {j for j in numbers if _VALUE.fullmatch(said[j]) and said[j] != "n"}
    keys = {j for j in numbers if _is_key(table.title(j), said[j], numbers[j])}
    chosen = [j for j in numbers if options.key and find_name(options.key, [table.title(j)])]
    others = [j for j in numbers if not seq.counts_rows(numbers[j])]
    measured = chosen or [j for j in others if j not in keys]
    measured = measured or sorted(others, key=lambda j: len(np.unique(numbers[j])))[-1:]
    features -= set(measured)
    is_likely = (
        features or companions or len(table.texts) > 1 or len(measured) <= 1 + 2 * len(table.texts)
    )
    if not (measured and is_likely):
        return None
    columns = table.texts | {j: as_labels(numbers[j]) for j in keys - set(measured)}
    levels = {j: size for j in sorted(columns) if 1 < (size := len(set(columns[j]))) <= 0.8 * n}
    if len(levels) < 2:
        return None

    import pandas as pd

    frame = pd.DataFrame(
        {j: pd.Categorical(columns[j]) for j in levels} | {j: numbers[j] for j in measured}
    )

    def combinations(places: Iterable[int]) -> int:
        return n - int(frame.duplicated(list(places)).sum())

    # The value is not the same on all the lines of a sample, as an age is, nor is it an error.
    groups = [j for j in levels if j in table.texts and 2 * levels[j] <= n]
    varying = [j for j in measured if all(combinations([i, j]) > levels[i] for i in groups)]
    plain = [j for j in varying if j not in companions] or varying or measured
    value, *rivals = sorted(plain, key=lambda j: j not in values)
    if (
        len(rivals) == 1
        and rivals[0] not in values
        and _is_error(numbers[rivals[0]], numbers[value])
    ):
        rivals = []
    if rivals and not (features or value in values):
        return None
    # A key that tells no more lines apart, such as a gene's type or a flag, is not needed.
    distinct = combinations(levels)
    for j in sorted(levels, key=lambda j: (levels[j], j in table.texts, -j)):
        if len(levels) > 1 and combinations(set(levels) - {j}) == distinct:
            del levels[j]
    is_sample = {
        j: any(p.fullmatch(said[j]) for p in (_SAMPLE, *COORDINATES.values())) for j in levels
    }
    feature = max(levels, key=lambda j: (j in features, not is_sample[j], j))
    if not (naming := [j for j in levels if j != feature]):
        return None
    rows, samples = pd.MultiIndex.from_frame(frame[naming]).factorize()
    cells, names = frame[feature].factorize()
    stored = Stored(None, "", list(map(" ".join, samples)), list(names), notes=table.notes)
    if rivals and (
        distinct < n or 2 * n < len(samples) * len(names) or not len(rivals) < 4 < len(names)
    ):
        return None
    if values.intersection(rivals):
        raise ReadError(
            f"it is a long table, with a line for each {table.shown(feature)} of each sample. "
            f"Choose its values with --key: {listed([table.title(j) for j in measured])}; "
            "or --drop the others. --label-columns N reads it as it stands."
        )
    is_named = any(j in table.texts or j in features for j in levels)
    if distinct < n and is_named and (companions or len(numbers) <= 1 + (feature in numbers)):
        repeats = frame.value_counts([*naming, feature])
        raise ReadError(
            f"it is a long table with {repeats.max()} values for "
            f"{' and '.join(map(repr, repeats.idxmax()))}. Sum or average them, or add a column "
            "that tells them apart."
        )
    if distinct < n or 2 * len(samples) > n:
        return None
    for j in levels:
        if j in numbers and (blank := np.isnan(numbers[j])).any():
            raise ReadError(
                f"it is a long table, and row {blank.argmax() + 1} of its data has no number for "
                f"{table.shown(j)}. Correct the row, or remove it."
            )
    table.check([value])

    stored.key = table.title(value) if chosen else None
    stored.notes.append(
        f"Pivoted a long table: a row for each {' and '.join(map(table.shown, naming))}, a column "
        f"for each {table.shown(feature)}, and values from {table.shown(value)}; "
        "--label-columns N reads it as it stands."
    )
    if unused := [table.shown(j) for j in said if j >= 0 and j not in (*levels, value)]:
        advice = "; --key NAME, or --drop for the others, chooses its values" * (len(measured) > 1)
        stored.notes.append(f"Left out {counted('column', unused)}: not in the pivot{advice}.")
    _fill(stored, numbers[value], rows, cells)
    if len(naming) == 2 and all(j in numbers for j in naming):
        stored.image_shape = seq.raster_shape(*np.array(list(samples), dtype=float).T)
    return stored


def _is_key(name: str, said: str, column: np.ndarray) -> bool:
    """Whether numbers say which sample or feature a line is about: by their name, or by rote."""
    patterns = _FEATURE, _SAMPLE, COUNTER, SETTING, *COORDINATES.values(), *DATE_PARTS
    is_named = any(p.fullmatch(said) for p in patterns) or AXIS_NAME.fullmatch(name)
    is_named = is_named or ID_NAME.fullmatch(name)
    top = np.sign(np.diff(column[:_TOP]))  # If a tall column is in no order here, it is in none.
    is_jumbled = len(column) > _TOP and abs(top.mean()) < 0.3 < np.abs(top).mean()
    if _VALUE.fullmatch(said) or (is_jumbled and not is_named) or np.isnan(column).mean() > 0.02:
        return False
    column = column[~np.isnan(column)]
    counts, steps = np.unique(column, return_counts=True)[1], np.diff(column)
    in_turn = len(column) >= 30 and max(np.mean(steps > 0), np.mean(steps < 0)) >= 0.8
    in_runs = np.count_nonzero(steps) < len(counts)
    by_rote = len(column) >= 12 and (not np.ptp(counts) or in_runs or in_turn)
    return 2 * len(counts) <= len(column) and bool(is_named or by_rote)


def _is_error(column: np.ndarray, values: np.ndarray) -> bool:
    """Whether a column is a small part of the values and grows with them, as their error does."""
    column, values = np.array([column, np.abs(values)])[:, np.isfinite(column + values)]
    is_small = len(column) >= 20 and column.min() >= 0 and np.median(column / values) < 0.4
    return bool(is_small and np.corrcoef(column, values)[0, 1] > 0.6)


def _fill(stored: Stored, values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    absent = shape[0] * shape[1] - len(values)
    # A table of counts that never says 0 has left its zeros out.
    is_zero = bool((values > 0).all()) and (seq.is_whole(values) or absent > len(values))
    if absent:
        meaning = "0, since the table lists no zeros" if is_zero else "missing"
        stored.notes.append(f"The {absent} pairs without a line are taken as {meaning}.")
    lines = np.bincount(columns)
    if np.median(lines) == shape[0] > 4:  # A key that is misspelt once makes a column of its own.
        stray = dict.fromkeys(np.flatnonzero(lines == 1).tolist(), "only one line has this name")
        stored.notes += explain("column", stray, lambda j: repr(stored.title(1, j)), kept=True)
    if is_zero and absent > 10 * len(values):
        stored.values = sparse.csr_array((values, (rows, columns)), shape=shape)
        return
    require_dense(shape)
    stored.values = np.full(shape, 0.0 if is_zero else np.nan)
    stored.values[rows, columns] = values
