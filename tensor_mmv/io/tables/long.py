"""Long tables, which have a line for each sample and feature, pivoted to a matrix."""

import re

import numpy as np
from scipy import sparse

from ..matrix import Options, Stored, require_dense
from ..names import counted, find_name, listed
from ..source import ReadError
from . import sequences as seq
from .annotations import counts_rows, is_index
from .table import Table, as_labels
from .vocabulary import AXIS_NAME, COORDINATES, COUNTER, DATE_PARTS, ID_NAME, SETTING, words

_MOST_COLUMNS = 12
_FEATURE = re.compile(
    r"(variable|feature|gene|transcript|protein|peptide|metabolite|compound|analyte|element|taxon"
    r"|otu|asv|parameter|pollutant|marker|word|term|item|mutation|band|channel|wave|wave ?length"
    r"|wave ?number|raman shift|m ?z|ppm|energy|frequency)( (id|name|symbol|type|nm|cm 1))?"
)
_SAMPLE = re.compile(r"(sample|cell|barcode|subject|patient|site|doc|document|run|file|date)( .*)?")
_VALUE = re.compile(r"values?|counts?|n|intensity|abundance|reads|freq|signal|conc(entration)?")


def pivot(table: Table, options: Options) -> Stored | None:
    """The matrix of a long table, or None if the table is wide."""
    n = len(table.values)
    if len(table.columns) > _MOST_COLUMNS or len(table.columns) + len(table.texts) < 3 or n < 4:
        return None
    numbers = dict(zip(table.columns, table.values.T, strict=True))
    said = {j: words(table.title(j)) if j >= 0 else "" for j in (*numbers, *table.texts)}
    if table.names and not table.names[0] and 0 in numbers and is_index(numbers[0]):
        del numbers[0], said[0]
    chosen = [j for j in numbers if options.key and find_name(options.key, [table.title(j)])]
    measured = [
        j
        for j, column in numbers.items()
        if j in chosen or not (counts_rows(column) or _is_key(table.title(j), said[j], column))
    ]
    if not measured:
        others = [j for j in reversed(numbers) if not counts_rows(numbers[j])]
        measured = sorted(others, key=lambda j: -len(np.unique(numbers[j])))[:1]
    if not (measured := chosen or measured):
        return None
    has_feature = any(_FEATURE.fullmatch(said[j]) for j in said if j not in measured)
    if len(measured) > 1 and not has_feature and len(table.texts) < 2:
        return None
    keys = {j: _codes(texts) for j, texts in table.texts.items() if len(set(texts)) <= 0.8 * n}
    # What is the same on all the lines of a sample, such as its age, is not the value.
    groups = [codes for codes, labels in keys.values() if 2 * len(labels) <= n]
    varying = [j for j in measured if not any(_follows(numbers[j], codes) for codes in groups)]
    measured = varying or measured
    if len(measured) > 1 and not has_feature:
        return None
    keys |= {j: _codes(as_labels(numbers[j])) for j in numbers if j not in measured}
    keys = {
        j: keys[j]
        for j in sorted(keys)
        if 1 < len(keys[j][1]) <= 0.8 * n
        if j in table.texts or _is_key(table.title(j), said[j], numbers[j])
    }
    if len(keys) < 2:
        return None

    def merit(j: int) -> tuple[bool, bool, bool, int]:
        is_place = any(pattern.fullmatch(said[j]) for pattern in COORDINATES.values())
        crosses = any(not _follows(keys[i][0], keys[j][0]) for i in keys)
        is_sample = is_place or bool(_SAMPLE.fullmatch(said[j]))
        return crosses, bool(_FEATURE.fullmatch(said[j])), not is_sample, j

    feature = max(keys, key=merit)
    # A finer key that settles this one, as a gene's identifier settles its type, is the feature.
    finer = [j for j in keys if _follows(keys[feature][0], keys[j][0])]
    feature = max(finer, key=lambda j: (len(keys[j][1]), j == feature))
    columns, column_names = keys[feature]
    naming = [j for j in keys if not _follows(keys[j][0], columns)]
    naming = [j for j in naming if len(keys[j][1]) == len(_joint(keys, naming)[1])][:1] or naming
    if not naming:
        return None
    rows, firsts = _joint(keys, naming)
    shape = len(firsts), len(column_names)
    cells, repeats = np.unique(rows * shape[1] + columns, return_counts=True)
    is_named = any(j in table.texts or _FEATURE.fullmatch(said[j]) for j in (feature, *naming))
    if len(measured) > 1:
        if len(cells) == n and 2 * n >= shape[0] * shape[1] and len(measured) <= 4 < shape[1]:
            raise ReadError(
                f"it is a long table, with a line for each {table.shown(feature)} of each sample. "
                f"Choose its values with --key: {listed([table.title(j) for j in measured])}. "
                "--label-columns N reads it as it stands."
            )
        return None
    row_names = [" ".join(keys[j][1][keys[j][0][i]] for j in naming) for i in firsts]
    if len(cells) < n:
        if not is_named or len(numbers) > 1 + (feature in numbers) or shape[0] == n:
            return None
        i, j = divmod(int(cells[repeats.argmax()]), shape[1])
        raise ReadError(
            f"it is a long table with {repeats.max()} values for {row_names[i]!r} and "
            f"{column_names[j]!r}. Sum or average them, or add a column that tells them apart."
        )
    if 2 * shape[0] > n:
        return None

    for j in (feature, *naming):
        if j in numbers and (blank := np.isnan(numbers[j])).any():
            raise ReadError(
                f"it is a long table, and row {blank.argmax() + 1} of its data has no number for "
                f"{table.shown(j)}. Correct the row, or remove it."
            )
    table.select(measured)
    table.check()
    stored = Stored(None, "", row_names, column_names, table.title(chosen[0]) if chosen else None)
    stored.notes = [
        *table.notes,
        f"Pivoted a long table: a row for each {' and '.join(map(table.shown, naming))}, a column "
        f"for each {table.shown(feature)}, and values from {table.shown(measured[0])}; "
        "--label-columns N reads it as it stands.",
    ]
    if unused := [
        table.shown(j) for j in said if j >= 0 and j not in (feature, *naming, *measured)
    ]:
        stored.notes.append(f"Left out {counted('column', unused)}: not needed for the pivot.")
    _fill(stored, table.values[:, 0], rows, columns, shape)
    if len(naming) == 2 and all(j in numbers for j in naming):
        stored.image_shape = seq.raster_shape(*(numbers[j][firsts] for j in naming))
    return stored


def _is_key(name: str, said: str, column: np.ndarray) -> bool:
    """Whether numbers say which sample or feature a line is about: by their name, or by rote."""
    if np.isnan(column).mean() > 0.02 or _VALUE.fullmatch(said):
        return False
    column = column[~np.isnan(column)]
    patterns = _FEATURE, _SAMPLE, COUNTER, SETTING, *COORDINATES.values(), *DATE_PARTS
    is_named = any(p.fullmatch(said) for p in patterns) or AXIS_NAME.fullmatch(name)
    if len(column) > 5000 and len(np.unique(column[:: len(column) // 5000])) > 4990:
        return False
    counts = np.unique(column, return_counts=True)[1]
    if 2 * len(counts) > len(column):
        return False
    if is_named or ID_NAME.fullmatch(name):
        return True
    steps = np.diff(column)
    in_turn = len(column) >= 30 and (np.mean(steps > 0) >= 0.8 or np.mean(steps < 0) >= 0.8)
    in_runs = 2 * (np.count_nonzero(steps) + 1) <= len(column) and np.count_nonzero(steps) < len(
        counts
    )
    return len(column) >= 12 and bool(not np.ptp(counts) or in_runs or in_turn)


def _codes(labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """Each label's number among the distinct ones, and those in the order of their first lines."""
    numbers = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    return np.fromiter(map(numbers.__getitem__, labels), np.int64, len(labels)), list(numbers)


def _follows(codes: np.ndarray, other: np.ndarray) -> bool:
    """Whether ``other`` settles ``codes``, as a gene settles its chromosome."""
    if len(codes) > 5000 and not _follows(codes[:5000], other[:5000]):
        return False
    seen = np.empty(other.max() + 1, dtype=codes.dtype)
    seen[other] = codes
    return bool((seen[other] == codes).all())


def _joint(
    keys: dict[int, tuple[np.ndarray, list[str]]], places: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Codes for the combinations of some keys, and the first line of each, in the file's order."""
    codes = np.zeros_like(keys[places[0]][0])
    for j in places:
        combined = codes * len(keys[j][1]) + keys[j][0]
        _, firsts, codes = np.unique(combined, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes], np.sort(firsts)


def _fill(
    stored: Stored,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    shape: tuple[int, int],
) -> None:
    absent = shape[0] * shape[1] - len(values)
    # A table of counts that never says 0 has left its zeros out.
    is_zero = bool((values > 0).all()) and (seq.is_whole(values) or absent > len(values))
    if absent:
        meaning = "0, since the table lists no zeros" if is_zero else "missing"
        stored.notes.append(f"The {absent} pairs without a line are taken as {meaning}.")
    if is_zero and absent > 10 * len(values):
        stored.values = sparse.csr_array((values, (rows, columns)), shape=shape)
        return
    require_dense(shape)
    stored.values = np.full(shape, 0.0 if is_zero else np.nan)
    stored.values[rows, columns] = values
