"""Workbooks (xlsx, xlsb, xls, ods), with python-calamine. Each sheet is a table."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, Any
from xml.etree import ElementTree

from ...errors import require_memory
from ..matrix import Options, Stored
from ..names import choose, counted
from ..source import TO_DISK, ReadError, Source, import_extra
from ..tables.cells import read_table
from ..tables.layout import Row
from ..tables.measurements import measurements
from ..tables.numbers import NUMBER, Exact, kind_of

_ROWS_SEARCHED = 200
_CELL_BYTES = 100  # In calamine's grid, and then as Python objects.
_MOST_EMPTY = 2**24
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CELL = rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"'
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>\s*<(?!/)")
_UNSAVED = re.compile(
    _CELL + rb'(?![^>]*t="str")[^>]*>\s*<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?\s*'
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


def read(source: Source, options: Options) -> Stored:
    calamine = import_extra("python_calamine", "excel")
    kind, parts = _inspect(source)
    try:
        with source.open() as stream:
            workbook = calamine.CalamineWorkbook.from_filelike(stream)
        worksheet = calamine.SheetTypeEnum.WorkSheet
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == worksheet]
        sheets = {}
        for name in [name for name in names if name == options.key] or names:
            _check_xlsx(name, parts.get(name, b""))
            sheets[name] = workbook.get_sheet_by_name(name, load_merged_cells=False)
        shapes = {name: _extent(sheet) for name, sheet in sheets.items()}
        shapes = {name: shape for name, shape in shapes.items() if all(shape)}
        # Of a single matrix, --key may choose a column of values instead.
        asked = options.key if options.key in names or len(shapes) > 1 else None
        key = next(iter(sheets)) if len(sheets) == 1 else choose(shapes, asked, "sheet")
        if unsaved := re.search(rb"[<:]f[ >]", parts.get(key, b"")) and _UNSAVED.search(parts[key]):
            raise ReadError(  # It would pass for an empty cell.
                f"cell {(unsaved[1] + unsaved[2]).decode()} holds a formula with no saved result. "
                "Open the workbook in a spreadsheet program and save it again."
            )
        table = read_table(_rows(sheets[key]), options)
    except calamine.PasswordError:
        raise ReadError("the workbook is protected by a password. Save it without one.") from None
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Rust's errors are no Exception.
            raise ValueError(str(error)) from None
        raise
    stored = measurements(table, replace(options, key=None) if asked else options, kind)
    if options.key and not (asked or stored.key):
        choose(shapes, options.key, "sheet")
    if options.key is None and (others := [repr(name) for name in names if name != key]):
        stored.notes.append(f"Left out {counted('sheet', others)}: no matrix of numbers.")
    return replace(stored, key=key)


def _inspect(source: Source) -> tuple[str, dict[str, bytes]]:
    """The kind of workbook and, for xlsx, the XML of each sheet."""
    if source.head(2) != b"PK":
        return "xls", {}
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_memory(4 * unpacked, "Unpacking the workbook", TO_DISK)
        members = set(archive.namelist())
        if "content.xml" in members:  # All its sheets are loaded as soon as it is opened.
            with archive.open("content.xml") as content:
                _check_ods(content)
            return "ods", {}
        if "xl/workbook.xml" not in members:
            return "xlsb", {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {
            link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
            for link in links
        }
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        return "xlsx", {
            sheet.get("name", ""): archive.read(paths[link])
            for sheet in sheets
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and paths.get(link) in members
        }


def _check_xlsx(name: str, content: bytes) -> None:
    cells = _FILLED.findall(content)
    letters = max({cell[0] for cell in cells}, key=lambda text: (len(text), text), default=b"")
    width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
    height = max(map(int, {cell[1] for cell in cells}), default=0)
    _check_extent(name, height, width, len(cells))


def _check_ods(content: IO[bytes]) -> None:
    """In ods, one element stands for any number of like rows or cells."""
    line = height = width = filled = 0
    for _, item in ElementTree.iterparse(content):
        if item.tag == f"{_ODS}table-row":
            line += (repeats := int(item.get(f"{_ODS}number-rows-repeated", 1)))
            column = 0
            for cell in item:
                column += (copies := int(cell.get(f"{_ODS}number-columns-repeated", 1)))
                if any(name.endswith(("value", "value-type", "formula")) for name in cell.attrib):
                    height, width, filled = line, max(width, column), filled + repeats * copies
            item.clear()
        elif item.tag == f"{_ODS}table":
            _check_extent(item.get(f"{_ODS}name", ""), height, width, filled)
            line = height = width = filled = 0


def _check_extent(name: str, height: int, width: int, filled: int) -> None:
    """calamine allocates the whole rectangle around a sheet's values, and aborts if it cannot."""
    if width * height > _MOST_EMPTY + 10 * filled:
        letters, number = "", width
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(65 + letter) + letters
        raise ReadError(
            f"sheet {name!r} is nearly empty, but has values as far out as column {letters} and "
            f"row {height}. Delete the stray cells."
        )
    require_memory(_CELL_BYTES * width * height, f"Loading sheet {name!r}", TO_DISK)


def _rows(sheet: Any, limit: int | None = None) -> Iterator[Row]:
    top, left = sheet.start or (0, 0)
    for line, cells in enumerate(islice(sheet.to_python(nrows=limit), limit), top + 1):
        if cells.count("") < len(cells):
            yield Row(line, [""] * left + list(map(_cell, cells)))


def _cell(value: Any) -> str:
    if type(value) is float:
        return Exact(int(value) if value.is_integer() and abs(value) < 1e16 else value)
    return Exact(value) if type(value) is int else str(value)


def _extent(sheet: Any) -> tuple[int, int]:
    """About how many rows and columns of numbers a sheet has, from its top rows."""
    top = list(_rows(sheet, _ROWS_SEARCHED))
    counts = [sum(kind_of(c) == NUMBER or c in ("True", "False") for c in row.cells) for row in top]
    below = max(0, sheet.height - _ROWS_SEARCHED) if counts and counts[-1] else 0
    return sum(map(bool, counts)) + below, max(counts, default=0)
