"""The body of a long text table, read by pyarrow's parser where it holds only plain numbers."""

from typing import NamedTuple

import numpy as np

from .layout import Layout
from .numbers import MISSING_WORDS, guess

_SPELLINGS = sorted({f(w) for w in MISSING_WORDS for f in (str, str.upper, str.title)} | {"NaN"})


class Bulk(NamedTuple):
    values: np.ndarray
    padded: np.ndarray
    """The same, with as many unused rows above as below."""
    texts: dict[int, list[str]]

    def between(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """The values with some rows above and below them, without a copy."""
        margin = (len(self.padded) - len(self.values)) // 2
        whole = self.padded[margin - len(top) : margin + len(self.values) + len(bottom)]
        whole[: len(top)], whole[len(whole) - len(bottom) :] = top, bottom
        return whole


def read_bulk(
    body: memoryview, separator: str, layout: Layout, mark: str | None, margin: int
) -> Bulk | None:
    """The numbers and the text of the columns, or None if some line needs care.

    Without a decimal ``mark`` only whole numbers pass, since 1.234 may be a thousand.
    """
    import pyarrow as pa
    from pyarrow import csv

    columns, labels = (np.flatnonzero(m).tolist() for m in (layout.numeric, ~layout.numeric))
    width = layout.width
    types = {str(j): pa.float64() for j in columns} | {str(j): pa.string() for j in labels}
    reading = csv.ReadOptions(
        use_threads=False,
        block_size=min(max(2**20, 2000 * width), 2**30),  # Each column of a block has a fixed cost.
        column_names=list(map(str, range(width))),
    )
    converting = csv.ConvertOptions(
        column_types=types, null_values=_SPELLINGS, decimal_point=mark or "\x01"
    )
    try:
        parsing = csv.ParseOptions(delimiter=separator, newlines_in_values=True)
        table = csv.read_csv(pa.py_buffer(body), reading, parsing, converting)
    except (pa.ArrowInvalid, ValueError):
        return None
    values, start = np.empty((table.num_rows + 2 * margin, len(columns))), margin
    for batch in table.select(columns).to_batches():
        if batch.num_rows:
            values[start : start + batch.num_rows] = batch.to_tensor(null_to_nan=True)
            start += batch.num_rows
    found = values[margin:-margin]
    at = slice(max(0, (used := layout.numeric[: layout.used].sum()) - 8), used)
    header = np.array([layout.names and guess(layout.names[j]) for j in columns[at]], dtype=float)
    again = found[found[:, at.start] == header[0], at] == header
    if np.isinf(found).any() or again.all(axis=1).any():  # A header of numbers may come again.
        return None
    return Bulk(found, values, {j: table.column(j).to_pylist() for j in labels})
