"""The command's plot and tables of factors, and their names where there are several inputs."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..report.drafts import whole
from ..result import Estimate

FACTOR_FILES = ("W.csv", "H.csv")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def tags(paths: Sequence[str]) -> list[str]:
    """A short name for each input, no two alike even where the file system ignores case."""
    result: dict[str, str] = {}
    for path in paths:
        name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", os.path.basename(os.path.abspath(path)))
        tag = stem = "stdin" if path == "-" else Path(name).stem.strip(".") or "input"
        number = 1
        while tag.casefold() in result:
            number += 1
            tag = f"{stem}-{number}"
        result[tag.casefold()] = tag
    return list(result.values())


def write_plot(estimate: Estimate, target: Path) -> None:
    picture = io.BytesIO()  # On a full disk, the PDF writer would hide the cause behind its own.
    estimate.plot().savefig(picture, format=target.suffix[1:].lower(), dpi=150)
    with whole([target]) as (draft,):
        draft.write_bytes(picture.getvalue())


def write_factors(
    folder: Path,
    weights: np.ndarray,
    components: np.ndarray,
    sample_names: Sequence[str] | None,
    feature_names: Sequence[str] | None,
) -> None:
    """Write X ≈ W H: ``W.csv`` is samples by components, and ``H.csv`` components by features."""
    names = [f"component_{k + 1}" for k in range(len(components))]
    samples = sample_names or [f"sample_{i}" for i in range(len(weights))]
    features = feature_names or [f"feature_{j}" for j in range(components.shape[1])]
    with whole([folder / name for name in FACTOR_FILES]) as (w_draft, h_draft):
        _write_table(w_draft, ["sample", *names], samples, weights)
        _write_table(h_draft, ["component", *features], names, components)


def _write_table(path: Path, header: list[str], labels: Sequence[str], values: np.ndarray) -> None:
    # Excel needs the byte-order mark to see UTF-8, and other programs are happier without.
    encoding = "utf-8" if all(map(str.isascii, (*header, *labels))) else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        for label, row in zip(labels, values, strict=True):
            writer.writerow([_as_text(label), *row.tolist()])


def _as_text(label: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the label as a formula."""
    is_formula = label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if is_formula and not _PLAIN_NUMBER.fullmatch(label) else label
