"""Matrix Market files, with SciPy."""

import io
from typing import Any

from ..matrix import Options, Stored, check_matrix, require_dense, require_sparse
from ..source import ReadError, Source


def read(source: Source, options: Options) -> Stored:
    return Stored(read_values(source), "Matrix Market")


def read_values(source: Source) -> Any:
    from scipy.io import mminfo, mmread

    with source.open() as stream:
        lines = [stream.readline()]
        while lines[-1].startswith(b"%") or lines[-1].isspace():
            lines.append(stream.readline())
        n, f, entries, layout, field, symmetry = mminfo(io.BytesIO(b"".join(lines)))
        check_matrix((n, f), complex if field == "complex" else float)
        if layout == "array":
            require_dense((n, f))
        else:
            require_sparse((n, f), entries * (1 if symmetry == "general" else 2))
        if symmetry == "general" and 2 * entries > source.size:
            raise ReadError(f"the file is truncated: it declares {entries:,} entries.")
        stream.seek(0)
        content = stream.read()
    # SciPy's parser can run past the end of a last line that stops within a number.
    values = mmread(io.BytesIO(content if content.endswith(b"\n") else content + b"\n"))
    return values if layout == "array" else values.tocsc()
