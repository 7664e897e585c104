"""Parquet tables, with pyarrow."""

from typing import Any

import numpy as np
from pyarrow import parquet, types

from ..matrix import Options, Stored, require_dense
from ..names import clean_names, find_name
from ..source import ReadError, Source
from ..tables.measurements import measurements
from ..tables.table import from_columns

_NUMERIC = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null


def read(source: Source, options: Options) -> Stored:
    with source.open() as stream:
        content = parquet.ParquetFile(stream)
        require_dense((content.metadata.num_rows, 2 * content.metadata.num_columns))
        frame = content.read(use_threads=False)
    index = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    titles = clean_names(frame.column_names)
    dropped = {j for name in options.drop for j in find_name(name, titles)}
    columns: list[Any] = []
    for j, field in enumerate(frame.schema):
        if types.is_nested(field.type) and j not in dropped:
            raise ReadError(
                f"column {titles[j]!r} holds lists or records. Leave it out with --drop."
            )
        is_label = field.name in index or j < (options.label_columns or 0)
        if not is_label and any(test(field.type) for test in _NUMERIC):
            columns.append(np.asarray(frame.column(j).cast("float64", safe=False)))
        else:
            cells = [] if j in dropped else frame.column(j).to_pylist()
            columns.append(["" if cell is None else cell for cell in cells])
    table = from_columns(titles, columns)
    order = sorted(table.texts, key=lambda j: frame.column_names[j] not in index)
    table.texts = {j: table.texts[j] for j in order}
    return measurements(table, options, "Parquet")
