"""The command's plot and tables of factors, and their names where there are several inputs."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..report.drafts import whole, write_whole
from ..report.tables import write_profiles, write_weights
from ..result import Estimate

if TYPE_CHECKING:
    from ..decomposition import Decomposition

FACTOR_FILES = ("W.csv", "H.csv")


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
    write_whole(target, picture.getvalue())


def write_factors(folder: Path, d: "Decomposition") -> None:
    """Write X ≈ W H: ``W.csv`` is samples by components, and ``H.csv`` components by features."""
    names, rows = d.names, d.model.counted.rows
    with whole([folder / name for name in FACTOR_FILES]) as (w_draft, h_draft):
        write_weights(w_draft, d.weights, names, rows)
        write_profiles(h_draft, d.components, names, rows)
