"""The tables of a fit, as CSV that a spreadsheet opens safely."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.spellings import as_cell


def write_frame(path: Path, frame: Any) -> None:
    """A missing value is an empty cell."""
    values = frame.astype(object).where(frame.notna(), "").to_numpy()
    write_table(path, [frame.index.name, *frame.columns], frame.index.tolist(), values)


def write_table(path: Path, header: list[str], labels: Sequence[Any], values: np.ndarray) -> None:
    has_text = values.dtype == object
    texts = (*header, *labels, *(values.flat if has_text else ()))
    # Excel needs the byte-order mark to see UTF-8, and other programs are happier without.
    is_ascii = all(text.isascii() for text in texts if isinstance(text, str))
    with path.open(
        "w", encoding="utf-8" if is_ascii else "utf-8-sig", errors="replace", newline=""
    ) as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_safe, header))
        for label, row in zip(labels, values, strict=True):
            writer.writerow([_safe(label), *(map(_safe, row) if has_text else row.tolist())])


def _safe(cell: Any) -> Any:
    return as_cell(cell) if isinstance(cell, str) else cell
