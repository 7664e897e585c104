"""MATLAB files: v4 to v7 with SciPy, and v7.3, which is HDF5, with h5py."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..cubes import from_array
from ..matrix import Options, Stored, check_matrix, require_dense, require_sparse
from ..names import choose, clean_name, clean_names
from ..siblings import find_pixels, name_axes
from ..source import ReadError, Source
from ..stores import open_store, read_node
from ..tables.measurements import measurements
from ..tables.table import as_labels, from_columns
from .mat_file import MatFile

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read(source: Source, options: Options) -> Stored:
    if source.head(520)[512:] == b"\x89HDF\r\n\x1a\n":
        return _read_v73(source, options)
    file = MatFile(source)
    classes = {name: kind for name, _, kind in file.contents}
    shapes = {name: shape for name, shape, kind in file.contents if kind in _NUMERIC}
    records = {name: file.load(name) for name in classes if classes[name] in ("struct", "object")}
    fields = dict(_fields(records))
    shapes |= {name: value.shape for name, value in fields.items()}
    frames = {name: parts for name in records if (parts := _statistics_dataset(records[name]))}
    choices = shapes | {name: (len(parts[1][0]), len(parts[1])) for name, parts in frames.items()}
    if not choices and "opaque" in classes.values():
        raise ReadError(
            "it holds only objects, such as tables, that MATLAB alone can read. "
            "Save a table with writetable, or save table2array of it."
        )
    asked = f"{options.key}.data" if f"{options.key}.data" in choices else options.key
    key = choose(choices, asked, "numeric variable")
    format = "MATLAB v4" if file.is_v4 else "MATLAB v5"
    if key in frames:
        return replace(measurements(from_columns(*frames[key]), options, format), key=key)
    if classes.get(key) not in (None, "sparse", "logical"):  # A logical one may be sparse.
        require_dense(shapes[key])

    def load(name: str) -> Any:
        return fields[name] if name in fields else file.load(name)

    values = load(key)
    stored = (
        Stored(values, format) if sparse.issparse(values) else from_array(values, format, options)
    )
    cells = {name: shape for name, shape, kind in file.contents if kind == "cell"}
    name_axes(stored, cells, lambda name: _texts(load(name)))
    find_pixels(stored, shapes, load, order=-1)
    if key.removesuffix(".data") in records and values.ndim == 2:
        _name_dataset(stored, records[key.removesuffix(".data")])
    return replace(stored, key=key)


def _fields(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The numeric arrays inside structs and objects, named as in MATLAB: ``dataset.data``."""
    for name, value in variables.items():
        is_array = isinstance(value, np.ndarray) and type(value).__name__ != "MatlabOpaque"
        if sparse.issparse(value) or (is_array and value.dtype.kind in "biufc"):
            yield name, value
        elif is_array and value.dtype.names and value.size == 1:
            yield from _fields({f"{name}.{f}": value[f].item() for f in value.dtype.names})


def _texts(cells: Any) -> list[str] | None:
    """The lines of a character matrix, or of a cell array of text."""
    if not isinstance(cells, np.ndarray):
        return None
    if cells.dtype.kind == "U":
        return clean_names(cells.flat)
    if all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in cells.flat):
        return clean_names("".join(cell.flat) for cell in cells.flat)
    return None


def _field(record: np.ndarray, name: str) -> np.ndarray:
    is_there = record.size == 1 and name in (record.dtype.names or ())
    value = record[name].item() if is_there else None
    return value if isinstance(value, np.ndarray) else np.empty(0)


def _name_dataset(stored: Stored, record: np.ndarray) -> None:
    """Eigenvector's dataset objects keep labels and a scale for each axis, in cells by axis."""
    for field in ("axisscale", "label"):
        cells = _field(record, field)
        if cells.dtype != object or len(cells) < 2:
            continue
        for axis, attribute in enumerate(("row_names", "column_names")):
            entry = np.asarray(cells[axis].flat[0] if cells[axis].size else ())
            is_scale = entry.dtype.kind in "iuf"
            names = as_labels(entry.ravel().astype(float)) if is_scale else _texts(entry)
            if names and len(names) == stored.values.shape[axis]:
                setattr(stored, attribute, names)


def _statistics_dataset(record: np.ndarray) -> tuple[list[str], list[Any], list[str] | None] | None:
    """The names, columns and row names of a dataset array of the Statistics Toolbox."""
    titles, cells = _texts(_field(record, "varnames")), _field(record, "data")
    if not titles or cells.dtype != object or cells.size != len(titles):
        return None
    names, columns = [], list[Any]()
    for title, cell in zip(titles, cells.flat, strict=True):
        parts = list(cell.T) if cell.dtype.kind in "biuf" else [t for t in [_texts(cell)] if t]
        names += [title] if len(parts) == 1 else [f"{title}_{j + 1}" for j in range(len(parts))]
        columns += parts
    return (names, columns, _texts(_field(record, "obsnames")) or None) if columns else None


def _read_v73(source: Source, options: Options) -> Stored:
    with open_store(source) as root:
        nodes = dict(_variables(root))
        shapes = {name: _shape(node) for name, node in nodes.items() if _class(node) in _NUMERIC}
        key = choose(shapes, options.key, "numeric variable")
        node, shape = nodes[key], shapes[key]
        if "MATLAB_sparse" in node.attrs or 0 in shape:
            stored = Stored(_sparse(node, shape), "MATLAB v7.3")
        else:  # MATLAB stores column after column, so HDF5 shows the axes in reverse.
            stored = read_node(node, "MATLAB v7.3", source, options, reverse=True)

        def texts(name: str) -> list[str] | None:
            cells = [root[reference] for reference in nodes[name][()].flat]
            is_text = all(_class(cell) == "char" for cell in cells)
            return clean_names("".join(map(chr, c[()].flat)) for c in cells) if is_text else None

        name_axes(stored, {n: _shape(nodes[n]) for n in nodes if _class(nodes[n]) == "cell"}, texts)
        dense = {name: shape for name, shape in shapes.items() if hasattr(nodes[name], "shape")}
        find_pixels(stored, dense, lambda name: nodes[name][()], order=-1)
    return replace(stored, key=key)


def _variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, node in group.items():
        if node is None or name.startswith("#"):
            continue
        if hasattr(node, "items") and "MATLAB_sparse" not in node.attrs:  # A struct or an object.
            yield from _variables(node, f"{prefix}{name}.")
        else:
            yield prefix + name, node


def _class(node: Any) -> str:
    return clean_name(node.attrs.get("MATLAB_class", ""))


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _sparse(node: Any, shape: tuple[int, ...]) -> Any:
    data = () if 0 in shape else node.get("data", ())
    require_sparse(shape[:2], len(data))
    if not len(data):
        return sparse.csc_array(shape[:2])
    check_matrix(node["data"].dtype)
    indices, pointers = (node[name][()].astype(np.int64) for name in ("ir", "jc"))
    return sparse.csc_array((node["data"][()], indices, pointers), shape=shape)
