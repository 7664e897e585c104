"""The middle of a long text table, read by NumPy's parser where it holds only plain numbers."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from .layout import Layout, Row
from .numbers import parse

_TAIL_LINES = 8  # Totals and footnotes are left to the careful reader.


class FastRows(NamedTuple):
    after: int
    """The line that these rows follow."""
    values: np.ndarray
    texts: dict[int, list[str]]


def take_fast_rows(
    lines: list[str], last: Row, layout: Layout, separator: str, columns: list[int]
) -> FastRows | None:
    """Read the lines after the row ``last``, and blank them. If any needs care, leave them all."""
    run = lines[last.line : -_TAIL_LINES]
    if not run or not columns or len(last.cells) != layout.width or not run[0].strip():
        return None
    if lines[last.line - 1].count('"') % 2 or run[-1].count('"') % 2:
        return None
    if layout.header and lines[layout.header.line - 1] in run:
        return None
    if separator != " " and any(separator + ' "' in line for line in run if '"' in line):
        return None
    # 1.234 may be a thousand, so points are read only once some value has settled the mark.
    cells = (last.cells[j] for j in columns)
    settled = any(parse(cell, ",") is None and parse(cell, ".") is not None for cell in cells)
    number = np.float64 if settled else np.int64

    numeric = set(columns[1:])  # The first may turn out to be labels, and is kept as written.
    groups = [list(group) for _, group in groupby(range(layout.width), numeric.__contains__)]
    fields = [(str(g[0]), number if g[0] in numeric else object, (len(g),)) for g in groups]
    delimiter = None if separator == " " else separator
    try:
        table = np.loadtxt(run, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        parts = [(group, table[str(group[0])]) for group in groups]
        texts = {
            j: part[:, i].tolist()
            for group, part in parts
            if group[0] not in numeric
            for i, j in enumerate(group)
        }
        if len(table) != len(run) or "" in texts[columns[0]]:
            return None
        first = np.loadtxt(texts[columns[0]], number, comments=None, delimiter="\x1f", ndmin=2)
        values = np.hstack([first, *(part for group, part in parts if group[0] in numeric)])
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    lines[last.line : -_TAIL_LINES] = [""] * len(run)
    return FastRows(last.line, values, texts)
