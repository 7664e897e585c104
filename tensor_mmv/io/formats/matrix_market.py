"""Matrix Market files, with SciPy. Its parser trusts its input, so that is checked first."""

import io
import re

import numpy as np
from scipy.io import mminfo, mmread

from ..matrix import Options, Stored, check_matrix, require_dense, require_sparse
from ..source import ReadError, Source, read_all

_EXPONENTS = bytes.maketrans(b"dD\r\t", b"ee  ")
_BAD_INDEX = re.compile(rb"\n *+(?!\+?\d+ +\+?\d+\s)([^\n]{1,40})")


def read(source: Source, options: Options) -> Stored:
    with source.stream() as stream:
        banner = sizes = stream.readline()
        while sizes.lstrip().startswith(b"%") or sizes.isspace():
            sizes = stream.readline()
        if not re.fullmatch(rb"\s*\d{1,18}([ \t]+\d{1,18}){1,2}\s*", sizes):
            raise ReadError("the file is truncated or damaged: no line gives the matrix's size.")
        # Under "integer", SciPy would read 1e+05 as 1.
        head = re.sub(rb"(?i)(unsigned-)?integer", b"real", banner) + sizes.strip() + b"\n"
        n, f, entries, layout, field, symmetry = mminfo(io.BytesIO(head))
        check_matrix(complex if field == "complex" else float)
        if symmetry != "general" and n != f:
            raise ReadError(f"it is marked {symmetry}, but its {n} × {f} matrix is not square.")
        if not n or not f:
            return Stored(np.empty((0, 0)), "Matrix Market")
        if layout == "array":
            require_dense((n, f))
            if symmetry != "general":
                entries = n * (n + (-1 if symmetry == "skew-symmetric" else 1)) // 2
        else:
            require_sparse((n, f), entries * (1 if symmetry == "general" else 2))
        body = read_all(stream).strip() + b"\n"
    body = _checked(body, entries, 1 if layout == "array" else 2 if field == "pattern" else 3)
    values = mmread(io.BytesIO(head + body), spmatrix=False)
    return Stored(values if layout == "array" else values.tocsc(), "Matrix Market")


def _checked(body: bytes, entries: int, width: int) -> bytes:
    """The lines, once each is known to hold ``width`` numbers that SciPy will read to their end."""
    if b"\n " not in body and b" \n" not in body and b"  " not in body and b"\n\n" not in body:
        marks = body.translate(None, b"0123456789")
        if len(marks) == width * entries and marks == (b" " * (width - 1) + b"\n") * entries:
            return body  # Whole numbers only, as counts are.
    body = body.translate(_EXPONENTS)
    if width > 1 and (found := _BAD_INDEX.search(b"\n" + body)):
        line = found[1].decode(errors="replace")
        raise ReadError(f"the file is truncated or damaged: {line!r} has no row and column.")
    fields = [("numbers", float, (width,))]
    try:
        rows = () if body.isspace() else np.loadtxt(io.BytesIO(body), fields, None, ndmin=1)
    except ValueError as error:
        cause = str(error).partition(";")[0].rstrip(".")
        raise ReadError(f"the file is truncated or damaged: among its entries, {cause}.") from None
    if (held := len(rows)) != entries:
        raise ReadError(
            f"the file is truncated or damaged: it declares {entries:,} entries and holds {held:,}."
        )
    return re.sub(rb"\+(?<![eE]\+)", b"", body)
