"""GCT 1.2 and 1.3: a tab-separated matrix that declares its size and its annotations."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from ..matrix import Options, Stored
from ..names import clean_names, counted
from ..source import ReadError
from ..tables.cells import fitted, read_cells
from ..tables.layout import Row
from ..tables.table import Table


def read_gct(lines: Iterable[Row], options: Options) -> Stored:
    rows = (row for row in lines if row.used)
    top = list(islice(rows, 3))
    if len(top) < 3:
        raise ReadError("the GCT file is truncated: it ends before its header.")
    version = "1.3" if "1.3" in top[0].cells[0] else "1.2"
    sizes = " ".join(top[1].cells).split() + (["1", "0"] if version == "1.2" else [])
    if len(sizes) != 4 or not all(map(str.isdecimal, sizes)):
        raise ReadError(f"line 2 does not give the sizes that GCT {version} requires.")
    n_rows, n_columns, n_label_columns, n_label_rows = map(int, sizes)
    first, titles = 1 + n_label_columns, clean_names(top[2].cells[: top[2].used])
    if len(titles) != first + n_columns or not n_columns:
        raise ReadError(f"it declares {n_columns} columns of data, and has {len(titles) - first}.")
    label_rows = [repr(row.cells[0]) for row in islice(rows, n_label_rows)]
    table = Table(np.empty(0), list(range(first, len(titles))), {0: []}, titles)
    body = (fitted(row, len(titles), len(titles)) for row in rows)
    read_cells(table, body, options.decimal, "\t")
    table.check()
    values, notes, names = table.values, table.notes, table.texts[0]
    if len(values) != n_rows:
        raise ReadError(f"it declares {n_rows} rows and has {len(values)}; it may be truncated.")
    notes.append(f"Took {counted('column', list(map(repr, titles[:first])))} as labels.")
    if label_rows:
        notes.append(f"Left out {counted('row', label_rows)}: annotations of the samples.")
    convention = "columns", "GCT stores one sample per column"
    return Stored(values, f"GCT {version}", names, titles[first:], None, convention, notes)
