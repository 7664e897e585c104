"""Where the numbers are in a table: its title, header and label columns, told from its top rows."""

import re
from dataclasses import dataclass
from itertools import chain
from statistics import mode
from typing import NamedTuple

import numpy as np

from ..matrix import Options
from ..names import clean_name, clean_names, find_name
from ..source import ReadError
from .header import is_header
from .numbers import MISSING, NUMBER, TEXT, guess, kind_of, mark_shown, parse
from .sequences import SURELY_ORDERED, is_index
from .vocabulary import AXIS_NAME, ID_NAME

_LIST = re.compile(r"[-+\d.eE ]+([;|][-+\d.eE ]*)+|\d+(,\d+){2,},?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def used(self) -> int:
        """How many cells there are, without empty ones at the end."""
        size = len(self.cells)
        while size and not self.cells[size - 1].strip():
            size -= 1
        return size


@dataclass
class Layout:
    width: int
    """Cells in a row of data."""
    used: int
    """Cells that a row must have: the rest are trailing separators."""
    numeric: np.ndarray
    """Which columns hold numbers."""
    start: int
    """Index of the first row of data."""
    header: Row | None = None
    names: list[str] | None = None
    groups: list[str] | None = None
    """The line above the header."""


def find_layout(rows: list[Row], options: Options, separator: str | None) -> Layout:
    """``rows`` are the first rows that are not empty. A spreadsheet has no ``separator``."""
    rows = _without_colons(rows)
    kinds = [[kind_of(cell) for cell in row.cells] for row in rows]
    width, body = _body(rows, kinds, separator)
    used = max(min(rows[i].used, width) for i in body)
    short = [bool(separator) and len(row.cells) < width and row.used == used - 1 for row in rows]
    grid = np.array(
        [([""] * s + k + [""] * width)[:width] for k, s in zip(kinds, short, strict=True)]
    )
    is_number, is_text = grid == NUMBER, grid == TEXT
    numeric = is_number[body].sum(axis=0) >= is_text[body].sum(axis=0)
    numeric[: options.label_columns or 0] = False
    if not is_number[body][:, numeric].any():
        raise ReadError("it has no column of numbers.")

    # A row of data, or of names, fills more than half of what a typical row of data fills.
    n_numbers, n_texts = (mask[:, numeric].sum(axis=1) for mask in (is_number, is_text))
    typical = np.median(n_numbers[body])
    fits = np.array([not separator or len(row.cells) >= used - 1 for row in rows])
    fits &= np.isin(np.arange(len(rows)), body) | [not _is_setting(row) for row in rows]
    fits &= [len(row.cells) >= used or not _is_prose(row) for row in rows]
    solid = np.flatnonzero(fits & (2 * n_numbers > typical) & (n_numbers > n_texts))
    solid = solid if len(solid) else np.array(body)
    has_corner = numeric[0] & (grid[:, 0] == MISSING) & is_text[:, 1:used].all(axis=1) & (used > 1)
    is_wordy = fits & (n_texts >= n_numbers) & (2 * (n_texts + n_numbers + has_corner) > typical)
    for i in range(1, len(rows)):  # Below a header, words among numbers are faults in the data.
        below_header = is_wordy[i - 1] and n_texts[i] + n_numbers[i] <= n_texts[i - 1]
        if n_numbers[i] and below_header and rows[i].used <= rows[i - 1].used + short[i - 1]:
            is_wordy[i] = False
    wordy = np.flatnonzero(is_wordy)
    first = start = int(solid[0])
    if len(wordy) and wordy[0] > start and np.searchsorted(solid, wordy[0]) <= len(solid) // 4:
        start = int(solid[solid > wordy[0]][0])  # Numbers in the preamble, or units below an axis.
        first = first if wordy[0] == first + 1 else start
    above = [int(i) for i in wordy if i < start]
    layout = Layout(width, max(used, *(min(rows[i].used, width) for i in solid)), numeric, start)

    below = [rows[i] for i in solid if i > first and i >= start]
    below = [row for row in below if not repeats(row.cells, rows[first].cells)] or below
    header = None if options.header is False else _names_row(rows, above, width, separator)
    if options.header is None and below:
        named = header is not None and header < first and not _is_groups(rows[header], rows[first])
        if (short[first] and not named) or _is_axis(rows[first], below, layout, named):
            header = first
    elif options.header and header is None:
        header = first
    is_short = False
    if header is not None:
        layout.start = max(start, header + 1)
        data = [rows[i] for i in (body if len(body) > 1 else solid) if i > header]
        is_short = _name_columns(layout, rows[header], short[header], data, separator)
        above.append(header)
        if header and rows[header - 1].used > 1:
            layout.groups = clean_names([*rows[header - 1].cells, *[""] * width][:width])

    # Rows with few numbers are data too, if they follow the header or touch the data.
    while (i := layout.start - 1) > max(above, default=-1) and n_numbers[i]:
        touches = fits[i] and rows[i].line == rows[i + 1].line - 1 and rows[i].used > 2
        if not (above or touches) or _is_setting(rows[i]):
            break
        layout.start = i
    if layout.start and not layout.header and options.header is None and (separator or " ") != " ":
        _check_lost_header(rows, layout)
    _settle_mixed_columns(rows[layout.start :], grid[layout.start :], layout, options)
    if is_short and options.label_columns is None:
        layout.numeric[0] = False
    for name in options.keep:  # A column with some words in it is then read, or its fault named.
        for j in find_name(name, layout.names or []):
            layout.numeric[j] |= is_number[layout.start :, j].any()
    return layout


def repeats(cells: list[str], header: list[str]) -> bool:
    """Whether a row is the header again, as in joined files. A wide one's corner may differ."""
    skip = len(header) > SURELY_ORDERED
    pairs = zip(cells[skip:], header[skip:], strict=False)
    return len(cells) == len(header) and all(
        (guess(a) or clean_name(a)) == (guess(b) or clean_name(b)) for a, b in pairs
    )


def _body(rows: list[Row], kinds: list[list[str]], separator: str | None) -> tuple[int, list[int]]:
    """The length of a row of data, and some rows that are surely data."""
    counts = {i: row.count(NUMBER) for i, row in enumerate(kinds) if NUMBER in row}
    if not counts:
        raise ReadError("it holds no numbers: no row of data was found.")
    plain = [i for i in counts if not _is_setting(rows[i])] or list(counts)
    if separator is None:
        width = max(row.used for row in rows)
    elif len(plain) == 2:
        width = max(len(kinds[i]) for i in plain)
    else:  # The commonest length, with each row weighed by its numbers so that notes have no say.
        width = mode(chain.from_iterable([len(kinds[i])] * counts[i] for i in reversed(plain)))
    whole = [i for i in plain if not separator or rows[i].used <= width <= len(kinds[i])]
    return width, whole[len(whole) // 4 + (len(whole) in (2, 3)) :]


def _is_setting(row: Row) -> bool:
    """Such as ``Scans:,32`` in an instrument's preamble."""
    return row.used <= 2 and row.cells[0].rstrip().endswith((":", "="))


def _without_colons(rows: list[Row]) -> list[Row]:
    """Where the rows are like settings to the very end, and little else is there, they are data."""
    start = len(rows)
    while start and _is_setting(rows[start - 1]):
        start -= 1
        if rows[start].line > rows[start - 1].line + 1:
            break
    if len(rows) - start < 2 or any(row.used > 2 for row in rows):
        return rows
    return rows[:start] + [Row(line, [c[0].rstrip(" :="), *c[1:]]) for line, c in rows[start:]]


def _is_prose(row: Row) -> bool:
    """A sentence that was split at its commas."""
    return " " in row.cells[0].strip() and row.cells[-1].startswith(" ")


def _is_groups(row: Row, below: Row) -> bool:
    """Repeated names above a row that has no label of its own, as in a header of two levels."""
    corner = below.cells[0].strip()
    has_corner = ID_NAME.fullmatch(corner) if corner else not row.cells[0].strip()
    return bool(has_corner) and 2 * len(set(row.cells[1:])) < len(row.cells)


def _names_row(rows: list[Row], wordy: list[int], width: int, separator: str | None) -> int | None:
    """Of group names, names and units, the names are those that differ most from each other."""
    fitting = [i for i in wordy if rows[i].used <= width]

    def rank(i: int) -> tuple[int, int]:
        cells = [cell.strip() for cell in rows[i].cells]
        return len(set(cells) - {""}), -sum(cell.startswith(("(", "[")) for cell in cells)

    block = fitting[-1:]
    for i in reversed(fitting[-3:-1]):
        if rows[i].line + 1 == rows[block[0]].line and not rows[i].cells[0].startswith("#"):
            block.insert(0, i)
    # Between blanks, any sentence splits into cells.
    return max(block[-1:] if separator == " " else block, key=rank, default=None)


def _is_axis(row: Row, below: list[Row], layout: Layout, named: bool) -> bool:
    columns = np.flatnonzero(layout.numeric[: layout.used])

    # In the header, 1,002 is a thousand if the values have decimal points.
    mark = mark_shown(below[-1].cells[columns[0] :])

    def number(cell: str) -> float | None:
        is_grouped = mark and mark not in cell and ("," in cell or "." in cell)
        return (parse(cell, mark) if mark and is_grouped else None) or guess(cell)

    def numbers(row: Row) -> list[float | None]:
        return [number(row.cells[j]) if j < len(row.cells) else np.nan for j in columns]

    labels = [[other.cells[j].strip() for other in (row, *below)] for j in range(columns[0])]
    if named and not any(AXIS_NAME.fullmatch(column[0]) for column in labels):
        return False  # Below a row of names, only a titled axis is a header too.
    values = np.array([numbers(other) for other in below], dtype=float)
    return is_header(row.line, numbers(row), values, labels, named)


def _name_columns(
    layout: Layout, header: Row, short: bool, body: list[Row], separator: str | None
) -> bool:
    """Return whether the header has no cell for the first column, as R writes it."""
    names = clean_names(header.cells)
    names[0] = re.sub(r"^#\s*(?=\S)", "", names[0])
    firsts = [row.cells[0] for row in body]
    if TEXT in map(kind_of, firsts):
        short = short or (header.used == layout.used - 1 and bool(names[0]))
    elif short and not is_index(np.array([guess(cell) for cell in firsts])):
        return False  # Measurements are no row names, so this line is a title or has lost a name.
    names = [""] * short + names
    if separator != " " or len(names) == layout.used:
        layout.header, layout.names = header, (names + [""] * layout.width)[: layout.width]
    return short


def _check_lost_header(rows: list[Row], layout: Layout) -> None:
    """Names that do not match the data in number mean that the rows were split wrongly."""
    row, data = rows[layout.start - 1], rows[layout.start]
    words = sum(kind_of(cell) == TEXT for cell in row.cells)
    is_title = row.cells[0].startswith("#") or _is_prose(row) or row.line < data.line - 1
    if words > 1 and 2 * row.used >= data.used and not is_title:
        raise ReadError(
            f"line {row.line} looks like a header of {row.used} names, but line {data.line} has "
            f"{data.used} fields; a number may hold an unquoted separator. If line {row.line} is "
            "not a header, pass --no-header."
        )


def _settle_mixed_columns(
    rows: list[Row], grid: np.ndarray, layout: Layout, options: Options
) -> None:
    """Tell labels of which some are numbers from measurements of which some are words."""
    data = (grid == NUMBER)[:, layout.numeric].any(axis=1)
    is_number, is_text = (grid == NUMBER)[data], (grid == TEXT)[data]
    layout.numeric &= is_number.any(axis=0) | ~is_text.any(axis=0)  # Rare flags, such as "+".
    names = layout.names or []
    ids = {j for j, name in enumerate(names) if ID_NAME.fullmatch(name) or not (j or name)}
    for j in np.flatnonzero(is_number.any(axis=0) & is_text.any(axis=0)).tolist():
        if j < (options.label_columns or 0):
            continue
        wordy = np.flatnonzero(data)[is_text[:, j]]
        words = ["".join(rows[i].cells[j : j + 1]) for i in wordy]  # A short row is refused later.
        if j in ids:
            layout.numeric[j] &= options.label_columns is not None
        elif all(map(_LIST.fullmatch, words)) and len(words) > 1:
            layout.numeric[j] = False  # Such as the starts of a gene's exons.
        elif layout.numeric[:j].any() and len(set(words)) < is_number[:, j].sum():
            layout.numeric[j] = True  # Such as "<LOD": it is then reported, not passed over.
    for j in ids & set(range(5 if options.label_columns is None else 0)):
        if any(re.fullmatch(r"0\d+|\d{16,}", "".join(row.cells[j : j + 1])) for row in rows):
            layout.numeric[j] = False  # As a number, 007 would lose its zeros.
