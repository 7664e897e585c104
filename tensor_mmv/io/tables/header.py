"""Tell a header of numbers, such as wavelengths, from a first row of data."""

from collections.abc import Callable

import numpy as np

from ..source import ReadError
from . import sequences as seq
from .sequences import SURELY_EVEN, SURELY_ORDERED, has_twin, is_even, is_ordered
from .vocabulary import AXIS_NAME, ID_NAME, TOOL_SUMMARIES


def is_header(
    line: int, cells: list[float | None], below: np.ndarray, labels: list[list[str]], named: bool
) -> bool:
    """Whether a first row that is mostly numbers holds the names of the columns.

    ``cells`` has None for a word, ``below`` holds the next rows, and ``labels`` the columns of
    text from this row down. Where the columns are already ``named``, only a titled axis counts.
    """
    row = np.array(cells, dtype=float)
    given = np.isfinite(row)
    values, others = row[given], below[axis_rows(below) :, given]
    size, ordered, whole = len(values), is_ordered(values), seq.are_identifiers(values)
    corners = [column[0] for column in labels if all(column[1:])]
    titled_axis = ordered and any(map(AXIS_NAME.fullmatch, corners))
    if named or titled_axis:
        return titled_axis
    if TOOL_SUMMARIES.intersection(corners):
        return False
    if "" in corners or any(map(ID_NAME.fullmatch, corners)):
        return True
    has_corner = not given[0] and given[1:].all() and (ordered or whole)
    if has_corner and seq.is_index(below[:, 0]) and (is_even(values) or is_ordered(below[:, 0])):
        return True
    # A map's header has no names above its coordinates.
    is_map = size >= SURELY_EVEN and ordered and not given[:2].any() and given[-size:].all()
    if is_map and np.isfinite(below[:, :2]).all():
        return True

    if size >= SURELY_ORDERED and None not in cells and has_twin(values, others):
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
    ranges = np.fmax.reduce(others, axis=1) - np.fmin.reduce(others, axis=1) if size else 0
    signs_of_names = (
        None in cells and (ordered or whole),
        axis_rows(np.r_[[row], below]) > 1,
        size > 1 and apart and (ordered or lone_whole),
        lone_whole and (from_zero or is_even(values)),
        from_zero and size > 3 and is_odd_one,
        lone_steps and (size >= SURELY_EVEN or 100 * np.ptp(values) < np.median(ranges)),
        size >= SURELY_ORDERED and (alone(_is_rough_axis) or (lone_order and whole)),
        odd_corner and (lone_steps or lone_whole or apart),
    )
    doubts = (
        None in cells,
        size >= SURELY_ORDERED and lone_order,
        size >= SURELY_EVEN and (lone_whole or apart),
        from_zero and is_odd_one,
        odd_corner and lone_order and size > 2,
    )
    if any(doubts) and not any(signs_of_names):
        raise ReadError(
            f"line {line} could be a header or the first row of data. Pass --header or --no-header."
        )
    return any(signs_of_names)


def axis_rows(rows: np.ndarray) -> int:
    """How many of the top rows are axes, such as the header's wavelengths in another unit.

    An axis never turns back, and has two of three marks: a long, steady run beyond 1; a scale of
    its own; no row below that runs one way too. Even steps count as one more.
    """
    most = min(3, len(rows) // 2)
    for i, row in enumerate(rows[:most]):
        values, below = row[np.isfinite(row)], rows[i + 1 : 200, np.isfinite(row)]
        turns = len(set(np.sign(np.diff(values))) - {0}) > 1
        if len(set(values)) < SURELY_ORDERED or turns or has_twin(values, below):
            return i
        # Values that were merely sorted leap in their tail.
        strides = np.diff(values[np.linspace(0, len(values) - 1, 9).round().astype(int)])
        is_steady = (np.abs(np.log2(strides[1:] / strides[:-1])) < 1).all()
        is_long = len(values) >= 30 and np.abs(values).max() > 1 and is_steady
        others = below[most - i - 1 :]
        is_alone = 5 * sum(map(seq.is_trend, others)) < len(others)
        is_set = is_even(values) and not any(map(is_even, others))
        if sum(map(int, (is_long, _stands_apart(values, others), is_alone, is_set))) < 2:
            return i
    return most


def _is_rough_axis(values: np.ndarray) -> bool:
    """Nine steps in ten are alike, as on an axis with gaps, rounding or overlapping detectors."""
    values = values[np.isfinite(values)]
    if (np.abs(values) <= 1).all():  # The range of absorbances and shares, and so of baselines.
        return len(values) >= SURELY_ORDERED and is_even(values)
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < max(SURELY_ORDERED - 1, len(steps) / 2) or not (usual := np.median(moves)):
        return False
    return bool(np.mean((moves / usual >= 0.5) & (moves / usual <= 2)) >= 0.9)


def _stands_apart(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether nearly every value is further from its column than that column is wide."""
    if len(others) < 2 or not len(values):
        return False
    low, high = np.fmin.reduce(others, axis=0), np.fmax.reduce(others, axis=0)
    reach = (high - low) * (1 + 20 / len(others))  # A few rows understate a column's range.
    return bool(np.mean((values > high + reach) | (values < low - reach)) >= 0.9)
