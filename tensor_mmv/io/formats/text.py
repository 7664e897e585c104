"""Delimited text: decode it, and hand it to the reader of its kind."""

import codecs
import re
from dataclasses import replace

from ..matrix import Options, Stored
from ..names import AS_WINDOWS
from ..source import ReadError, Source
from ..tables.cells import read_table
from ..tables.lines import SEPARATORS, Lines, find_separator
from ..tables.measurements import measurements
from ..tables.table import Table
from .gct import read_gct

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_BYTES_PER_CHARACTER = 10  # Text, and 8 bytes twice over for a value of two characters.


def read(source: Source, options: Options) -> Stored:
    data, notes = _text(source, options)
    if re.match(rb'"?#1\.[23]"?[ \t,;]*(\n|\Z)', data):
        stored = read_gct(Lines(data, "\t"), options)
    elif source.suffix == ".gct":
        raise ReadError("it is named .gct, but its first line is not #1.2 or #1.3.")
    elif re.match(rb'\s*"?!(Series_|Sample_|series_matrix)', data) and (geo := _geo(data, options)):
        stored = measurements(geo, options, "a GEO series matrix")
    else:
        lines = _lines(data)
        kind = SEPARATORS.get(lines.separator, repr(lines.separator))
        stored = measurements(read_table(lines, options), options, f"{kind}-separated text")
    stored.notes += notes
    return stored


def read_text_table(source: Source, options: Options) -> Table:
    """Every column of the file, measurement or not."""
    return read_table(_lines(_text(source, options)[0]), options)


def _lines(data: bytes) -> Lines:
    if declared := re.match(rb'(?i)"?sep=([\t -!#-~])"?\n', data):
        return Lines(data, declared[1].decode(), skip=1)
    return Lines(data, find_separator(data))


def _geo(data: bytes, options: Options) -> Table | None:
    """The table between GEO's two marks. Above it are the descriptions of the samples."""
    begin, end = (data.find(b"!series_matrix_table_" + mark) for mark in (b"begin", b"end"))
    if begin < 0:
        return None
    if end < begin:
        raise ReadError("the GEO series matrix is truncated: it has no !series_matrix_table_end.")
    start, stop = data.find(b"\n", begin) + 1, data.rfind(b"\n", 0, end) + 1
    if len(data[start:stop].strip().split(b"\n", 1)) < 2:
        raise ReadError(
            "this GEO series matrix has no values. For sequencing, GEO keeps the counts in the "
            "series' supplementary files."
        )
    skip = data.count(b"\n", 0, start)
    lines = Lines(data[:stop], find_separator(data[start:stop]), skip)
    table = read_table(lines, replace(options, header=True, label_columns=1))
    table.convention = "columns", "GEO stores one sample per column"
    table.notes.append(f"Left out lines 1 to {skip}: descriptions of the series and its samples.")
    return table


def _text(source: Source, options: Options) -> tuple[bytes, list[str]]:
    """The content as UTF-8 whose lines end in a line feed, and notes."""
    data = source.read(_BYTES_PER_CHARACTER, "Reading it as text")
    notes: list[str] = []
    if options.encoding or not data.isascii() or b"\0" in data[:4096]:
        text, notes = _decode(data, options.encoding)
        data = text.encode(errors="replace")
    start = data[:4096]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", start))
    if max(50 * controls, 4 * start.count(0)) > len(start):
        raise ReadError("it is a binary file in no known format, not a table of text.")
    if b"\r" in data:
        data = re.sub(rb"\r(?!\n)", b"\n", data).replace(b"\r", b"")
    data = data.rstrip(b"\x1a")
    if not data or data.isspace():
        raise ReadError("it is empty.")
    return data, notes


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    head = data[:4096]
    encoding = encoding or next((name for name in _MARKS if data.startswith(_MARKS[name])), None)
    if encoding is None:  # UTF-16 without a mark: digits leave every other byte zero.
        even, odd = (4 * head[start::2].count(0) > len(head) for start in (0, 1))
        encoding = None if even == odd else "utf-16-be" if even else "utf-16-le"
    notes = []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ReadError(
                f"it is truncated, or not {encoding} text (at byte {error.start}). "
                "--encoding names another encoding."
            ) from error
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text = data.decode("utf-8", "surrogateescape").translate(AS_WINDOWS)
        notes.append(
            "The text is not UTF-8 and was read as Windows-1252. If names look wrong, give the "
            "encoding with --encoding."
        )
    return text.lstrip("\ufeff"), notes
