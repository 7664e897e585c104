"""Text as rows of cells: finding the separator, and splitting lines by it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from ..source import ReadError
from .layout import Row
from .numbers import NUMBER, kind_of

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
TAIL_LINES = 8  # Totals and footnotes are read with care.
_BULK_BYTES = 2**18  # Less is read sooner than pyarrow is imported.


class Lines:
    """The rows of UTF-8 text whose lines end in a line feed. A run of them can be set aside."""

    def __init__(self, data: bytes, separator: str, skip: int = 0) -> None:
        self.data, self.separator = data, separator
        self._stream = io.BytesIO(data)
        self._line = 0
        for _ in range(skip):
            self._next()

    def __iter__(self) -> Iterator[Row]:
        while (line := self._next()) is not None:
            number = self._line
            if '"' not in line:
                yield Row(number, line.split(None if self.separator == " " else self.separator))
                continue
            reader = csv.reader(self._rest(line), delimiter=self.separator, skipinitialspace=True)
            try:
                yield Row(number, next(reader))
            except (csv.Error, EOFError) as error:
                raise ReadError(
                    f"a quotation mark on line {number} is never closed; the file may be truncated."
                ) from error

    def is_open(self, row: Row) -> bool:
        """Whether this is the last line and has no line end, as after a cut."""
        at_end = row.line == self._line and self._stream.tell() == len(self.data)
        return at_end and not self.data.endswith(b"\n")

    def middle(self) -> memoryview | None:
        """What is left but for the last lines, if any parser would split it as this one does."""
        data, start, stop = self.data, self._stream.tell(), self._tail()
        if stop - start < _BULK_BYTES:
            return None
        if data.find(b'"', start, stop) >= 0:
            padded = re.compile(rb'"(?<=%b ")' % re.escape(self.separator.encode()))
            is_padded = self.separator != " " and padded.search(data, start, stop)
            if is_padded or data.count(b'"', start, stop) % 2:
                return None
        if self.separator != " ":
            return memoryview(data)[start:stop]
        body = data[start - 1 : stop].replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        return memoryview(body.replace(b"\n ", b"\n").replace(b" \n", b"\n"))[1:]

    def skip_middle(self) -> None:
        stop = self._tail()
        self._line += self.data.count(b"\n", self._stream.tell(), stop)
        self._stream.seek(stop)

    def _tail(self) -> int:
        stop = len(self.data)
        while stop and self.data[stop - 1] in b"\n\t ,;":
            stop -= 1
        for _ in range(TAIL_LINES):
            stop = max(0, self.data.rfind(b"\n", 0, stop))
        return stop + 1

    def _next(self) -> str | None:
        if not (raw := self._stream.readline()):
            return None
        self._line += 1
        line = raw.decode().removesuffix("\n")
        if self.separator == " ":  # Any run of blanks. NumPy writes its header as "# a b c".
            return re.sub(r"^# +", "#", line.strip()).replace("\t", " ")
        return line

    def _rest(self, line: str | None) -> Iterator[str]:
        """A quoted cell may hold line breaks."""
        while line is not None:
            yield line + "\n"
            line = self._next()
        raise EOFError


def find_separator(data: bytes) -> str:
    """The separator that leaves the most digits in cells that are numbers."""
    whole = _spread(data)
    sample = [line[:2000] for line in whole]
    digits = {}
    for separator in SEPARATORS:
        rows = [_cells(line, separator) for line in sample]
        split = [cells for cells in rows if len(cells) > 1]
        numbers = (cell for cells in split for cell in cells if kind_of(cell) == NUMBER)
        count = sum(character.isdigit() for cell in numbers for character in cell)
        digits[separator] = count if 4 * len(split) >= len(rows) else 0
    # Cells may hold lists, such as 12;40;77. Then the header has only the true separator.
    top = [
        line for line in data[:200_000].decode(errors="ignore").split("\n")[:20] if line[:1] != "#"
    ]
    for separator in "\t,":
        lengths = Counter(len(_cells(line, separator)) for line in whole[len(whole) // 2 :])
        width, count = max(lengths.items(), key=lambda item: item[1], default=(0, 0))
        if width > 2 and 5 * count >= 4 * lengths.total() and max(digits[";"], digits["|"]):
            header = next((line for line in top if len(_cells(line, separator)) == width), ";")
            is_padding = re.search(r"[;|,] *\t|\t[;|,]", header) or header.strip().count("\t") < 2
            if not re.search("[;|]", header) or (separator == "\t" and not is_padding):
                return separator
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
    present = (mark for mark in "\t;," if not digits[","] and any(mark in line for line in sample))
    return next(present, " " if re.search(r"(?i)\b(true|false) +(true|false)", last) else ",")


def _spread(data: bytes) -> list[str]:
    """Some twenty lines from all over the text."""
    starts = {data.rfind(b"\n", 0, at) + 1 for at in range(0, len(data), len(data) // 24 + 1)}
    lines = (data[at : at + 100_000].partition(b"\n")[0] for at in sorted(starts))
    return [line.decode(errors="ignore") for line in lines if line.strip()]


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
