"""The one place where bytes become text. chardet tells their encoding."""

import io
import re
from itertools import filterfalse, islice

from .source import ReadError

# Each further code page is taken for Western text more often, as µg is for a Chinese character.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
    *("cp1252", "cp1251", "cp932"),
)
BINARY = "it is a binary file in no known format, not a table of text."
_WORD = re.compile(rb"[@-\xff]+")
_HEAD = 4096
_PLAIN_BYTES, _OTHER_WORDS = 24, 1000


def as_utf8(data: bytes, encoding: str | None = None, errors: str = "strict") -> tuple[bytes, str]:
    """``data`` in UTF-8 without a byte-order mark, and the encoding that it had."""
    if not encoding:
        if not (sample := _sample(data)):
            return data, "ascii"
        import chardet

        found = chardet.detect(sample, include_encodings=_ENCODINGS, compat_names=False)
        if not (encoding := found["encoding"]):
            raise ReadError(BINARY)
    try:
        return data.decode(encoding, errors).lstrip("\ufeff").encode(errors="replace"), encoding
    except UnicodeDecodeError as error:
        raise ReadError(
            f"it is truncated, or not {encoding} text (at byte {error.start}). "
            "--encoding names another encoding."
        ) from error


def texts_of(items: list[bytes]) -> list[str]:
    """Names that were stored together, and so share an encoding."""
    joined = b"\n".join(item.replace(b"\n", b" ") for item in items).replace(b"\0", b" ")
    return as_utf8(joined, errors="replace")[0].decode().split("\n")


def _sample(data: bytes) -> bytes:
    """What chardet is shown: the words beyond ASCII, which a table's digits would drown out.

    A few plain words go with them, or a lone µ or ° would pass for Cyrillic.
    """
    if b"\0" in (head := data[:_HEAD]):  # Characters of two or four bytes cannot be cut apart.
        return head
    lines = filterfalse(bytes.isascii, io.BytesIO(b"" if data.isascii() else data))
    words = (word[0] for line in lines for word in _WORD.finditer(line))
    if not (others := [*islice(filterfalse(bytes.isascii, words), _OTHER_WORDS)]):
        return b""
    plain = b" ".join(word for word in _WORD.findall(head) if word.isascii())[:_PLAIN_BYTES]
    return b" ".join([b"", plain, *dict.fromkeys(others), b""])  # A leading MZ is a program's mark.
