"""Labelled containers (pandas, polars, Arrow, Dask frames, xarray) as values and names.

They are known by their attributes, so that no library is imported that is not yet in use.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .blocks import is_dask

_MOST_DASK_NAMES = 10**6  # A longer index may not fit in memory, and stays where it is.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# What pandas calls the columns of Python objects that are numbers.
_NUMBERS = ("decimal", "boolean", "integer", "floating", "mixed-integer-float", "empty")


class Labelled(NamedTuple):
    values: Any
    features: Iterable[Any] | None = None
    samples: Iterable[Any] | None = None


def unpack(X: Any) -> Labelled:
    """The values of ``X`` and its labels. Anything but a labelled container is its own values."""
    if hasattr(X, "var_names") and hasattr(X, "obs_names"):
        return _anndata(X)
    if hasattr(X, "iloc") and hasattr(X, "columns"):
        return _dask(X) if is_dask(X) else Labelled(_pandas_values(X), X.columns, X.index)
    if hasattr(X, "dims") and hasattr(X, "coords"):
        return _xarray(X)
    if hasattr(X, "collect_schema"):
        return _polars(X)
    if hasattr(X, "column_names") and hasattr(X, "to_pandas"):  # An Arrow table.
        return unpack(X.to_pandas())
    if hasattr(X, "feature_names") and hasattr(X, "sample_names") and hasattr(X, "values"):
        return Labelled(X.values, X.feature_names, X.sample_names)
    return Labelled(X)


def plain_columns(frame: Any) -> dict[str, np.ndarray]:
    """A pandas frame's columns as numbers, NaN where missing, or else as text, "" where missing."""
    columns = {}
    for name, column in frame.items():
        if (column := column.infer_objects()).dtype.kind not in "biuf":
            columns[str(name)] = column.astype("string").to_numpy(dtype=object, na_value="")
        else:
            columns[str(name)] = _floats(column) if column.hasnans else np.asarray(column)
    return columns


def names(labels: Any) -> tuple[str, ...] | None:
    """``labels`` as text. pandas' default 0, 1, 2, ... are positions, and no names."""
    if labels is None or _is_default(labels):
        return None
    texts = tuple(map(str, labels))
    return texts if "".join(texts).isprintable() else tuple(map(printable, texts))


def printable(text: str) -> str:
    """``text`` with the codes that a terminal would obey spelled out, as in ``\\x1b``."""
    return _CONTROL.sub(lambda code: repr(code[0])[1:-1], text)


def _is_default(labels: Any) -> bool:
    return type(labels).__name__ == "RangeIndex" and (labels.start, labels.step) == (0, 1)


def _anndata(X: Any) -> Labelled:
    if X.X is None:
        layers = ", ".join(X.layers) or "none"
        raise ValueError(f"The AnnData has no X. Pass one of its layers ({layers}).")
    return Labelled(X.X, X.var_names, X.obs_names)


def _pandas_values(frame: Any) -> Any:
    if len(frame.columns) and all(hasattr(dtype, "fill_value") for dtype in frame.dtypes):
        if all(dtype.fill_value == 0 for dtype in frame.dtypes):
            return frame.sparse.to_coo()
        frame = frame.sparse.to_dense()
    frame = frame.infer_objects()
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=complex)
    others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    texts = [frame.columns[j] for j in others if not _holds_numbers(frame.iloc[:, j])]
    _refuse(texts, "Drop them, or make them the index.")
    if others:
        return frame.to_numpy(dtype=object, na_value=np.nan).astype(np.float64)
    return _floats(frame)


def _holds_numbers(column: Any) -> bool:
    """Whether a pandas column is of numbers. Decimals, and booleans with gaps, come as objects."""
    from pandas.api.types import infer_dtype

    if column.dtype.kind != "O" or column.dtype.name == "category":
        return column.dtype.kind in "biuf"
    return infer_dtype(column.dropna().to_numpy(dtype=object)) in _NUMBERS


def _floats(frame: Any) -> np.ndarray:
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _dask(frame: Any) -> Labelled:
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
    _refuse(others, "Drop them.")
    values = frame.map_partitions(_floats, meta=np.empty((0, frame.shape[1])))
    values = values.compute_chunk_sizes()
    named = values.shape[0] <= _MOST_DASK_NAMES and not _is_default(frame._meta.index)
    return Labelled(values, frame.columns, frame.index.compute() if named else None)


def _polars(frame: Any) -> Labelled:
    schema = frame.collect_schema()
    others = [
        name
        for name, dtype in schema.items()
        if not dtype.is_numeric() and str(dtype) not in ("Boolean", "Null")
    ]
    _refuse(others, "Drop them.")
    return Labelled(frame.lazy().cast(float).collect().to_numpy(), list(schema))


def _xarray(X: Any) -> Labelled:
    if hasattr(type(X), "data_vars"):
        held = ", ".join(map(str, X.data_vars)) or "none"
        raise ValueError(f"X is an xarray Dataset. Pass one of its variables ({held}).")
    if X.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional (samples by features), but its dimensions are {X.dims}."
            + " Join those of the samples with X.stack(sample=[...]).T." * (X.ndim > 2)
        )
    samples, features = (X.indexes.get(dim) for dim in X.dims)
    return Labelled(X.data, features, samples)


def _refuse(columns: list[Any], advice: str) -> None:
    if columns:
        shown = [str(name) for name in columns[:5]]
        raise ValueError(f"X holds text or dates, not numbers, in the columns {shown}. {advice}")
