"""NumPy's .npy and .npz, and SciPy's sparse .npz. Headers are checked before anything is loaded."""

import math
import zipfile
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from ..cubes import from_array
from ..lazy import RawArray
from ..matrix import Options, Stored, check_matrix, require_dense, require_sparse
from ..names import choose, clean_names
from ..siblings import find_pixels, name_axes, scalars
from ..source import ReadError, Source


def read(source: Source, options: Options) -> Stored:
    with source.open() as stream:
        if source.head(2) == b"PK":
            return _read_npz(stream, options)
        shape, fortran, dtype = _header(stream, source.size)
        array = RawArray(source, stream.tell(), shape[:: -1 if fortran else 1], dtype)
    return from_array(array, "npy", options, source.on_disk, reverse=fortran)


def read_vectors(source: Source) -> np.ndarray:
    """The few vectors that an npy file holds, as columns."""
    with source.open() as stream:
        shape, _, dtype = _header(stream, source.size)
        check_matrix((0, 0), dtype)
        require_dense((math.prod(shape), 2))
        stream.seek(0)
        values = np.atleast_2d(np.load(stream, allow_pickle=False).squeeze()).astype(float)
    check_matrix(values.shape, float)
    return values.T if len(values) < values.shape[1] else values


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    declared, held = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if held < declared and not dtype.hasobject:
        raise ReadError(
            f"the file is truncated: it declares an array of shape {shape}, which takes "
            f"{declared:,} bytes, and holds {held:,}."
        )
    return shape, fortran, dtype


def _read_npz(stream: IO[bytes], options: Options) -> Stored:
    shapes, dtypes = {}, {}
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as content:
                    name = member.filename.removesuffix(".npy")
                    shapes[name], _, dtypes[name] = _header(content, member.file_size)
    stream.seek(0)
    if shapes.keys() >= {"format", "shape", "data"} and dtypes["format"].kind in "SU":
        check_matrix((0, 0), dtypes["data"])
        require_sparse((0, 0), max(math.prod(shape) for shape in shapes.values()))
        values = sparse.load_npz(stream)
        check_matrix(values.shape, values.dtype)
        return Stored(values, "sparse npz")

    numeric = {name: shape for name, shape in shapes.items() if dtypes[name].kind in "biufc"}
    if not numeric or options.key in shapes:  # Then the chosen array's own fault is reported.
        numeric = shapes
    if not any(dtypes[name].kind != "O" for name in shapes):
        check_matrix((), object)
    key = choose(numeric, options.key, "array")
    check_matrix((0, 0) if len(shapes[key]) > 2 else shapes[key], dtypes[key])
    require_dense((shapes[key][0], math.prod(shapes[key][1:])))
    with np.load(stream, allow_pickle=False) as arrays:
        stored = from_array(arrays[key], "npz", options)
        stored.key = key
        lists = {
            name: clean_names(arrays[name])
            for name, shape in shapes.items()
            if dtypes[name].kind in "SU" and len(shape) == 1 and shape[0] in stored.values.shape
        }
        find_pixels(stored, {n: arrays[n] for n in scalars(shapes) if dtypes[n].kind in "iuf"})
    name_axes(stored, lists)
    return stored
