"""A folder with a text or npy file for each sample, or a TIFF plane for each feature."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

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
_NO_DATA = (".png", ".jpg", ".jpeg", ".svg", ".pdf", ".json", ".xml", ".yaml", ".md", ".log")
_EXPECTED = "no 10x matrix (matrix.mtx), no Zarr array and no set of one-spectrum text or npy files"


class _Spectrum(NamedTuple):
    axis: np.ndarray | None
    """Numbers or names."""
    values: np.ndarray
    column: str
    """Which column the values are, if there was a choice."""


def read(source: Source, options: Options) -> Stored:
    assert source.path is not None
    present = sorted((p for p in source.path.iterdir() if _is_shown(p)), key=_natural)
    files = [path for path in present if not _NOTES.match(_stem(path))]
    kinds = Counter(kind for path in files if (kind := _kind(path)) not in _NO_DATA)
    commonest = max(kinds, key=lambda kind: (kinds[kind], kind != ".tif"), default=None)
    files = [path for path in files if _kind(path) == commonest]
    if len(files) < 2:
        raise ReadError(f"it is a folder with {_EXPECTED} in it.")
    stored = Stored(None, "a folder of spectra", key=options.key, files=files)
    stored.convention = "rows", "one for each file"
    if others := [repr(path.name) for path in sorted(set(present) - set(files))]:
        stored.notes.append(f"Left out {counted('file', others)}: not like the others.")
    unwanted = [p for p in files if options.find(options.drop, [p.name, _stem(p)])]
    stored.notes += [f"Left out file {path.name!r}: as asked." for path in unwanted]
    files = [path for path in files if path not in unwanted]
    if not files:
        raise ReadError("no file is left.")

    if _kind(files[0]) == ".tif":
        _stack_planes(stored, files, options)
        return stored

    spectra, first_two = [], []
    for path in files[:2]:
        with _blamed(path, "spectrum"):
            first_two.append(_table(Source.at(path), options))
    descriptions = _descriptions(first_two[0], first_two[-1])
    for path in files:
        with _blamed(path, "spectrum"):
            table = first_two.pop(0) if first_two else _table(Source.at(path), options)
            spectra.append(_spectrum(table, descriptions, options.key))
        require_dense((len(files), 2 * len(spectra[0].values)))
    stored.row_names = [_stem(path) for path in files]
    _align(stored, spectra, files)
    if options.key is None and (columns := sorted({s.column for s in spectra} - {""})):
        stored.notes.append(
            f"The values come from {counted('column', columns)}; --key chooses another by its "
            "name or number."
        )
    stored.leave_out(1, tool_summaries(stored.column_names), options)
    return stored


@contextmanager
def _blamed(path: Path, content: str) -> Iterator[None]:
    try:
        with library_errors(path.name):
            yield
    except (ReadError, TooLargeError) as error:
        raise ReadError(
            f"the folder is read as one {content} to a file. {error} "
            f"--drop {path.name} leaves out the file."
        ) from None


def _stack_planes(stored: Stored, files: list[Path], options: Options) -> None:
    planes: list[np.ndarray] = []
    for path in files:
        with _blamed(path, "plane"):
            plane = tiff.read(Source.at(path), options)
            planes.append(plane.values)
            if plane.image_shape or plane.values.shape != planes[0].shape:
                raise ReadError(f"it is not one plane of the size that {files[0].name} has.")
        require_dense((planes[0].size, 2 * len(files)))
    stored.values = np.stack(planes, axis=-1).reshape(-1, len(files))
    stored.format, stored.column_names = "a folder of TIFF planes", list(map(_stem, files))
    stored.as_image(*planes[0].shape)


def _kind(path: Path) -> str:
    """The extension. Some instruments count in it, as in run.001, run.002."""
    return re.sub(r"^\.\d+$", "", Source(path).suffix).replace(".tiff", ".tif")


def _is_shown(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "~$"))


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(\.[a-z]\w*)?(\.(gz|bz2|xz))?$", "", path.name, count=1) or path.name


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
    is_filled = ~np.isnan(table.values).all(axis=0)
    table.select(
        [j for j, ok in zip(table.columns, is_filled, strict=True) if ok or j in table.faults]
    )
    return table


def _descriptions(first: Table, second: Table) -> set[int]:
    """The columns that are the same in two files, or are named as an axis or a length is."""
    if len(first.values) < 3:
        return set()
    places = {j for j in first.columns if LENGTH.fullmatch(words(first.title(j)))}
    places |= {j for j in first.columns if _is_axis_name(first, j)}
    if first.values.shape == second.values.shape:
        places |= set(compress(first.columns, (first.values == second.values).all(axis=0)))
    return places


def _is_axis_name(table: Table, place: int) -> bool:
    return bool(AXIS_NAME.fullmatch(table.title(place)))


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
        named = [
            j for j in table.columns[:-1] if _is_axis_name(table, j) and is_one_way(numbers[j])
        ]
        used = named[:1] or used
        axis = [numbers.pop(j) for j in used][-1]
    chosen = [j for j in numbers if j not in descriptions] or list(numbers)
    if key is not None:
        chosen = [j for j in numbers if find_name(key, [table.title(j)])]
    if not chosen:
        raise ReadError(f"it has no column of values{f' named {key!r}' if key else ''}.")
    if len(chosen) > _MOST_COLUMNS:
        raise ReadError("it holds a whole table. Name one file, or a column with --key.")
    table.select([*used, chosen[0]])
    table.check()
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
    if (longest := max(lengths)) > shared.sum():
        stored.notes.append(
            f"The files have up to {longest} points. The {shared.sum()} that all share were read."
        )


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
