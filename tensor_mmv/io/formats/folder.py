"""A folder with a text file for each sample: an axis, or names, and the values beside it."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import TooLargeError
from ..matrix import Options, Stored, require_dense
from ..names import counted, find_name, join_labels
from ..source import ReadError, Source, library_errors
from ..tables.sequences import is_one_way
from ..tables.table import as_labels
from ..tables.totals import tool_summaries
from .text import read_text_table

_MOST_COLUMNS = 4  # Beside the axis: the values, and perhaps their errors or a baseline.
_NOTES = re.compile(r"(?i)readme|licen[cs]e|notes?$|meta ?data|manifest|info$|log$")
_EXPECTED = "no 10x matrix (matrix.mtx), no Zarr array and no set of one-spectrum text files"


class _Spectrum(NamedTuple):
    axis: np.ndarray | None
    """Numbers or names."""
    values: np.ndarray
    others: int


def read(source: Source, options: Options) -> Stored:
    assert source.path is not None
    present = sorted((p for p in source.path.iterdir() if _is_shown(p)), key=_natural)
    files = [path for path in present if not _NOTES.match(_stem(path))]
    suffixes = Counter(Source(path).suffix for path in files)
    files = [
        path for path in files if Source(path).suffix == max(suffixes, key=suffixes.__getitem__)
    ]
    if len(files) < 2:
        raise ReadError(f"it is a folder with {_EXPECTED} in it.")
    stored = Stored(None, "a folder of spectra", key=options.key, files=files)
    stored.convention = "rows", "one for each file"
    if others := [repr(path.name) for path in sorted(set(present) - set(files))]:
        stored.notes.append(f"Left out {counted('file', others)}: not like the others.")
    for name in options.drop:
        if unwanted := [path for path in files if find_name(name, [path.name, _stem(path)])]:
            stored.dropped.add(name)
            stored.notes.append(f"Left out file {unwanted[0].name!r}: as asked.")
            files = [path for path in files if path not in unwanted]
    if not files:
        raise ReadError("no file is left.")

    spectra = []
    for path in files:
        try:
            with library_errors(path.name):
                spectra.append(_spectrum(Source.at(path), options))
        except (ReadError, TooLargeError) as error:
            raise ReadError(
                f"the folder is read as one spectrum to a file. {error} "
                f"--drop {path.name} leaves out the file."
            ) from None
        require_dense((len(files), 2 * len(spectra[0].values)))
    stored.row_names = [_stem(path) for path in files]
    _align(stored, spectra, files)
    if options.key is None and any(spectrum.others for spectrum in spectra):
        stored.notes.append(
            "The files have several columns of values, and the first was read; --key chooses "
            "another by its name or number."
        )
    summaries = set(tool_summaries(stored.column_names))
    summaries -= {j for name in options.keep for j in find_name(name, stored.column_names or [])}
    is_summary = np.isin(np.arange(stored.values.shape[1]), list(summaries))
    stored.leave_out(1, is_summary, "a counting tool's summary; --keep NAME brings one back")
    return stored


def _is_shown(path: Path) -> bool:
    return path.is_file() and not path.name.startswith((".", "~$"))


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(\.[a-z]\w*)?(\.(gz|bz2|xz))?$", "", path.name, count=1) or path.name


def _natural(path: Path) -> list[tuple[int, str]]:
    """So that run2 comes before run10."""
    return [(int(digits or -1), text) for digits, text in re.findall(r"(\d+)|(\D+)", path.name)]


def _spectrum(source: Source, options: Options) -> _Spectrum:
    by_name = options.key is not None and not options.key.isdecimal()
    header = options.header if options.header is not None else by_name
    table = read_text_table(source, replace(options, header=header, keep=()))
    table.select(
        [
            j
            for j, v in zip(table.columns, table.values.T, strict=True)
            if j in table.faults or not np.isnan(v).all()
        ]
    )
    if len(table.values) in (1, 2) and len(table.columns) > _MOST_COLUMNS + 1:  # Written across.
        table.check()
        return _Spectrum(table.values[0] if len(table.values) == 2 else None, table.values[-1], 0)
    if len(table.columns) > _MOST_COLUMNS + 1 and options.key is None:
        raise ReadError("it holds a whole table. Name one file, or a column with --key.")
    numbers = dict(zip(table.columns, table.values.T, strict=True))
    labels = {str(j): texts for j, texts in table.texts.items() if any(texts)}
    axis = np.array(join_labels(labels)[0]) if labels else None
    used = []
    if axis is None and len(numbers) > 1:
        used = table.columns[:1]
        counts_rows = len(numbers) > 2 and (np.diff(table.values[:, 0]) == 1).all()
        if counts_rows and table.values[0, 0] in (0, 1) and is_one_way(table.values[:, 1]):
            used = table.columns[:2]
        axis = [numbers.pop(j) for j in used][-1]
    chosen = [j for j in numbers if options.key is None or find_name(options.key, [table.title(j)])]
    if not chosen:
        raise ReadError(f"it has no column of values named {options.key!r}.")
    table.select([*used, chosen[0]])
    table.check()
    return _Spectrum(axis, numbers[chosen[0]], len(numbers) - 1)


def _align(stored: Stored, spectra: list[_Spectrum], files: list[Path]) -> None:
    """Put the spectra on the first one's axis, to within half a step."""
    axis = spectra[0].axis
    places = [_places(spectra[0], spectrum) for spectrum in spectra]
    has_names = axis is not None and axis.dtype.kind == "U"
    for path, found in zip(files, places, strict=True):
        if 2 * np.sum(found >= 0) < len(found):
            raise ReadError(
                f"{path.name} does not have the axis of {files[0].name}. Resample the spectra to "
                f"one axis; --drop {path.name} leaves out the file."
            )
    shared = (np.array(places) >= 0).all(axis=0)
    stored.values = np.array([s.values[at[shared]] for s, at in zip(spectra, places, strict=True)])
    if axis is not None:
        stored.column_names = axis[shared].tolist() if has_names else as_labels(axis[shared])
    if (longest := max(len(spectrum.values) for spectrum in spectra)) > shared.sum():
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
