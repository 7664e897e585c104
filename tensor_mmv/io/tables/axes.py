"""Tell numbers that are names (wavelengths, row numbers, identifiers) from measurements."""

import re
from collections.abc import Callable

import numpy as np

from ..source import ReadError

ID_NAME = re.compile(
    r"(?i)unnamed: ?0(\.\d)?|\.\.\.1|#|n(?-i:[or])\.?|index|idx|row[ _.]?(names?|number|no\.?)?"
    r"|name|label|symbol|(.*[ _.])?id|(sample|subject|patient|cell|gene|probe|feature|spectrum"
    r"|entrez|rep|replicate|batch|group|run|plate)([ _.]?(id|name|symbol|number|no\.?))?"
    r"|.*(?-i:[a-z]I[Dd])|id_ref|date|year"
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
    given = np.isfinite(row)
    values, others = row[given], below[:, given]
    size, ordered, whole = len(values), is_ordered(values), _are_identifiers(values)
    corners = [column[0] for column in labels if all(column[1:])]
    titled_axis = ordered and any(map(AXIS_NAME.fullmatch, corners))
    if named or titled_axis:
        return titled_axis
    if "" in corners or any(map(ID_NAME.fullmatch, corners)):
        return True
    has_corner = not given[0] and given[1:].all() and (ordered or whole)
    if (
        has_corner
        and label_reason("", below[:, 0], is_first=True)
        and (is_even(values) or is_ordered(below[:, 0]))
    ):
        return True

    if size >= _SURELY_ORDERED and None not in cells and has_twin(values, others):
        return False

    def alone(test: Callable[[np.ndarray], bool]) -> bool:
        """What most rows do says nothing about the first."""
        return test(values) and 10 * sum(map(test, others)) < len(others)

    known = others[np.isfinite(others)]
    lone_whole = whole and 5 * np.sum(known == np.round(known)) < len(known)
    lone_order, lone_steps, apart = alone(is_ordered), alone(is_even), _stands_apart(values, others)
    from_zero = size > 1 and np.array_equal(values, np.arange(size))
    is_odd_one = 2 * sum(map(is_even, others)) < len(others)
    # A word above labels that are all numbered, as in "donor, D1, D2".
    numbered = [[any(map(str.isdigit, label)) for label in column] for column in labels]
    odd_corner = size > 1 and any(all(column[1:]) and not column[0] for column in numbered)
    signs_of_names = (
        None in cells and (ordered or whole),
        size > 1 and apart and (ordered or lone_whole),
        lone_whole and (from_zero or is_even(values)),
        from_zero and size > 3 and is_odd_one,
        lone_steps and (size >= _SURELY_EVEN or _is_flat(values, others)),
        size >= _SURELY_ORDERED and (alone(_is_rough_axis) or (lone_order and whole)),
        odd_corner and (lone_steps or lone_whole or apart),
    )
    doubts = (
        None in cells,
        size >= _SURELY_ORDERED and lone_order,
        size >= _SURELY_EVEN and (lone_whole or apart),
        from_zero and is_odd_one,
        odd_corner and lone_order and size > 2,
    )
    if any(doubts) and not any(signs_of_names):
        raise ReadError(
            f"line {line} could be a header or the first row of data. Pass --header or --no-header."
        )
    return any(signs_of_names)


def label_reason(name: str | None, column: np.ndarray, is_first: bool) -> str | None:
    """Why a column of numbers labels the rows, or None if it is data."""
    if len(column) < 2:
        return None
    may_count = column[0] in (0, 1) and column[-1] == column[0] + len(column) - 1
    if not (is_first or may_count or ID_NAME.fullmatch(name or "")) or np.isnan(column).any():
        return None
    whole = bool(np.all(column % 1 == 0))
    distinct = len(np.unique(column)) == len(column)
    counts = may_count and bool(np.all(np.diff(column) == 1))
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
    if len(column) >= _SURELY_ORDERED and is_ordered(column) and _is_rough_axis(column):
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


def has_twin(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether a row of ``others`` follows the values to within a tenth of their range.

    A smooth decay has such neighbours among the measurements, and an axis has none.
    """
    return bool((np.abs(others - values) < np.ptp(values) / 10).all(axis=1).any())


def _is_rough_axis(values: np.ndarray) -> bool:
    """Nine steps in ten are alike, as on an axis with gaps, rounding or overlapping detectors."""
    values = values[np.isfinite(values)]
    if (np.abs(values) <= 1).all():  # The range of absorbances and shares, and so of baselines.
        return len(values) >= _SURELY_ORDERED and is_even(values)
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < max(_SURELY_ORDERED - 1, len(steps) / 2) or not (usual := np.median(moves)):
        return False
    return bool(np.mean((moves / usual >= 0.5) & (moves / usual <= 2)) >= 0.9)


def _are_identifiers(values: np.ndarray) -> bool:
    return bool(np.all(values == np.round(values))) and len(set(values)) == len(values)


def _is_flat(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether the values lie within a hundredth of the range that a usual row covers."""
    with np.errstate(invalid="ignore"):
        spreads = np.fmax.reduce(others, axis=1) - np.fmin.reduce(others, axis=1)
    return bool(100 * np.ptp(values) < np.median(spreads))


def _stands_apart(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether nearly every value is further from its column than that column is wide."""
    if len(others) < 2 or not len(values):
        return False
    low, high = np.fmin.reduce(others, axis=0), np.fmax.reduce(others, axis=0)
    with np.errstate(invalid="ignore"):
        reach = (high - low) * (1 + 20 / len(others))  # A few rows understate a column's range.
        return bool(np.mean((values > high + reach) | (values < low - reach)) >= 0.9)
