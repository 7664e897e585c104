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
from ..siblings import find_pixels, name_axes
from ..source import ReadError, Source


def read(source: Source, options: Options, vector: bool = False) -> Stored:
    """With ``vector``, an array of one dimension is a column."""
    with source.open() as stream:
        if source.head(2) == b"PK":
            return _read_npz(stream, options)
        shape, fortran, dtype = _header(stream, source.size)
        shape += (1,) * (vector and len(shape) == 1)
        array = RawArray(source, stream.tell(), shape[:: -1 if fortran else 1], dtype)
    return from_array(array, "npy", options, source.on_disk, reverse=fortran)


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
        check_matrix(dtypes["data"])
        require_sparse((0, 0), max(math.prod(shape) for shape in shapes.values()))
        return Stored(sparse.load_npz(stream), "sparse npz")

    numbers = {name: shape for name, shape in shapes.items() if dtypes[name].kind in "biufc"}
    if all(dtype.hasobject for dtype in dtypes.values()):
        check_matrix(object)
    # Where an array of something else is chosen, its own fault is reported.
    key = choose(numbers if numbers and options.key not in shapes else shapes, options.key, "array")
    check_matrix(dtypes[key])
    require_dense(shapes[key])
    with np.load(stream, allow_pickle=False) as arrays:
        stored = from_array(arrays[key], "npz", options)
        stored.key = key
        lists = {name: shape for name, shape in shapes.items() if dtypes[name].kind in "SU"}
        name_axes(stored, lists, lambda name: clean_names(arrays[name].flat))
        find_pixels(stored, numbers, arrays.__getitem__)
    return stored
