"""Tell numbers that are names (wavelengths, row numbers, identifiers) from measurements."""

import re

import numpy as np

from .source import ReadError

ID_NAME = re.compile(
    r"(?i)unnamed: ?0(\.\d)?|\.\.\.1|#|n[or]\.?|index|idx|row[ _.]?(names?|number|no\.?)?|name"
    r"|(.*[ _.])?id|(sample|subject|patient|cell|gene|probe|feature|spectrum|entrez)s?"
    r"([ _.]?(id|name|number|no\.?))?"
)
AXIS_NAME = re.compile(
    r"(?i)(wave ?(length|number)s?|raman[ _]?shift|chemical[ _]?shift|lambda|λ|nm|cm-1|m/?z|ppm"
    r"|frequency|energy|2[ -]?theta|time|timestamp|date|year|retention[ _]time|rt|channel|scan)"
    r"([\W_]+[^\W\d].*|\s*[(\[].*)?"  # A unit may follow, but channel_1 is a feature.
)
EVEN_AXIS = "an evenly spaced axis"
# Measurements in random order rise or fall throughout with probability 2 / n!. That is 5e-5 for 8
# of them; equal steps as well are about as rare among 5.
_SURELY_ORDERED = 8
_SURELY_EVEN = 5


def is_header(
    line: int, cells: list[float | None], below: np.ndarray, labels: list[list[str]], named: bool
) -> bool:
    """Whether a first row that is mostly numbers holds the names of the columns.

    ``cells`` has None for a word, ``below`` holds the next rows, and ``labels`` the columns of
    text from this row down. Where the columns are already ``named``, only a titled axis counts.
    """
    row = np.array(cells, dtype=float)
    given = ~np.isnan(row)
    values, others = row[given], below[:, given]
    size = len(values)
    ordered, even = is_ordered(values), is_even(values)
    # What most rows do says nothing about the first.
    ordered_alone = ordered and np.mean([is_ordered(other) for other in others]) < 0.1
    even_alone = even and np.mean([is_even(other) for other in others]) < 0.1
    known = others[~np.isnan(others)]
    whole = bool(np.all(values == np.round(values))) and len(set(values)) == size
    whole_alone = whole and np.mean(known != np.round(known)) > 0.8
    apart = _stands_apart(values, others)
    corners = [column[0] for column in labels if all(column[1:])]
    is_axis = ordered and any(map(AXIS_NAME.fullmatch, corners))
    # A word above labels that are all numbered, as in "patient, P1, P2".
    numbered = [[any(map(str.isdigit, label)) for label in column] for column in labels]
    odd_corner = any(all(column[1:]) and not column[0] for column in numbered)

    if named or is_axis:
        return is_axis
    if "" in corners or any(map(ID_NAME.fullmatch, corners)):
        return True
    if odd_corner and size > 1 and (even_alone or whole_alone or apart):
        return True
    if None in cells:
        if ordered or whole:
            return True
    elif not given[0] and given[1:].all() and not np.isnan(below[:, 0]).any():
        counted = is_ordered(below[:, 0]) and len(below) >= _SURELY_EVEN - 2
        if (counted and (ordered or whole)) or (even and whole):  # An empty corner above an index.
            return True
    if None not in cells:
        if size >= 2 and apart and (ordered or whole_alone):
            return True
        if even and whole_alone:
            return True
        spreads = np.fmax.reduce(others, axis=1) - np.fmin.reduce(others, axis=1)
        if even_alone and (size >= _SURELY_EVEN or 100 * np.ptp(values) < np.median(spreads)):
            return True
        if ordered_alone and size >= _SURELY_ORDERED and (whole or _is_nearly_even(values)):
            return True
        from_zero = size >= 2 and np.array_equal(values, np.arange(size))
        if from_zero and whole_alone:
            return True
        doubtful = (ordered_alone and size >= _SURELY_ORDERED) or (from_zero and even_alone)
        doubtful = doubtful or (odd_corner and ordered_alone and size > 2)
        if not (doubtful or (whole_alone and size >= _SURELY_EVEN)):
            return False
    raise ReadError(
        f"line {line} could be a header or the first row of data. Pass --header or --no-header."
    )


def label_reason(name: str | None, column: np.ndarray, is_first: bool) -> str | None:
    """Why a column of numbers labels the rows, or None if it is data."""
    if np.isnan(column).any() or len(column) < 2:
        return None
    whole = bool(np.all(column % 1 == 0))
    distinct = len(np.unique(column)) == len(column)
    counts = column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))
    if counts and (len(column) >= _SURELY_EVEN or name == "" or ID_NAME.fullmatch(name or "?")):
        return "row numbers"
    if name is not None and whole and ID_NAME.fullmatch(name) and (distinct or is_first):
        return "identifiers"
    if not is_first:
        return None
    if name == "" and ((whole and distinct) or is_ordered(column)):
        return "no name"
    if is_ordered(column) and name and AXIS_NAME.fullmatch(name):
        return "an axis"
    if len(column) >= _SURELY_ORDERED and is_ordered(column) and _is_nearly_even(column):
        return EVEN_AXIS
    return None


def is_even(values: np.ndarray) -> bool:
    """Equal steps, up to rounding of a hundredth of a step."""
    steps = np.diff(values)
    return len(steps) > 1 and is_ordered(values) and np.ptp(steps) <= 0.02 * abs(steps[0])


def is_ordered(values: np.ndarray) -> bool:
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    finite = len(steps) > 0 and np.isfinite(steps).all()
    return bool(finite and ((steps > 0).all() or (steps < 0).all()))


def _is_nearly_even(values: np.ndarray) -> bool:
    """An axis that was rounded, converted from another unit, or has a few gaps."""
    steps = np.abs(np.diff(values))
    return bool(np.mean(np.abs(np.log2(steps / np.median(steps))) <= 1) >= 0.9)


def _stands_apart(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether nearly every value is further from its column than that column is wide."""
    if len(others) < 2 or not len(values):
        return False
    low, high = np.fmin.reduce(others, axis=0), np.fmax.reduce(others, axis=0)
    with np.errstate(invalid="ignore"):
        reach = (high - low) * (1 + 20 / len(others))  # A few rows understate a column's range.
        return bool(np.mean((values > high + reach) | (values < low - reach)) >= 0.9)
