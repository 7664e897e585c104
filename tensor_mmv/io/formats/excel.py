"""Excel workbooks (.xlsx), with openpyxl. Each sheet is a table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...errors import require_memory
from ..matrix import Options, Stored
from ..names import choose, counted
from ..source import TO_DISK, ReadError, Source, import_extra
from ..tables.layout import Row
from ..tables.numbers import NUMBER, Exact, kind_of
from ..tables.table import read_table

_ROWS_SEARCHED = 200


def read(source: Source, options: Options) -> Stored:
    openpyxl = import_extra("openpyxl", "excel")
    with source.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        archive = zipfile.ZipFile(stream)
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(4 * unpacked, "Unpacking the workbook", TO_DISK)
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in workbook.worksheets}
        key = _choose_sheet(sheets, options.key)
        rows = list(_rows(sheets[key]))
        if any("" in row.cells for row in rows) and _has_formulas(archive):
            _check_formulas(openpyxl.load_workbook(stream, read_only=True)[key], sheets[key])
    stored = read_table(rows, options, None)
    stored.format, stored.key = "xlsx", key
    if options.key is None and (others := [repr(name) for name in sheets if name != key]):
        stored.notes.append(f"Left out {counted('sheet', others)}: no matrix of numbers.")
    return stored


def _choose_sheet(sheets: dict[str, Any], key: str | None) -> str:
    if key in sheets or (key is None and len(sheets) == 1):
        return key or next(iter(sheets))
    shapes = {name: _extent(sheet) for name, sheet in sheets.items()}
    return choose({name: shape for name, shape in shapes.items() if all(shape)}, key, "sheet")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        yield Row(line, [_cell(value) for value in cells])


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return Exact(value)
    return "" if value is None else str(value)


def _extent(sheet: Any) -> tuple[int, int]:
    """About how many rows and columns of numbers a sheet has, from its top rows."""
    declared = sheet.max_row or 0
    top = list(islice(_rows(sheet), _ROWS_SEARCHED))
    counts = [sum(kind_of(cell) == NUMBER for cell in row.cells) for row in top]
    below = max(0, declared - len(top)) if len(top) == _ROWS_SEARCHED and counts[-1] else 0
    return sum(map(bool, counts)) + below, max(counts, default=0)


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in sheets)


def _check_formulas(formulas: Any, results: Any) -> None:
    """A script can write formulas without their results, which would pass for empty cells."""
    formulas.reset_dimensions()
    for written, computed in zip(formulas.iter_rows(), results.iter_rows(), strict=True):
        for formula, result in zip(written, computed, strict=True):
            if formula.data_type == "f" and result.value is None and result.data_type == "n":
                raise ReadError(
                    f"cell {formula.coordinate} holds a formula with no saved result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
