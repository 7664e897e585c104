"""Delimited text: decode it, find the separator, and split it into cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ...errors import require_memory
from ..matrix import Options, Stored
from ..source import TO_DISK, ReadError, Source
from ..tables.layout import Row
from ..tables.numbers import NUMBER, kind_of
from ..tables.table import read_table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_BYTES_PER_CHARACTER = 10  # Text, and 8 bytes twice over for a value of two characters.


def read(source: Source, options: Options) -> Stored:
    require_memory(_BYTES_PER_CHARACTER * source.size, "Reading it as text", TO_DISK)
    with source.open() as stream:
        text, notes = _decode(stream.read(), options.encoding)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    del text
    if not any(line.strip() for line in lines):
        raise ReadError("it is empty.")
    if re.fullmatch(r'"?#1\.[23]"?[\s,;]*', lines[0]):
        from .gct import read_gct

        stored = read_gct(_split(lines, "\t"), options)
    elif source.suffix == ".gct":
        raise ReadError("it is named .gct, but its first line is not #1.2 or #1.3.")
    else:
        separator = _separator(lines)
        rows = _split(lines, separator)
        stored = read_table(rows, options, separator, lines)
        stored.format = f"{_SEPARATORS.get(separator, repr(separator))}-separated text"
    stored.notes += notes
    return stored


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    head = data[:4096]
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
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
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
        notes.append(
            "The text is not UTF-8 and was read as Windows-1252. If names look wrong, give the "
            "encoding with --encoding."
        )
    start = text[:4096]
    if 50 * len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > len(start) or (
        4 * start.count("\0") > len(start)
    ):
        raise ReadError("it is a binary file in no known format, not a table of text.")
    return text.lstrip("\ufeff"), notes


def _separator(lines: list[str]) -> str:
    """The separator that leaves the most digits in cells that are numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    spread = lines[:: max(1, len(lines) // 20)]
    sample = [line[:2000] for line in spread if line[:2000].strip() and line.count('"') % 2 == 0]
    digits = {}
    for separator in _SEPARATORS:
        rows = [row.cells for line in sample for row in _split([line], separator, strict=False)]
        widths = Counter(len(cells) > 1 for cells in rows)
        numbers = (c for cells in rows if len(cells) > 1 for c in cells if kind_of(c) == NUMBER)
        count = sum(character.isdigit() for cell in numbers for character in cell)
        digits[separator] = count if 3 * widths[True] >= widths[False] else 0
    # Commas and spaces also occur inside numbers and names, so the others come first.
    for separator in "\t;|":
        if 2 * digits[separator] > max(digits.values()):
            return separator
    # Names such as "day 12" hold numbers too, but then a rival separator comes between them.
    last = " ".join(sample[-3:])
    words = [word for word in last.split() if kind_of(word) != NUMBER]
    rivals = sum(word.count(",") for word in words) + min(last.count("\t"), len(words))
    if digits[" "] > digits[","] and len(last.split()) - len(words) > rivals:
        return " "
    present = (mark for mark in "\t;" if not digits[","] and any(mark in line for line in sample))
    return next(present, ",")


def _split(lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[Row]:
    if separator == " ":  # Any run of blanks. NumPy writes its header as "# a b c".
        lines = (line and re.sub(r"^# +", "#", line.strip()).replace("\t", " ") for line in lines)
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if not line:
            continue
        if '"' not in line:
            yield Row(number, line.split(None if separator == " " else separator))
            continue
        rest = (later + "\n" for _, later in numbered)  # A quoted cell may hold line breaks.
        reader = csv.reader(_chain(line, rest, strict), delimiter=separator, skipinitialspace=True)
        try:
            yield Row(number, next(reader))
        except (csv.Error, EOFError) as error:
            raise ReadError(
                f"a quotation mark on line {number} is never closed; the file may be truncated."
            ) from error


def _chain(first: str, rest: Iterator[str], strict: bool) -> Iterator[str]:
    yield first + "\n"
    for line in rest:  # noqa: UP028  (yield from would close the caller's lines)
        yield line
    if strict:
        raise EOFError
