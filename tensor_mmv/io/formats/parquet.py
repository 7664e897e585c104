"""Parquet tables, with pyarrow."""

from typing import Any

import numpy as np
import pandas as pd
from pyarrow import parquet, types

from ...data.frames import names
from ..matrix import Options, Stored, require_dense
from ..names import clean_names
from ..source import ReadError, Source
from ..tables.measurements import measurements
from ..tables.table import from_columns

_NUMERIC = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null


def read(source: Source, options: Options) -> Stored:
    with source.open() as stream:
        content = parquet.ParquetFile(stream)
        require_dense((content.metadata.num_rows, 2 * content.metadata.num_columns))
        frame = content.read(use_threads=False)
        # Only pandas can rebuild its index: a range has no column, and months are stored as counts.
        index = pd.read_parquet(stream, columns=frame.column_names[:1], use_threads=False).index
    levels = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    titles = clean_names(frame.column_names)
    dropped = options.find(options.drop, titles)
    columns: list[Any] = []
    for j, field in enumerate(frame.schema):
        if field.name in levels:
            level = index.get_level_values(levels.index(field.name))
            columns.append(["" if cell is pd.NA or cell is None else cell for cell in level])
        elif types.is_nested(field.type) and j not in dropped:
            raise ReadError(f"column {titles[j]!r} holds lists or records. --drop leaves it out.")
        elif j >= (options.label_columns or 0) and any(test(field.type) for test in _NUMERIC):
            columns.append(np.asarray(frame.column(j).cast("float64", safe=False)))
        else:
            cells = [] if j in dropped else frame.column(j).to_pylist()
            columns.append(["" if cell is None else cell for cell in cells])
    table = from_columns(titles, columns, names(index) if type(index) is pd.RangeIndex else None)
    order = sorted(table.texts, key=lambda j: j >= 0 and frame.column_names[j] not in levels)
    table.texts = {j: table.texts[j] for j in order}
    return measurements(table, options, "Parquet")
