"""BIOM tables: version 1 is JSON, and version 2 is HDF5. Both store observations by samples."""

import json
from typing import Any

import numpy as np
from scipy import sparse

from ..matrix import Options, Stored
from ..names import clean_names
from ..source import ReadError, Source
from ..stores import sparse_values, texts

_CONVENTION = "columns", "BIOM stores one sample per column"


def read(source: Source, options: Options) -> Stored:
    table = json.loads(source.read(20, "Reading it as JSON"))
    if not table.keys() >= {"rows", "columns", "data", "matrix_type"}:
        raise ReadError("it is JSON, but no BIOM table. The matrix can be read from CSV or npy.")
    rows, columns = (clean_names(item["id"] for item in table[k]) for k in ("rows", "columns"))
    values: Any = np.array(table["data"], dtype=float)
    if table["matrix_type"] == "sparse":
        i, j, entries = values.reshape(len(values), 3).T
        if not ((i % 1 == 0) & (j % 1 == 0)).all():
            raise ReadError("the file is damaged: an entry's row or column is no whole number.")
        index = i.astype(np.int64), j.astype(np.int64)
        values = sparse.coo_array((entries, index), shape=(len(rows), len(columns)))
    return Stored(values, "BIOM 1", rows, columns, convention=_CONVENTION)


def is_biom(root: Any) -> bool:
    return all(name in root for name in ("observation/ids", "sample/ids", "sample/matrix"))


def read_root(root: Any, source: Source, options: Options) -> Stored:
    rows, columns = texts(root["observation/ids"]), texts(root["sample/ids"])
    shape = len(rows), len(columns)
    values = sparse_values(root["sample/matrix"], shape, "csc", "columns", source, options)
    return Stored(values, "BIOM 2", rows, columns, convention=_CONVENTION)
