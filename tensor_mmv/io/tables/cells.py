"""From rows of cells, in text or a sheet, to a table of numbers and labels."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, compress

import numpy as np

from ..matrix import Options
from ..names import clean_name, clean_names, counted, find_name
from ..source import ReadError
from .bulk import Bulk, read_bulk
from .layout import Layout, Row, find_layout, repeats
from .lines import TAIL_LINES, Lines
from .numbers import MISSING, NUMBER, Converter, guess, kind_of, mark_shown
from .table import Table

_HEAD_CELLS = 20_000  # The layout is told from this many cells, or from _HEAD_ROWS if that is more.
_HEAD_ROWS = 16
_BLOCK_CELLS = 2**18
_SUMMARY = re.compile(r"(?i)(grand |sub)?totals?:?|sum:?|mean|average|median|st\.? ?dev")
_TRUTH = {"true": "1", "false": "0"}
_log = logging.getLogger(__name__)


def read_table(source: Lines | Iterable[Row], options: Options) -> Table:
    """Read the lines of a text, or the rows of a sheet."""
    lines = source if isinstance(source, Lines) else None
    separator = lines.separator if lines else None
    rows: Iterator[Row] = (row for row in source if any(map(str.strip, row.cells)))
    head = _head(rows)
    if is_logical := _is_logical(head):
        head, rows = list(map(_as_digits, head)), map(_as_digits, rows)
    layout = find_layout(head, options, separator)
    columns = np.flatnonzero(layout.numeric).tolist()
    if not columns:
        raise ReadError("no column of numbers is left.")
    texts: dict[int, list[str]] = {j: [] for j in np.flatnonzero(~layout.numeric).tolist()}
    table = Table(np.empty(0), columns, texts, layout.names, groups=layout.groups)

    left_out = [row.line for row in head[: layout.start] if row is not layout.header]
    head, bulk, mark = head[layout.start :], None, options.decimal
    if lines and head and not is_logical and (middle := lines.middle()):
        cells = (cell for row in head for cell in compress(row.cells, layout.numeric))
        shown = mark or mark_shown(cells) or ("." if separator == "," else None)
        if bulk := read_bulk(middle, lines.separator, layout, shown, len(head) + TAIL_LINES):
            lines.skip_middle()
            mark = shown if (bulk.values[:: len(bulk.values) // 99 + 1] % 1 > 0).any() else mark
    body = _data_rows(chain(head, rows), layout, lines, options, left_out)
    read_cells(table, body, mark, separator, bulk, head[-1].line if head else 0)

    unit = "line" if separator else "sheet row"
    hint = "; --header says that the first row is one" * (options.header is None)
    notes = [f"There is no header{hint}."]
    if layout.header:
        notes = [f"Column names come from {unit} {layout.header.line}."]
    if left_out:
        which = counted(unit, [str(line) for line in sorted(left_out)])
        notes.append(f"Left out {which}: titles, notes or totals, not data.")
    table.notes[:0] = notes + ["TRUE and FALSE were read as 1 and 0."] * is_logical
    return table


def read_cells(
    table: Table,
    rows: Iterable[Row],
    mark: str | None,
    separator: str | None,
    bulk: Bulk | None = None,
    after: int = 0,
) -> None:
    """Fill the table's values and texts from ``rows``, and from the ``bulk`` after that line."""
    columns = table.columns
    is_number = np.isin(np.arange(columns[-1] + 1), columns).tolist()
    converter = Converter(len(columns), mark, separator)
    lines: list[int] = []
    cells: list[str] = []
    for row in rows:
        lines.append(row.line)
        cells += compress(row.cells, is_number)
        for j, column in table.texts.items():
            column.append(row.cells[j])
        if len(cells) >= _BLOCK_CELLS:
            _log.info("reading line %d", row.line)
            converter.add(cells)
            cells = []
    converter.add(cells)
    table.values = converter.result()
    table.notes += converter.notes
    for i, (at, cell) in converter.faults.items():
        name, value = table.shown(columns[i]), guess(cell)
        problem = f"does not fit the decimal mark {converter.mark!r} (see --decimal). Correct it"
        if value is None or np.isinf(value):
            problem = "is not a number" if value is None else "is infinite"
            problem += ". Correct it, or empty the cell if the value is missing"
        table.faults[columns[i]] = (
            f"{'line' if separator else 'row'} {lines[at]}, column {name}: "
            f"{clean_name(cell)[:40]!r} {problem}; --drop {name} leaves out the column."
        )
    if bulk:
        at = int(np.searchsorted(lines, after, "right"))
        table.values = bulk.between(table.values[:at], table.values[at:])
        for j, column in table.texts.items():
            column[at:at] = bulk.texts[j]
    table.texts = {j: clean_names(column) for j, column in table.texts.items()}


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


def _is_logical(head: list[Row]) -> bool:
    """Whether TRUE and FALSE are the table's values, rather than flags beside its numbers."""
    cells = [cell.strip().lower() for row in head[-20:] for cell in row.cells[:200]]
    truths = sum(cell in _TRUTH for cell in cells)
    return truths > 1 and truths > sum(kind_of(cell) == NUMBER for cell in cells)


def _as_digits(row: Row) -> Row:
    return Row(row.line, [_TRUTH.get(cell.strip().lower(), cell) for cell in row.cells])


def _data_rows(
    rows: Iterable[Row], layout: Layout, lines: Lines | None, options: Options, left_out: list[int]
) -> Iterator[Row]:
    """The rows of data, all of one length. The lines of the others are added to ``left_out``."""
    header = layout.header.cells if layout.header else None
    labels = int(layout.numeric.argmax())
    summaries: list[Row] = []
    footer: list[Row] = []
    previous = 0
    for row in rows:
        cells, used = row.cells, row.used
        short = lines is not None and len(cells) < layout.used
        first = next(cell for cell in cells if cell.strip()).strip()
        is_cut = short and lines is not None and lines.is_open(row) and " " not in first
        is_remark = (first.startswith(("# ", "```")) and (short or not _has_number(cells))) or (
            (short or used <= labels + 1)
            and not (is_cut or _has_number(cells))
            and (short or kind_of(cells[used - 1]) != MISSING)
        )
        # An instrument's settings may follow the data, after an empty line.
        opens_footer = previous and row.line > previous + 1 and not labels and guess(first) is None
        previous = row.line
        if (footer or opens_footer) and 2 * used <= max(4, layout.used):
            footer.append(row)
        elif (header and repeats(cells, header)) or is_remark:
            left_out.append(row.line)
        elif (_SUMMARY.fullmatch(first) or (summaries and first.lower() == "sd")) and not (
            options.keep_all or any(find_name(name, [first]) for name in options.keep)
        ):
            summaries.append(row)
        else:  # Only the rows at the very end are summaries or settings.
            left_out += [note.line for note in footer if not _has_number(note.cells)]
            footer = [note for note in footer if _has_number(note.cells)]
            for kept in (*summaries, *footer, row):
                yield fitted(kept, layout.width, layout.used if lines else 0)
            summaries, footer = [], []
    left_out += [row.line for row in (*summaries, *footer)]


def _has_number(cells: list[str]) -> bool:
    return any(kind_of(cell) == NUMBER for cell in cells)


def fitted(row: Row, width: int, needed: int) -> Row:
    """The row with ``width`` cells, of which it must have the ``needed`` first."""
    size = len(row.cells)
    if size == width:
        return row
    if size < needed:
        raise ReadError(
            f"line {row.line} has {size} field{'s' * (size > 1)} where the others have "
            f"{needed}; the file may be truncated."
        )
    if row.used > width:
        raise ReadError(
            f"line {row.line} has {row.used} fields where the others have {width}; "
            "a name or a number may hold an unquoted separator."
        )
    return Row(row.line, (row.cells + [""] * width)[:width])
