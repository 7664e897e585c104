"""The command's plot, and the names of its outputs where there are several inputs."""

import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..report.drafts import write_whole
from ..result import Estimate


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
