"""From rows of cells, in text or a sheet, to the matrix and its names."""

import logging
import re
from bisect import bisect
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter

import numpy as np

from ..matrix import Options, Stored
from ..names import clean_name, clean_names, counted, find_name
from ..source import ReadError
from .columns import finish_table
from .fast_rows import FastRows, take_fast_rows
from .layout import Layout, Row, find_layout
from .numbers import NUMBER, Converter, NotANumber, guess, kind_of

_HEAD_CELLS = 20_000  # The layout is told from this many cells, or from _HEAD_ROWS if that is more.
_HEAD_ROWS = 16
_BLOCK_CELLS = 2**18
_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?:?|sum:?|mean|average|median|st\.? ?dev")
_log = logging.getLogger(__name__)


def read_table(
    rows: Iterable[Row], options: Options, separator: str | None, lines: list[str] | None = None
) -> Stored:
    """A sheet has no ``separator``. Text gives the ``lines`` that ``rows`` has yet to split."""
    open_line = len(lines) if lines and lines[-1].strip() else None
    remaining = (row for row in rows if any(map(str.strip, row.cells)))
    head = _head(remaining)
    layout = find_layout(head, options, separator)
    stored = Stored(None, "table")
    titles = layout.names or [str(j + 1) for j in range(layout.width)]
    is_label, is_data = ~layout.numeric, layout.numeric.copy()
    for name in options.drop:
        if found := find_name(name, titles):
            is_label[found] = is_data[found] = False
            stored.dropped.add(name)
    if layout.short_header and options.label_columns is None:
        is_label[0], is_data[0] = True, False
    shown = [repr(t) if t and layout.names else str(j + 1) for j, t in enumerate(titles)]

    left_out = [row.line for row in head[: layout.start] if row is not layout.header]
    body = _data_rows(
        chain(head[layout.start :], remaining), layout, separator, open_line, left_out
    )
    columns = np.flatnonzero(is_data).tolist()
    label_columns = np.flatnonzero(is_label).tolist()
    texts: dict[int, list[str]] = {j: [] for j in label_columns + columns[:1]}
    fast = None
    if lines and separator:
        fast = take_fast_rows(lines, head[-1], layout, separator, columns)
    stored.values, notes = read_cells(body, columns, texts, shown, options, separator, fast)

    unit = "line" if separator else "sheet row"
    if layout.header:
        stored.notes.append(f"Column names come from {unit} {layout.header.line}.")
        stored.column_names = [titles[j] for j in columns]
    else:
        hint = "; --header says that the first row is one" if options.header is None else ""
        stored.notes.append(f"There is no header{hint}.")
    if left_out:
        which = counted(unit, [str(line) for line in sorted(left_out)])
        stored.notes.append(f"Left out {which}: titles, notes or totals, not data.")
    if dropped := [shown[j] for j in np.flatnonzero(~is_label & ~is_data)]:
        stored.notes.append(f"Left out {counted('column', dropped)}: as asked.")
    if label_columns and options.label_columns is None:
        stored.notes += _annotations(columns, label_columns[-1], shown)
    stored.notes += notes
    labels = {shown[j]: clean_names(texts[j]) for j in label_columns}
    return finish_table(stored, labels, [shown[j] for j in columns], options, texts[columns[0]])


def read_cells(
    rows: Iterable[Row],
    columns: list[int],
    texts: dict[int, list[str]],
    shown: list[str],
    options: Options,
    separator: str | None,
    fast: FastRows | None = None,
) -> tuple[np.ndarray, list[str]]:
    """The numbers in ``columns``, and notes. The lists in ``texts`` gain their columns' cells."""
    if not columns:
        raise ReadError("no column of numbers is left.")
    together = columns[-1] - columns[0] == len(columns) - 1
    pick = itemgetter(slice(columns[0], columns[-1] + 1)) if together else itemgetter(*columns)
    converter = Converter(len(columns), options.decimal, separator)
    lines: list[int] = []
    cells: list[str] = []
    try:
        for row in rows:
            lines.append(row.line)
            cells += pick(row.cells)
            for j, column in texts.items():
                column.append(row.cells[j])
            if len(cells) >= _BLOCK_CELLS:
                _log.info("reading line %d", row.line)
                converter.add(cells)
                cells = []
        if cells:
            converter.add(cells)
        values = converter.result()
    except NotANumber as fault:
        name, value = shown[columns[fault.column]], guess(fault.cell)
        if value is None:
            problem = "is not a number. Correct it, or empty the cell if the value is missing"
        elif np.isinf(value):
            problem = "is infinite. Correct it, or empty the cell if the value is missing"
        else:
            problem = f"does not fit the decimal mark {fault.mark!r} (see --decimal). Correct it"
        raise ReadError(
            f"{'line' if separator else 'row'} {lines[fault.row]}, column {name}: "
            f"{clean_name(fault.cell)[:40]!r} {problem}; --drop {name} leaves out the column."
        ) from None
    if fast:
        at = bisect(lines, fast.after)
        values = np.concatenate([values[:at], fast.values, values[at:]])
        for j, column in texts.items():
            column[at:at] = fast.texts[j]
    return values, converter.notes


def _annotations(columns: list[int], last_label: int, shown: list[str]) -> list[str]:
    """Numbers between columns of text, such as a gene's start and end, are seldom measurements."""
    among = [shown[j] for j in columns if 0 < j < last_label]
    if not among or 2 * len(among) >= len(columns):
        return []
    return [
        f"Kept {counted('column', among)} from among the labels as data; "
        "--label-columns or --drop leaves out what is not a measurement."
    ]


def _head(rows: Iterator[Row]) -> list[Row]:
    head, cells, full, widest = [], 0, 0, 0
    for row in rows:
        head.append(row)
        cells += len(row.cells)
        if row.used > 2 * widest:  # What came before was a preamble.
            full, widest = 0, row.used
        full += 1
        if cells >= _HEAD_CELLS and full >= _HEAD_ROWS:
            break
    return head


def _data_rows(
    rows: Iterable[Row],
    layout: Layout,
    separator: str | None,
    open_line: int | None,
    left_out: list[int],
) -> Iterator[Row]:
    """The rows of data, all of one length. The lines of the others are added to ``left_out``.

    ``open_line`` is the last line, if it has no line end.
    """
    header = layout.header.cells if layout.header else None
    numeric = np.flatnonzero(layout.numeric).tolist()
    summaries: list[Row] = []
    for row in rows:
        cells, used = row.cells, row.used
        short = bool(separator) and len(cells) < layout.used
        first = next(cell for cell in cells if cell.strip()).strip()
        is_remark = (first.startswith(("# ", "```")) and (short or not _has_number(cells))) or (
            (short or used <= numeric[0] + 1)
            and not _has_number(cells)
            and (row.line != open_line or not short or " " in first)
            and (short or kind_of(cells[used - 1]) != "missing")
        )
        if cells == header or is_remark:
            left_out.append(row.line)
            continue
        if _SUMMARY.fullmatch(first) or (summaries and first.lower() == "sd"):
            summaries.append(row)
            continue
        for kept in (*summaries, row):  # Only the rows at the very end are summaries.
            yield _fitted(kept, layout, separator)
        summaries = []
    left_out += [row.line for row in summaries]


def _has_number(cells: list[str]) -> bool:
    return any(kind_of(cell) == NUMBER for cell in cells)


def _fitted(row: Row, layout: Layout, separator: str | None) -> Row:
    size = len(row.cells)
    if size == layout.width:
        return row
    if separator and size < layout.used:
        raise ReadError(
            f"line {row.line} has {size} field{'s' * (size > 1)} where the others have "
            f"{layout.used}; the file may be truncated."
        )
    if row.used > layout.width:
        raise ReadError(
            f"line {row.line} has {row.used} fields where the others have {layout.width}; "
            "a name or a number may hold an unquoted separator."
        )
    return Row(row.line, (row.cells + [""] * layout.width)[: layout.width])
