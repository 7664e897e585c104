"""A folder with a text or npy file for each sample, or a TIFF plane for each feature."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import TooLargeError
from ..matrix import Options, Stored, require_dense
from ..names import counted, find_name, join_labels
from ..source import ReadError, Source, library_errors
from ..tables.sequences import is_one_way
from ..tables.table import Table, as_labels
from ..tables.totals import tool_summaries
from ..tables.vocabulary import AXIS_NAME, LENGTH, words
from . import numpy_files, tiff
from .text import read_text_table

_MOST_COLUMNS = 4  # Beside the axis: the values, and perhaps their errors or a baseline.
_NOTES = re.compile(
    r"(?i)readme|licen[cs]e|meta ?data|manifest|(notes?|info|log|samples|labels|concentrations)$"
)
_NO_DATA = (
    ".png",
    ".jpg",
    ".jpeg",
    ".svg",
    ".pdf",
    ".html",
    ".htm",
    ".json",
    ".xml",
    ".yaml",
    ".md",
    ".log",
)
_EXPECTED = "no 10x matrix (matrix.mtx), no Zarr array and no set of one-spectrum text or npy files"


class _Spectrum(NamedTuple):
    axis: np.ndarray | None
    """Numbers or names."""
    values: np.ndarray
    column: str
    """Which column the values are, if there was a choice."""


def read(source: Source, options: Options) -> Stored:
    assert source.path is not None
    shown = (p for p in source.path.iterdir() if p.is_file() and not p.name.startswith((".", "~$")))
    present = sorted(shown, key=_natural)
    files = [path for path in present if not _NOTES.match(_stem(path))]
    kinds = Counter(kind for path in files if (kind := _kind(path)) not in _NO_DATA)
    commonest = max(kinds, key=lambda kind: (kinds[kind], kind != ".tif"), default=None)
    files = [path for path in files if _kind(path) == commonest]
    if len(files) < 2:
        raise ReadError(f"it is a folder with {_EXPECTED} in it.")
    stored = Stored(None, "a folder of spectra", key=options.key, files=[source.path, *files])
    stored.convention = "rows", "one for each file"
    if others := [repr(path.name) for path in sorted(set(present) - set(files))]:
        stored.notes.append(f"Left out {counted('file', others)}: not like the others.")
    unwanted = [p for p in files if options.find(options.drop, [p.name, _stem(p)])]
    stored.notes += [f"Left out file {path.name!r}: as asked." for path in unwanted]
    files = [path for path in files if path not in unwanted]
    if not files:
        raise ReadError("no file is left.")

    if commonest == ".tif":
        return _stack_planes(stored, files, options)
    tables = dict(
        zip(files, _each(files, lambda path: _table(Source.at(path), options)), strict=True)
    )
    descriptions = _descriptions(tables[files[0]], tables[files[:2][-1]])
    spectra = _each(files, lambda path: _spectrum(tables.pop(path), descriptions, options.key))
    stored.row_names = [_stem(path) for path in files]
    _align(stored, spectra, files)
    if options.key is None and (columns := sorted({s.column for s in spectra} - {""})):
        stored.notes.append(
            f"The values come from {counted('column', columns)}; --key chooses another by its "
            "name or number."
        )
    stored.leave_out(1, tool_summaries(stored.column_names), options)
    return stored


def _each(files: list[Path], read: Callable[[Path], Any]) -> list[Any]:
    """What ``read`` makes of each file: something with ``values``, or an error that names it."""
    found = []
    for path in files:
        try:
            with library_errors(path.name):
                found.append(read(path))
        except (ReadError, TooLargeError) as error:
            raise ReadError(
                f"the folder is read as one spectrum or plane to a file. {error} "
                f"--drop {path.name} leaves out the file."
            ) from None
        require_dense((len(files), 2 * min(found[0].values.size, found[-1].values.size)))
    return found


def _stack_planes(stored: Stored, files: list[Path], options: Options) -> Stored:
    planes = _each(files, lambda path: tiff.read(Source.at(path), options))
    shape = planes[0].values.shape
    for path, plane in zip(files, planes, strict=True):
        if plane.image_shape or plane.values.shape != shape:
            raise ReadError(
                f"{path.name}: it is not one plane of the size that {files[0].name} has. "
                f"--drop {path.name} leaves out the file."
            )
    stored.values = np.stack([plane.values.ravel() for plane in planes], axis=1)
    stored.as_image(*shape)
    return replace(stored, format="a folder of TIFF planes", column_names=list(map(_stem, files)))


def _kind(path: Path) -> str:
    """The extension. Some instruments count in it, as in run.001, run.002."""
    return re.sub(r"^\.\d+$", "", Source(path).suffix).replace(".tiff", ".tif")


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(\.[a-z]\w*)?(\.(gz|bz2|xz|zst))?$", "", path.name, count=1) or path.name


def _natural(path: Path) -> list[tuple[int, str]]:
    """So that run2 comes before run10."""
    return [(int(digits or -1), text) for digits, text in re.findall(r"(\d+)|(\D+)", path.name)]


def _table(source: Source, options: Options) -> Table:
    if source.head(6) == b"\x93NUMPY":
        values = numpy_files.read(source, replace(options, lazy=False), vector=True).values
        values = (values.T if len(values) < values.shape[1] else values).astype(float)
        return Table(values, list(range(values.shape[1])), {}, None)
    by_name = options.key is not None and not options.key.isdecimal()
    header = options.header if options.header is not None else by_name
    table = read_text_table(source, replace(options, header=header, keep=()))
    if table.names is None and options.header is None and len(table.columns) > 2:
        with suppress(ReadError):  # Names help to choose among the columns, if they cost no row.
            named = read_text_table(source, replace(options, header=True, keep=()))
            table = named if named.values.shape == table.values.shape else table
    table.without(
        set(compress(table.columns, np.isnan(table.values).all(axis=0))) - {*table.faults}
    )
    return table


def _descriptions(first: Table, second: Table) -> set[int]:
    """The columns that are the same in two files, or are named as an axis or a length is."""
    if len(first.values) < 3:
        return set()
    places = {j for j in first.columns if LENGTH.fullmatch(words(first.title(j)))}
    places |= {j for j in first.columns if AXIS_NAME.fullmatch(first.title(j))}
    if first.values.shape == second.values.shape:
        places |= set(compress(first.columns, (first.values == second.values).all(axis=0)))
    return places


def _spectrum(table: Table, descriptions: set[int], key: str | None) -> _Spectrum:
    if len(table.values) in (1, 2) and len(table.columns) > _MOST_COLUMNS + 1:  # Written across.
        table.check()
        return _Spectrum(table.values[0] if len(table.values) == 2 else None, table.values[-1], "")
    numbers = dict(zip(table.columns, table.values.T, strict=True))
    labels = {str(j): texts for j, texts in table.texts.items() if any(texts)}
    axis = np.array(join_labels(labels)[0]) if labels else None
    used = []
    if axis is None and len(numbers) > 1:
        used = table.columns[:1]
        counts_rows = len(numbers) > 2 and (np.diff(table.values[:, 0]) == 1).all()
        if counts_rows and table.values[0, 0] in (0, 1) and is_one_way(table.values[:, 1]):
            used = table.columns[:2]
        named = (j for j in table.columns[:-1] if AXIS_NAME.fullmatch(table.title(j)))
        used = [j for j in named if is_one_way(numbers[j])][:1] or used
        axis = [numbers.pop(j) for j in used][-1]
    chosen = [j for j in numbers if j not in descriptions] or list(numbers)
    if key is not None:
        chosen = [j for j in numbers if find_name(key, [table.title(j)])]
    if not chosen:
        raise ReadError(f"it has no column of values{f' named {key!r}' if key else ''}.")
    if len(chosen) > _MOST_COLUMNS:
        raise ReadError("it holds a whole table. Name one file, or a column with --key.")
    table.check([*used, chosen[0]])
    return _Spectrum(axis, numbers[chosen[0]], table.shown(chosen[0]) * (len(numbers) > 1))


def _align(stored: Stored, spectra: list[_Spectrum], files: list[Path]) -> None:
    """Put the spectra on the axis of the first of the usual length, to within half a step."""
    lengths = [len(spectrum.values) for spectrum in spectra]
    first = lengths.index(Counter(lengths).most_common(1)[0][0])
    axis = spectra[first].axis
    places = [_places(spectra[first], spectrum) for spectrum in spectra]
    has_names = axis is not None and axis.dtype.kind == "U"
    for path, found in zip(files, places, strict=True):
        if 2 * np.sum(found >= 0) < len(found):
            raise ReadError(
                f"{path.name} does not have the axis of {files[first].name}. Resample the spectra "
                f"to one axis; --drop {path.name} leaves out the file."
            )
    shared = (np.array(places) >= 0).all(axis=0)
    stored.values = np.array([s.values[at[shared]] for s, at in zip(spectra, places, strict=True)])
    if axis is not None:
        stored.column_names = axis[shared].tolist() if has_names else as_labels(axis[shared])
    if (longest := max(lengths)) > (size := shared.sum()):
        stored.notes.append(f"The files have up to {longest} points; the {size} shared were read.")


def _places(first: _Spectrum, other: _Spectrum) -> np.ndarray:
    """Where each point of ``first`` is in ``other``, or -1."""
    size, a, b = len(first.values), first.axis, other.axis
    if a is None or b is None or a.dtype.kind != b.dtype.kind:
        fits = a is None and b is None and len(other.values) == size
        return np.arange(size) if fits else np.full(size, -1)
    if np.array_equal(a, b):
        return np.arange(size)
    order = np.argsort(b, kind="stable")
    if a.dtype.kind == "U":
        nearest = order[np.searchsorted(b[order], a).clip(max=len(b) - 1)]
        return np.where(b[nearest] == a, nearest, -1)
    nearest = order[np.searchsorted((b[order][1:] + b[order][:-1]) / 2, a)]
    step = np.abs(np.gradient(a)) if size > 1 else 0
    found = np.where(np.abs(b[nearest] - a) <= step / 2, nearest, -1)
    matched = found[found >= 0]
    is_one_to_one = len(matched) < 2 or np.mean(np.abs(np.diff(matched)) == 1) >= 0.99
    return found if is_one_to_one else np.full(size, -1)
