"""ENVI cubes and spectral libraries: a text header, read by ``spectral``, beside raw numbers."""

import math
import warnings
from pathlib import Path

import numpy as np

from ...data.blocks import BLOCK_ENTRIES
from ..cubes import unfold
from ..detect import envi_header
from ..lazy import LazyMatrix, RawArray
from ..matrix import Options, Stored, check_matrix
from ..names import clean_names
from ..packing import Packing
from ..source import ReadError, Source, import_extra

# The stored order of lines (0), columns (1) and bands (2).
_INTERLEAVES = {"bil": (0, 2, 1), "bip": (0, 1, 2), "bsq": (2, 0, 1)}
_DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli", ".hyspex")

# Set once, because catch_warnings() is not safe among threads.
warnings.filterwarnings("ignore", "Parameters with non-lowercase names", module="spectral")


def read(source: Source, options: Options) -> Stored:
    header_path, data_path = _paths(source)
    envi = import_extra("spectral.io.envi", "envi")
    header = envi.read_envi_header(str(header_path))
    envi.check_compatibility(header)
    described = envi.gen_params(header)
    lines, width, bands = described.nrows, described.ncols, described.nbands
    interleave, dtype = header["interleave"].lower(), np.dtype(described.dtype)
    if library := "spectral library" in header.get("file type", "").lower():
        width, bands, interleave = 1, width, "bip"
    if interleave not in _INTERLEAVES:
        raise ReadError(f"its interleave is {interleave!r}, not BIL, BIP or BSQ.")
    shape = lines * width, bands
    check_matrix(dtype)
    declared, held = described.offset + math.prod(shape) * dtype.itemsize, data_path.stat().st_size
    if not declared <= held < declared + shape[0] * dtype.itemsize:  # Less than a band may follow.
        raise ReadError(
            f"the header declares {declared:,} bytes and {data_path.name} holds {held:,}: "
            "the file is truncated, or the header is another file's."
        )

    order = _INTERLEAVES[interleave]
    sizes = tuple((lines, width, bands)[axis] for axis in order)
    cube = RawArray(Source(data_path), described.offset, sizes, dtype)
    axes = [order.index(axis) for axis in range(3)]
    stored = unfold(cube, axes, f"ENVI {interleave.upper()}", options, data_path)
    stored.files = [header_path, data_path]
    names = header.get("wavelength", header.get("band names", ()))
    stored.column_names = clean_names(names) if len(names) == bands else None
    if library:
        names = header.get("spectra names", ())
        stored.row_names = clean_names(names) if len(names) == lines else None
        stored.convention, stored.image_shape = ("rows", "the library's spectra"), None
    if len(header.get("bbl", ())) == bands:
        bad = np.flatnonzero(np.array(header["bbl"], float) == 0)
        stored.leave_out(1, dict.fromkeys(bad, "the header marks bad bands"), options)
    if "data ignore value" in header:
        _leave_out_blanks(stored, float(header["data ignore value"]), options)
    return stored


def _paths(source: Source) -> tuple[Path, Path]:
    path = source.on_disk
    if path is None:
        raise ReadError("an ENVI cube is read from its two files, not compressed and not piped.")
    if source.suffix != ".hdr" and (header := envi_header(path)):
        return header, path
    for suffix in (*_DATA_SUFFIXES, *map(str.upper, _DATA_SUFFIXES)):
        if (data := path.with_name(path.stem + suffix)).is_file() and data != path:
            return path, data
    raise ReadError(f"the ENVI header has no data file beside it, such as {path.stem}.img.")


def _leave_out_blanks(stored: Stored, ignored: float, options: Options) -> None:
    """Remove the pixels around a rectified scene, and bands that were blanked throughout."""
    stored.values = Packing([ignored]).undo(stored.values)
    n, bands = stored.values.shape
    blank_pixels, blank_bands = np.empty(n, dtype=bool), np.ones(bands, dtype=bool)
    step = max(1, BLOCK_ENTRIES // max(bands, 1))
    for start in range(0, n, step):
        missing = np.isnan(stored.values[start : start + step])
        blank_pixels[start : start + step] = missing.all(axis=1)
        blank_bands &= missing.all(axis=0)
    why = f"every pixel there holds the ignore value {ignored:g}"
    stored.leave_out(1, dict.fromkeys(np.flatnonzero(blank_bands), why), options)
    if blank_pixels.any():
        stored.notes.append(
            f"Left out the pixels that hold only the ignore value {ignored:g}: "
            f"{blank_pixels.sum()} of {n}."
        )
        if stored.row_names is None and not isinstance(stored.values, LazyMatrix):
            stored.row_names = [f"pixel {i}" for i in range(n)]  # So that maps can be rebuilt.
        stored.keep(0, ~blank_pixels)
