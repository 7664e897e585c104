"""Long tables, which have a line for each sample and feature, pivoted to a matrix."""

import re

import numpy as np
from scipy import sparse

from ..matrix import Options, Stored, require_dense
from ..names import counted, find_name, listed
from ..source import ReadError
from . import sequences as seq
from .sequences import counts_rows, is_index
from .table import Table, as_labels
from .vocabulary import AXIS_NAME, COORDINATES, COUNTER, DATE_PARTS, ID_NAME, SETTING, words

_MOST_COLUMNS = 12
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
    n, width = len(table.values), len(set(table.columns) - unwanted)
    if width > _MOST_COLUMNS or width + len(table.texts) < 3 or n < 4:
        return None
    numbers = {
        j: c for j, c in zip(table.columns, table.values.T, strict=True) if j not in unwanted
    }
    said = {j: words(table.title(j)) if j >= 0 else "" for j in (*numbers, *table.texts)}
    if table.names and not table.names[0] and 0 in numbers and is_index(numbers[0]):
        del numbers[0], said[0]
    chosen = [j for j in numbers if options.key and find_name(options.key, [table.title(j)])]
    measured = chosen or [
        j for j, c in numbers.items() if not (counts_rows(c) or _is_key(table.title(j), said[j], c))
    ]
    if not measured:
        others = [j for j in reversed(numbers) if not counts_rows(numbers[j])]
        measured = sorted(others, key=lambda j: -len(np.unique(numbers[j])))[:1]
    has_feature = any(_FEATURE.fullmatch(said[j]) for j in said if j not in measured)
    has_companion = any(_COMPANION.fullmatch(said[j]) for j in measured)
    if not measured or (
        len(measured) > 1 and not (has_feature or has_companion or len(table.texts) > 1)
    ):
        return None
    keys = {j: _codes(texts) for j, texts in table.texts.items() if len(set(texts)) <= 0.8 * n}
    # What is the same on all the lines of a sample, such as its age, is not the value.
    groups = [codes for codes, labels in keys.values() if 2 * len(labels) <= n]
    varying = [j for j in measured if not any(_follows(numbers[j], codes) for codes in groups)]
    measured = varying or measured
    # Neither is its uncertainty.
    plain = [j for j in measured if not _COMPANION.fullmatch(said[j])] or measured
    value = next((j for j in plain if _VALUE.fullmatch(said[j]) and said[j] != "n"), plain[0])
    rivals = [j for j in plain if j != value]
    if len(rivals) == 1 and _is_error(numbers[rivals[0]], numbers[value], said[rivals[0]]):
        rivals = []
    if rivals and not (has_feature or _VALUE.fullmatch(said[value])):
        return None
    keys |= {
        j: _codes(as_labels(numbers[j]))
        for j in numbers
        if j not in measured and _is_key(table.title(j), said[j], numbers[j])
    }
    keys = {j: keys[j] for j in sorted(keys) if 1 < len(keys[j][1]) <= 0.8 * n}
    if len(keys) < 2:
        return None
    # A key that tells no more lines apart, such as a gene's type or a flag, is not needed.
    distinct = len(_joint(keys, [*keys])[1])
    for j in sorted(keys, key=lambda j: (len(keys[j][1]), j in table.texts, -j)):
        if len(keys) > 1 and len(_joint(keys, [i for i in keys if i != j])[1]) == distinct:
            del keys[j]

    def merit(j: int) -> tuple[bool, bool, int]:
        is_place = any(pattern.fullmatch(said[j]) for pattern in COORDINATES.values())
        return bool(_FEATURE.fullmatch(said[j])), not (is_place or _SAMPLE.fullmatch(said[j])), j

    feature = max(keys, key=merit)
    if not (naming := [j for j in keys if j != feature]):
        return None
    (rows, firsts), (columns, column_names) = _joint(keys, naming), keys[feature]
    shape = len(firsts), len(column_names)
    cells, repeats = np.unique(rows * shape[1] + columns, return_counts=True)
    is_named = any(j in table.texts or _FEATURE.fullmatch(said[j]) for j in (feature, *naming))
    if rivals:
        if len(cells) < n or 2 * n < shape[0] * shape[1] or not len(rivals) < 4 < shape[1]:
            return None
        if any(_VALUE.fullmatch(said[j]) and said[j] != "n" for j in rivals):
            raise ReadError(
                f"it is a long table, with a line for each {table.shown(feature)} of each sample. "
                f"Choose its values with --key: {listed([table.title(j) for j in measured])}; "
                "or --drop the others. --label-columns N reads it as it stands."
            )
    row_names = [" ".join(keys[j][1][keys[j][0][i]] for j in naming) for i in firsts]
    if len(cells) < n:
        is_bare = has_companion or len(numbers) <= 1 + (feature in numbers)
        if not (is_named and is_bare) or shape[0] == n:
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
    table.select([value])
    table.check()
    stored = Stored(None, "", row_names, column_names, table.title(chosen[0]) if chosen else None)
    stored.notes = [
        *table.notes,
        f"Pivoted a long table: a row for each {' and '.join(map(table.shown, naming))}, a column "
        f"for each {table.shown(feature)}, and values from {table.shown(value)}; "
        "--label-columns N reads it as it stands.",
    ]
    if unused := [table.shown(j) for j in said if j >= 0 and j not in (*keys, value)]:
        advice = "; --key NAME, or --drop for the others, chooses its values" * (len(measured) > 1)
        stored.notes.append(
            f"Left out {counted('column', unused)}: not needed for the pivot{advice}."
        )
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


def _is_error(column: np.ndarray, values: np.ndarray, said: str) -> bool:
    """Whether a column is a small part of the values and grows with them, as their error does."""
    known = np.isfinite(column + values)
    column, values = column[known], np.abs(values[known])
    if _VALUE.fullmatch(said) or len(column) < 20 or column.min() < 0:
        return False
    return bool(np.median(column / values) < 0.4 and np.corrcoef(column, values)[0, 1] > 0.6)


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
