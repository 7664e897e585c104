"""ENVI cubes and spectral libraries: a text header, read by ``spectral``, beside raw numbers."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...data.blocks import BLOCK_ENTRIES
from ..cubes import as_image
from ..detect import envi_header
from ..lazy import LazyMatrix, RawSlabs, float_type
from ..matrix import Options, Stored, check_matrix, require_dense
from ..names import clean_names, find_name
from ..source import ReadError, Source, import_extra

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
    if interleave not in ("bil", "bip", "bsq"):
        raise ReadError(f"its interleave is {interleave!r}, not BIL, BIP or BSQ.")
    shape = lines * width, bands
    check_matrix(shape, dtype)
    declared, held = described.offset + math.prod(shape) * dtype.itemsize, data_path.stat().st_size
    if not declared <= held < declared + shape[0] * dtype.itemsize:  # Less than a band may follow.
        raise ReadError(
            f"the header declares {declared:,} bytes and {data_path.name} holds {held:,}: "
            "the file is truncated, or the header is another file's."
        )

    ignored = float(header["data ignore value"]) if "data ignore value" in header else None
    cube = _Cube(data_path, described.offset, lines, width, bands, dtype, interleave, ignored)
    values: Any = LazyMatrix(cube, shape, float_type(dtype))
    if not options.stays_on_disk(source, math.prod(shape)):
        require_dense(shape)
        values = cube.read(0, shape[0], 0)
    stored = Stored(values, f"ENVI {interleave.upper()}", files=[header_path, data_path])
    names = header.get("wavelength", header.get("band names", ()))
    stored.column_names = clean_names(names) if len(names) == bands else None
    if library:
        names = header.get("spectra names", ())
        stored.row_names = clean_names(names) if len(names) == lines else None
        stored.convention = "rows", "the library's spectra"
    else:
        as_image(stored, lines, width)
    if len(header.get("bbl", ())) == bands:
        is_bad = np.array(header["bbl"], float) == 0
        for name in options.keep:
            is_bad[find_name(name, stored.column_names or [str(j + 1) for j in range(bands)])] = (
                False
            )
        stored.leave_out(1, is_bad, "the header marks bad bands; --keep NAME brings one back")
    if ignored is not None:
        _leave_out_blanks(stored, ignored)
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


def _leave_out_blanks(stored: Stored, ignored: float) -> None:
    """Remove the pixels around a rectified scene, and bands that were blanked throughout."""
    n, bands = stored.values.shape
    blank_pixels, blank_bands = np.empty(n, dtype=bool), np.ones(bands, dtype=bool)
    step = max(1, BLOCK_ENTRIES // max(bands, 1))
    for start in range(0, n, step):
        missing = np.isnan(stored.values[start : start + step])
        blank_pixels[start : start + step] = missing.all(axis=1)
        blank_bands &= missing.all(axis=0)
    stored.leave_out(1, blank_bands, f"every pixel there holds the ignore value {ignored:g}")
    if blank_pixels.any():
        stored.notes.append(
            f"Left out the pixels that hold only the ignore value {ignored:g}: "
            f"{blank_pixels.sum()} of {n}."
        )
        if stored.row_names is None and not isinstance(stored.values, LazyMatrix):
            stored.row_names = [f"pixel {i}" for i in range(n)]  # So that maps can be rebuilt.
        stored.keep(0, ~blank_pixels)


@dataclass(frozen=True)
class _Cube:
    """Pixels by bands, with NaN for the ignore value."""

    path: Path
    offset: int
    lines: int
    width: int
    bands: int
    dtype: np.dtype
    interleave: str
    ignored: float | None

    def read(self, start: int, stop: int, axis: int) -> np.ndarray:
        pixels, bands, width = self.lines * self.width, self.bands, self.width
        if self.interleave == "bip":
            block = self._raw(pixels, bands).read(start, stop, axis)
        elif self.interleave == "bsq":
            block = self._raw(bands, pixels).read(start, stop, 1 - axis).T
        elif axis:
            block = self._raw(self.lines, bands * width).read(start * width, stop * width, 1)
            block = block.reshape(self.lines, stop - start, width).swapaxes(1, 2)
            block = block.reshape(pixels, stop - start)
        else:
            first, last = start // width, -(-stop // width)
            block = self._raw(self.lines, bands * width).read(first, last, 0)
            block = block.reshape(-1, bands, width).swapaxes(1, 2).reshape(-1, bands)
            block = block[start - first * width : stop - first * width]
        block = block.astype(float_type(self.dtype), copy=False)
        if self.ignored is not None:
            with np.errstate(over="ignore"):
                block[block == self.ignored] = np.nan
        return block

    def _raw(self, n_rows: int, n_columns: int) -> RawSlabs:
        return RawSlabs(self.path, self.offset, (n_rows, n_columns), self.dtype)
