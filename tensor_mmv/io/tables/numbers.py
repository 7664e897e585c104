"""Numbers as people write them: either decimal mark, grouped thousands, and words for "missing"."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..source import ReadError

NUMBER, TEXT, MISSING = "number", "text", "missing"

_SPREADSHEET_ERRORS = {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_BLANKS = {"", "-", "--", "—", ".", "?"}
MISSING_WORDS = {"na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "missing"}
MISSING_WORDS |= _BLANKS | _SPREADSHEET_ERRORS
# As C libraries print it. Microsoft's has -nan(ind), and had -1.#IND00.
_NAN = re.compile(r"[+-]?(nan(\(\w*\)|[qs])?|1[.,]#(ind|[qs]nan)0*(e\+0+)?)")
_SAME_MEANING = str.maketrans({"−": "-", "–": "-", "’": "'", "\0": None, "\u200b": None})
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])(\d\d(?P=group))*\d{{3}}"
        rf"((?P=group)\d{{3}})*)([{mark}]\d*)?|[{mark}]\d+)([ed][+-]?\d+)?|[+-]?inf(inity)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark has to be guessed."""


@lru_cache(maxsize=4096)
def parse(cell: str, mark: str) -> float | None:
    """The value under the decimal ``mark``: NaN if it is missing, None if it is not a number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SAME_MEANING).strip().lower()
    if text in MISSING_WORDS or _NAN.fullmatch(text):
        return np.nan
    scale = 1.0
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    elif text[-1] == "%":
        text, scale = text[:-1].rstrip(), 100.0
    if not (match := _PATTERNS[mark].fullmatch(text)):
        return None
    digits = text.replace(match["group"], "") if match["group"] else text
    return float(digits.replace(",", ".").replace("d", "e")) / scale


def guess(cell: str) -> float | None:
    """The value under whichever decimal mark gives one."""
    if "_" not in cell:  # Python would read the label 1_2 as twelve.
        try:
            return float(cell)
        except ValueError:
            pass
    value = parse(cell, ",")
    return parse(cell, ".") if value is None else value


def kind_of(cell: str) -> str:
    value = guess(cell)
    return TEXT if value is None else NUMBER if value == value else MISSING


def mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cell is a number under only one of the two."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
    return None


class Converter:
    """Turns a table's cells into numbers. They wait, as compact text, until the mark is known."""

    def __init__(self, width: int, mark: str | None, separator: str | None) -> None:
        self._width, self.mark, self._separator = width, mark, separator
        self._waiting: list[tuple[str, dict[int, float]]] = []
        self.notes: list[str] = []
        self.faults: dict[int, tuple[int, str]] = {}
        """For a column, the row and the text of its first cell that is no finite number."""

    def add(self, cells: Sequence[str]) -> None:
        """Take whole rows, one after the other in a flat list."""
        exact = {}
        if self._separator is None:
            exact = {i: float(cell) for i, cell in enumerate(cells) if isinstance(cell, Exact)}
            cells = ["0" if i in exact else cell for i, cell in enumerate(cells)]
        text = "\x1f".join(cells)
        if text.count("\x1f") >= len(cells):
            text = "\x1f".join(cell.replace("\x1f", " ") for cell in cells)
        if self.mark is None and ("." in text or "," in text):
            self.mark = mark_shown(cells)
        self._waiting += [(text, exact)] * bool(cells)

    def result(self) -> np.ndarray:
        if self.mark == ",":
            self.notes.append("The decimal mark is a comma.")
        self.mark = self.mark or self._settle()
        return self._values(self.mark)

    def _settle(self) -> str:
        """Decide the decimal mark where every marked cell reads both ways, as 1,234 does."""
        text = "\x1f".join(text for text, _ in self._waiting)
        cells = text.split("\x1f") if "." in text or "," in text else []
        marked = np.array([("." in c or "," in c) and kind_of(c) == NUMBER for c in cells])
        if not marked.any():
            return "."
        example = cells[marked.argmax()].strip()
        seen = "." if "." in example else ","
        values = np.abs(self._values(seen))
        marked = marked.reshape(values.shape)
        beside = values[~marked & marked.any(axis=0) & (values > 0)]
        padded = any(seen in cell and cell.rstrip().endswith("0") for cell in cells)
        decimal = _is_decimal(seen, self._separator, values[marked], beside, padded)
        if decimal is None:
            raise ReadError(
                f"the value {example} reads as {parse(example, seen):g} or as "
                f"{parse(example, _OTHER[seen]):g}, and no other value settles it. "
                'Give the decimal mark with --decimal "." or --decimal ",".'
            )
        mark = seen if decimal else _OTHER[seen]
        plain = self._separator == "," or (self._separator != ";" and not len(beside))
        if not (seen == "." and plain):
            role = "the decimal mark" if decimal else "separating thousands"
            self.notes.append(
                f"The {_MARK_NAMES[seen]} in values such as {example} was read as {role}; "
                f'--decimal "{_OTHER[mark]}" reads it the other way.'
            )
        return mark

    def _values(self, mark: str) -> np.ndarray:
        self.faults, blocks = {}, [np.empty((0, self._width))]
        for text, exact in self._waiting:
            blocks.append(self._convert(text, exact, mark, sum(map(len, blocks))))
        return np.concatenate(blocks)

    def _convert(self, text: str, exact: dict[int, float], mark: str, above: int) -> np.ndarray:
        cells = text.split("\x1f")
        usual, other = cells, _OTHER[mark]
        if "_" in text or other in text:  # float() would misread these, so they are made to fail.
            usual = ["" if "_" in cell or other in cell else cell for cell in cells]
        if mark == ",":
            usual = "\x1f".join(usual).replace(",", ".").split("\x1f")
        numbers: list[float] = []
        remaining = map(float, usual)
        while len(numbers) < len(cells):
            try:
                numbers.extend(remaining)
            except ValueError:
                value = parse(cells[len(numbers)], mark)
                numbers.append(np.inf if value is None else value)
        values = np.array(numbers)
        values[list(exact)] = list(exact.values())
        for position in np.flatnonzero(np.isinf(values)).tolist():
            row, column = divmod(position, self._width)
            self.faults.setdefault(column, (above + row, cells[position]))
            values[position] = np.nan
        return values.reshape(-1, self._width)


def _is_decimal(
    seen: str, separator: str | None, marked: np.ndarray, beside: np.ndarray, padded: bool
) -> bool | None:
    """Whether the mark ``seen`` is the decimal one, where three digits always follow it.

    ``marked`` holds those values, read as decimals, and ``beside`` the positive values without a
    mark in the same columns. ``padded`` says that some marked value ends in 0. None is a tie.
    """
    if separator == ",":
        return seen == "."
    usual = seen == "." or separator == ";"
    if not len(beside):
        return True if usual else None
    if (beside % 1).any() or (beside.max() >= 1000 and marked.min() < 10):
        return True  # Beside 1234, the value 1.234 is not a grouped thousand.
    if usual and beside.max() < 100:
        return True  # Values that pass a thousand would also fall in the hundreds.
    # Padded decimals (1.230) are not written beside a bare 512. Unpadded ones have one or two
    # decimals 99 times as often as none, and here two or more have none and not one is shorter.
    if padded or (len(beside) > 1 and not usual):
        return False
    # As thousands, they would lie nearer to the other values, or carry on where those end.
    nearer = np.median(beside) > np.sqrt(1000) * marked.min()
    carry_on = 1000 * marked.min() < 4 * beside.max()
    return False if len(beside) > 1 and (nearer or carry_on) else None
