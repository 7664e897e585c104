"""Parquet tables, with pyarrow."""

import numpy as np

from ..matrix import Options, Stored, require_dense
from ..names import clean_names, counted, find_name
from ..source import ReadError, Source, import_extra
from ..tables.columns import finish_table


def read(source: Source, options: Options) -> Stored:
    parquet, arrow = (import_extra(name, "parquet") for name in ("pyarrow.parquet", "pyarrow"))
    with source.open() as stream:
        content = parquet.ParquetFile(stream)
        require_dense((content.metadata.num_rows, 2 * content.metadata.num_columns))
        table = content.read(use_threads=False)
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    titles = clean_names(table.column_names)
    stored = Stored(None, "Parquet")
    dropped = []
    for name in options.drop:
        if found := find_name(name, titles):
            stored.dropped.add(name)
            dropped += found
    if dropped:
        which = counted("column", [repr(titles[j]) for j in dropped])
        stored.notes.append(f"Left out {which}: as asked.")

    labels: dict[str, list[str]] = {}
    numeric = []
    types = arrow.types
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_null
    for j, field in enumerate(table.schema):
        if j in dropped:
            continue
        is_label = field.name in index or j < (options.label_columns or 0)
        if not is_label and any(test(field.type) for test in tests):
            numeric.append(j)
        elif types.is_nested(field.type):
            raise ReadError(
                f"column {titles[j]!r} holds lists or records. Leave it out with --drop."
            )
        else:
            cells = table.column(j).to_pylist()
            texts = {repr(titles[j]): clean_names("" if cell is None else cell for cell in cells)}
            labels = texts | labels if field.name in index else labels | texts
    if not numeric:
        raise ReadError("it has no column of numbers.")
    stored.values = np.empty((table.num_rows, len(numeric)))
    for position, j in enumerate(numeric):
        stored.values[:, position] = table.column(j).cast("float64", safe=False).to_numpy()
    stored.column_names = [titles[j] for j in numeric]
    return finish_table(stored, labels, [repr(name) for name in stored.column_names], options)
