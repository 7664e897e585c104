"""Delimited text: decode it, and hand it to the reader of its kind."""

import re
from dataclasses import replace

from ..decoding import BINARY, as_utf8
from ..matrix import Options, Stored
from ..source import ReadError, Source
from ..tables.cells import read_table
from ..tables.lines import SEPARATORS, Lines, find_separator
from ..tables.measurements import measurements
from ..tables.table import Table
from .gct import read_gct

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
    data, encoding = as_utf8(
        source.read(_BYTES_PER_CHARACTER, "Reading it as text"), options.encoding
    )
    note = f"The text was read as {encoding}. If names look wrong, --encoding gives another."
    notes = [note] * (not options.encoding and not encoding.startswith(("ascii", "utf")))
    start = data[:4096]
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", start))
    if max(50 * controls, 4 * start.count(0)) > len(start):
        raise ReadError(BINARY)
    if b"\r" in data:
        data = re.sub(rb"\r(?!\n)", b"\n", data).replace(b"\r", b"")
    data = data.rstrip(b"\x1a")
    if not data or data.isspace():
        raise ReadError("it is empty.")
    return data, notes
