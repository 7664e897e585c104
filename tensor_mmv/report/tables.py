"""The tables of a fit, as CSV that a spreadsheet opens safely."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.blocks import Rows
from .labels import Names

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def write_weights(path: Path, W: np.ndarray, names: Sequence[str], rows: Rows) -> None:
    """Samples by components."""
    samples = rows.sample_names or [Names(None, "sample")[i] for i in range(len(W))]
    write_table(path, ["sample", *names], samples, W)


def write_profiles(path: Path, H: np.ndarray, names: Sequence[str], rows: Rows) -> None:
    """Components by features."""
    features = rows.feature_names or [Names(None, "feature")[j] for j in range(H.shape[1])]
    write_table(path, ["component", *features], names, H)


def write_table(path: Path, header: list[str], labels: Iterable[Any], values: np.ndarray) -> None:
    labels, has_text = list(labels), values.dtype == object
    texts = (*header, *labels, *(values.flat if has_text else ()))
    # Excel needs the byte-order mark to see UTF-8, and other programs are happier without.
    encoding = "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        for label, row in zip(labels, values, strict=True):
            writer.writerow([_as_text(label), *(map(_as_text, row) if has_text else row.tolist())])


def as_label(text: str) -> str:
    """A label of one of these tables, as it was before it was written."""
    return text[1:] if _as_text(text[1:]) == text else text


def _as_text(cell: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a label as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not _PLAIN_NUMBER.fullmatch(cell) else cell
