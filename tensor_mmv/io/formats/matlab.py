"""MATLAB files: v5 to v7 with SciPy, and v7.3, which is HDF5, with h5py."""

import math
from collections.abc import Iterator
from typing import IO, Any, Literal

import numpy as np
from scipy import sparse

from ...errors import require_memory
from ..matrix import Options, Stored, check_matrix, name_axes, require_dense, require_sparse
from ..names import choose, clean_names
from ..source import TO_DISK, ReadError, Source
from ..stores import dense_values, open_store

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read(source: Source, options: Options) -> Stored:
    if source.head(10) == b"MATLAB 7.3":
        return _read_v73(source, options)
    return _read_v5(source, options)


def _read_v5(source: Source, options: Options) -> Stored:
    from scipy.io import loadmat, whosmat

    def load(names: list[str]) -> dict[str, Any]:
        with source.open() as stream:
            variables = loadmat(stream, variable_names=names) if names else {}
        return {name: variables[name] for name in names}

    with source.open() as stream:
        _check_complete(stream, source.size)
        contents = whosmat(stream)
    require_memory(source.size, "Loading it", TO_DISK)
    classes = {name: kind for name, _, kind in contents}
    shapes = {name: shape for name, shape, kind in contents if kind in _NUMERIC}
    fields = dict(_fields(load([name for name in classes if classes[name] == "struct"])))
    shapes |= {name: value.shape for name, value in fields.items()}
    key = choose(shapes, options.key, "numeric variable")
    check_matrix(shapes[key], float)
    if classes.get(key) not in (None, "sparse", "logical"):  # A logical one may be sparse.
        require_dense(shapes[key])
    values = fields[key] if key in fields else load([key])[key]
    check_matrix(values.shape, values.dtype)
    stored = Stored(values, "MATLAB v5", key=key)
    fitting = [
        name
        for name, shape, kind in contents
        if kind == "cell" and 1 in shape and math.prod(shape) in values.shape
    ]
    lists = {
        name: clean_names("".join(cell.flat) for cell in cells.flat)
        for name, cells in load(fitting).items()
        if all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in cells.flat)
    }
    name_axes(stored, lists)
    return stored


def _check_complete(stream: IO[bytes], size: int) -> None:
    """After a header of 128 bytes, each variable starts with its type and its length."""
    order: Literal["little", "big"] = "little" if stream.read(128).endswith(b"IM") else "big"
    position = 128
    while position < size:
        stream.seek(position + 4)
        position += 8 + int.from_bytes(stream.read(4), order)
    if position > size:
        raise ReadError("the file is truncated: it ends within a variable.")
    stream.seek(0)


def _fields(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The numeric arrays inside structs, named as in MATLAB: ``dataset.data``."""
    for name, value in variables.items():
        if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
            yield name, value
        elif type(value) is np.ndarray and value.dtype.names and value.size == 1:
            yield from _fields({f"{name}.{f}": value[f].item() for f in value.dtype.names})


def _read_v73(source: Source, options: Options) -> Stored:
    with open_store(source) as root:
        nodes = dict(_variables(root))
        shapes = {name: _shape(node) for name, node in nodes.items() if _class(node) in _NUMERIC}
        key = choose(shapes, options.key, "numeric variable")
        node, shape = nodes[key], shapes[key]
        if "MATLAB_sparse" in node.attrs:
            values = _sparse(node, shape)
        elif 0 in shape:
            values = np.empty((0, 0))
        else:  # MATLAB stores column after column, so HDF5 shows the transpose.
            check_matrix(shape, node.dtype)
            values = dense_values(node, source, options).T
        stored = Stored(values, "MATLAB v7.3", key=key)
        lists = {}
        for name, node in nodes.items():
            if _class(node) == "cell" and 1 in node.shape and node.size in shape:
                cells = [root[reference] for reference in node[()].flat]
                if all(_class(cell) == "char" for cell in cells):
                    lists[name] = clean_names("".join(map(chr, cell[()].flat)) for cell in cells)
    name_axes(stored, lists)
    return stored


def _variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, node in group.items():
        if _class(node) == "struct" and hasattr(node, "items"):
            yield from _variables(node, f"{prefix}{name}.")
        else:
            yield prefix + name, node


def _class(node: Any) -> str:
    return clean_names([node.attrs.get("MATLAB_class", "")])[0]


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _sparse(node: Any, shape: tuple[int, ...]) -> Any:
    require_sparse(shape, len(node.get("data", ())))
    if "data" not in node:
        return sparse.csc_array(shape)
    check_matrix(shape, node["data"].dtype)
    indices, pointers = (node[name][()].astype(np.int64) for name in ("ir", "jc"))
    return sparse.csc_array((node["data"][()], indices, pointers), shape=shape)
