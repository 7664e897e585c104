"""From a table to its measurements: what is left out, what is in doubt, and the rows' names."""

from itertools import takewhile

import numpy as np

from ..matrix import Options, Stored
from ..names import ASKED, EMPTY, counted, explain, join_labels
from ..orientation import by_labels
from ..source import ReadError
from . import sequences as seq
from .annotations import ANNOTATION, AXIS, COORDINATES, NAMING, POSITIONS, Columns
from .exports import by_header, choose_quantity
from .header import axis_rows
from .long import pivot
from .side_by_side import repeated_axis
from .table import Table, as_labels
from .totals import find_totals, tool_summaries

_DESCRIBING = (*NAMING, POSITIONS, ANNOTATION)


def measurements(table: Table, options: Options, format: str) -> Stored:
    """The matrix of a table. Every row and column that it lacks is named in a note."""
    if not len(table.values):
        raise ReadError("it has a header but no rows of data.")
    places = sorted(j for j in (*table.columns, *table.texts) if j >= 0)
    titles = [table.title(j) for j in places] if options.drop or options.keep else []
    unwanted = {places[i] for i in options.find(options.drop, titles)}
    wanted = {places[i] for i in options.find(options.keep, titles)}
    table.notes += explain("column", dict.fromkeys(unwanted, ASKED), table.shown)
    for j, column in zip(table.columns[: options.label_columns or 0], table.values.T, strict=False):
        if j < (options.label_columns or 0):
            table.texts[j] = as_labels(column)
    table.without(table.texts)
    table.texts = {j: texts for j, texts in table.texts.items() if j not in unwanted and any(texts)}
    table.faults = {j: fault for j, fault in table.faults.items() if j not in unwanted}
    choose_quantity(table, options, wanted)
    unread = {j for j, fault in table.faults.items() if j in wanted or "--decimal" in fault}
    empty = {table.columns[i] for i in _blank(table.values.T)} - unread
    named = [j for j in empty - unwanted if table.names and table.names[j]]
    table.notes += explain("column", dict.fromkeys(named, EMPTY), table.shown)
    table.without(empty)

    stored = None
    if options.label_columns is None and not (table.convention or wanted):
        stored = pivot(table, options, unwanted)
    if stored:
        for axis in (0, 1):
            stored.leave_out(axis, tool_summaries(stored.names(axis)), options)
            _trim_totals(stored, axis, options)
    else:
        stored = _wide(table, options, wanted, unwanted)
    stored.format, stored.key = format, stored.key or table.key
    return stored


def _wide(table: Table, options: Options, wanted: set[int], unwanted: set[int]) -> Stored:
    labels = {table.shown(j) if j >= 0 else "": texts for j, texts in table.texts.items()}
    extra = {i: why for texts in labels.values() for i, why in tool_summaries(texts).items()}
    if extra:
        table.convention = "columns", "a counting tool writes one gene per row"
    if table.names and options.header is not False:
        extra |= dict.fromkeys(range(axis_rows(table.values)), "a second axis")
    reasons, doubts = _annotation(table, list(extra)) if options.label_columns is None else ({}, {})
    reasons = {j: why for j, why in reasons.items() if j not in wanted}
    if options.keep_all:  # What is left of annotation is what stands before the measurements.
        leading = takewhile(
            lambda j: j in reasons or j not in table.columns, range(table.columns[-1])
        )
        kept = {*leading, *(j for j in reasons if reasons[j] in (POSITIONS, COORDINATES))}
        reasons = {j: why for j, why in reasons.items() if j in kept and why in _DESCRIBING}
    kinds = {j: reasons[j] for j in sorted(set(reasons) - unwanted)}
    naming = {j: table.values[:, table.columns.index(j)] for j in kinds if kinds[j] in NAMING}
    table.notes += explain("column", kinds, table.shown)
    table.without(reasons)
    table.check()
    if not set(table.columns) - unwanted:
        raise ReadError("no column of numbers is left.")

    stored = Stored(table.values, "", None, [*map(table.title, table.columns)], notes=table.notes)
    if shown := [title for title in labels if title]:
        stored.notes.append(f"Took {counted('column', shown)} as labels.")
    stored.row_names = join_labels(labels)[0] if labels else None
    if naming and (not labels or len(set(stored.row_names or ())) < len(stored.values)):
        stored.row_names, _ = join_labels({str(j): as_labels(naming[j]) for j in naming} | labels)
    points = [naming[j] for j in naming if reasons[j] == COORDINATES]
    stored.image_shape = seq.raster_shape(*points[:2]) if len(points) > 1 else None

    stored.leave_out(0, dict.fromkeys(_blank(table.values), EMPTY) | extra, options)
    if labels and min(stored.values.shape) >= seq.SURELY_ORDERED:
        stored.leave_out(0, Columns(stored.values.T, stored.row_names).judge_names(), options)
    places = np.array(table.columns)
    places = places[stored.leave_out(1, tool_summaries(stored.column_names), options)]
    # A total may count a dropped column or not, so it is looked for before and after.
    places = places[_trim_totals(stored, 1, options)]
    if (is_unwanted := np.isin(places, list(unwanted))).any():
        stored.keep(1, ~is_unwanted)
        places = places[~is_unwanted][_trim_totals(stored, 1, options)]
    _trim_totals(stored, 0, options)
    names = table.names
    stored.column_names = names and [names[j] or f"column {j + 1}" for j in places]

    doubts = {j: why for j, why in doubts.items() if j in places and j not in wanted}
    stored.notes = list(dict.fromkeys(stored.notes + explain("column", doubts, table.shown, True)))
    found = (by_labels(texts, stored.values) for texts in labels.values())
    stored.convention = table.convention or next(filter(None, found), by_header(table, stored))
    if AXIS in reasons.values() and not (options.samples or stored.convention):
        stored.notes.append("If each column is one spectrum or profile, pass --samples columns.")
    return stored


def _blank(items: np.ndarray) -> list[int]:
    """The rows of ``items`` that hold no number."""
    blank = np.flatnonzero(np.isnan(items[:, :1]).all(axis=1))
    return blank[np.isnan(items[blank]).all(axis=1)].tolist()


def _annotation(table: Table, extra: list[int]) -> tuple[dict[int, str], dict[int, str]]:
    """Why columns are no measurements, and why others may be none. ``extra`` rows have no say."""
    values = np.delete(table.values, extra, axis=0) if extra else table.values
    if len(table.columns) < 2 or not len(values):
        return {}, {}
    if reasons := repeated_axis(table, values):
        return reasons, {}
    # Text may part some columns from the main block of numbers.
    blocks = np.searchsorted(sorted(table.texts), table.columns)
    sizes = np.bincount(blocks)
    among_text = np.flatnonzero((blocks != sizes.argmax()) & (2 * sizes.max() > len(blocks)))
    names = table.names and [table.names[j] for j in table.columns]
    columns = Columns(values, names, set(among_text.tolist()))
    columns.judge()
    reasons = {table.columns[i]: why for i, why in columns.reasons.items()}
    return reasons, {table.columns[i]: why for i, why in columns.doubts.items()}


def _trim_totals(stored: Stored, axis: int, options: Options) -> np.ndarray:
    """Leave out the totals among the rows or columns. Return which remain."""
    reasons: dict[int, str] = {}
    if isinstance(stored.values, np.ndarray) and stored.values.size:
        items = stored.values.T if axis else stored.values
        reasons, doubts = find_totals(items, stored.names(axis))
        noun = "column" if axis else "row"
        stored.notes += explain(noun, doubts, lambda i: repr(stored.title(axis, i)), kept=True)
    return stored.leave_out(axis, reasons, options)
