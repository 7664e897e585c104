"""R's .rds and .rda files, parsed by rdata. Nothing in them is evaluated."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..cubes import from_array
from ..matrix import Options, Stored, check_matrix, require_dense, require_sparse
from ..names import choose, clean_name, clean_names
from ..source import ReadError, Source, import_extra
from ..tables.measurements import measurements
from ..tables.table import Table, as_labels, from_columns

_NUMBERS = ("REAL", "INT", "LGL", "CPLX")
_DEPTH = 6  # Deep enough for the counts inside a Seurat or SingleCellExperiment object.


def read(source: Source, options: Options) -> Stored:
    content = source.read(4, "Loading it")
    is_rda = content.startswith(b"RD")
    root = _parse(content.partition(b"\n")[2] if is_rda else content)
    named = _pairs(root) if is_rda else {"": root}
    found = {path: item for name in named for path, item in _matrices(name, named[name], _DEPTH)}
    if not found:
        raise ReadError("this R data file holds no matrix and no data frame of numbers.")
    shapes = {name: _shape(item) for name, item in found.items()}
    key = "" if "" in found else choose(shapes, options.key, "matrix or data frame")
    stored = _stored(found[key], shapes[key], replace(options, key=None) if key else options)
    return replace(stored, key=key or stored.key)


def _parse(content: bytes) -> Any:
    """An .rds file. An .rda file is a line of its own, and then an .rds file of named objects."""
    try:
        return import_extra("rdata.parser", "r").parse_data(content, extension=".rds").object
    except (NotImplementedError, RecursionError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise ReadError(
            f"only R can read it ({error}). Save the matrix alone, with saveRDS."
        ) from None


def _kind(item: Any) -> str:
    return str(item.info.type.name)


def _direct(item: Any) -> Any:
    return item.referenced_object if _kind(item) == "REF" else item


def _pairs(item: Any) -> dict[str, Any]:
    """A pairlist, which is how R stores attributes, slots and a workspace."""
    pairs = {}
    while item is not None and _kind(item) == "LIST":
        if item.tag is not None:
            pairs[clean_name(_direct(item.tag).value.value)] = _direct(item.value[0])
        item = item.value[1]
    return pairs


def _texts(item: Any) -> list[str] | None:
    is_text = item and _kind(item) == "STR"
    return clean_names(part.value or b"" for part in item.value) if is_text else None


def _classes(item: Any) -> list[str]:
    return _texts(_pairs(item.attributes).get("class")) or [""]


def _shape(item: Any) -> tuple[int, ...]:
    """The dimensions of a matrix or a data frame, and none for anything else."""
    attributes = _pairs(item.attributes)
    if "data.frame" in _classes(item):
        lengths = [(_shape(part) or (len(part.value),))[0] for part in item.value[:1]]
        width = sum(math.prod(_shape(part)[1:]) for part in item.value)
        return (*lengths, width) if any(_kind(part) in _NUMBERS for part in item.value) else ()
    if "simple_triplet_matrix" in _classes(item):
        return tuple(int(_items(item)[name].value[0]) for name in ("nrow", "ncol"))
    dimensions = attributes.get("dim") if _kind(item) in _NUMBERS else attributes.get("Dim")
    return tuple(map(int, dimensions.value)) if dimensions else ()


def _items(item: Any) -> dict[str, Any]:
    """The items of a list, or else an object's slots."""
    attributes = _pairs(item.attributes)
    if _kind(item) != "VEC":
        return attributes
    names = _texts(attributes.get("names")) or [""] * len(item.value)
    return {names[i] or str(i + 1): _direct(part) for i, part in enumerate(item.value)}


def _matrices(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """The matrices in an object, under paths such as ``fit.counts``."""
    if len(_shape(item)) > 1:
        yield name, item
    elif depth and _kind(item) in ("VEC", "S4"):
        for part_name, part in _items(item).items():
            yield from _matrices(f"{name}.{part_name}".lstrip("."), part, depth - 1)


def _numbers(item: Any) -> np.ndarray:
    check_matrix(item.value.dtype)
    if "integer64" in _classes(item):  # bit64 keeps integers in the bits of doubles.
        whole = np.asarray(item.value, dtype=np.float64).view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    values = np.ma.filled(np.ma.asarray(item.value).astype(float, copy=False), np.nan)
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, on which NumPy warns.
    return values


def _dimnames(item: Any) -> list[list[str] | None]:
    parts = _items(item)
    names = parts.get("dimnames") or parts.get("Dimnames")
    return [_texts(part) for part in names.value] if names and names.value else [None, None]


def _stored(item: Any, shape: tuple[int, ...], options: Options) -> Stored:
    if "data.frame" in _classes(item):
        return measurements(_frame(item), options, "an R data frame")
    if _kind(item) not in _NUMBERS:
        (rows, columns), name = _dimnames(item), _classes(item)[0]
        stored = Stored(_matrix_class(item, shape), f"an R {name}", rows, columns)
        if name == "TermDocumentMatrix":
            stored.convention = "columns", "its columns are documents"
        return stored
    values = _numbers(item).reshape(shape, order="F")
    if len(shape) > 2:
        return from_array(values, "an R array", options)
    rows, columns = _dimnames(item)
    if not columns or len(columns) != shape[1]:
        return Stored(values, "an R matrix", rows, columns)
    table = Table(values, list(range(shape[1])), {-1: rows} if rows else {}, columns)
    return measurements(table, options, "an R matrix")


def _frame(item: Any) -> Table:
    attributes = _pairs(item.attributes)
    names: list[str] = []
    columns: list[Any] = []
    for name, part in zip(_texts(attributes.get("names")) or [], item.value, strict=True):
        if _kind(part) in _NUMBERS and len(shape := _shape(part)) == 2:  # Spectra in one column.
            inner = _dimnames(part)[1] or [f"{name}.{j + 1}" for j in range(shape[1])]
            names += inner
            columns += list(_numbers(part).reshape(shape, order="F").T)
        else:
            names.append(name)
            columns.append(_column(part, _shape(item)[0]))
    return from_columns(names, columns, _texts(attributes.get("row.names")))


def _column(item: Any, size: int) -> np.ndarray | list[str]:
    if _kind(item) not in _NUMBERS:
        return _texts(item) or [""] * size
    values, classes = _numbers(item), _classes(item)
    if "factor" in classes:
        levels = ["", *(_texts(_pairs(item.attributes)["levels"]) or [])]
        return [levels[code] for code in np.nan_to_num(values).astype(int)]
    if "Date" in classes or "POSIXct" in classes:
        unit = "D" if "Date" in classes else "s"
        return list(values.astype(f"datetime64[{unit}]").astype(str))
    return as_labels(values) if "difftime" in classes else values


def _matrix_class(item: Any, shape: tuple[int, ...]) -> Any:
    """slam's triplets, or a class of Matrix, whose letters give entries, structure and layout."""
    slots, name = _items(item), _classes(item)[0]
    if _kind(item) == "VEC":
        i, j, entries = (_numbers(slots[part]) for part in "ijv")
        return sparse.coo_array((entries, (i.astype(int) - 1, j.astype(int) - 1)), shape=shape)
    structure, layout = name[1:2], name[2:]
    if name[1:] == "geMatrix":
        require_dense(shape)
        return _numbers(slots["x"]).reshape(shape, order="F")
    is_unit = _texts(slots.get("diag")) == ["U"]
    if structure not in "gst" or layout not in ("CMatrix", "RMatrix", "TMatrix") or is_unit:
        raise ReadError(f'it holds a {name}. In R, save as(x, "generalMatrix") instead.')
    index = np.asarray(slots["j" if layout == "RMatrix" else "i"].value)
    require_sparse(shape, len(index))
    entries = _numbers(slots["x"]) if "x" in slots else np.ones(len(index))
    if layout == "TMatrix":
        values = sparse.csr_array((entries, (index, np.asarray(slots["j"].value))), shape=shape)
    else:
        compressed = sparse.csc_array if layout == "CMatrix" else sparse.csr_array
        values = compressed((entries, index, np.asarray(slots["p"].value)), shape=shape)
        values.check_format(full_check=True)
    return values + values.T - sparse.diags_array(values.diagonal()) if structure == "s" else values
