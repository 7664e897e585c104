"""The folder of results: whole or not at all, and never over a file that is not ours.

Its JSON lists a checksum for each file. Only a file that still has its checksum is replaced.
"""

import hashlib
import json
import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..decomposition import Decomposition
from ..progress import progress_bar
from .drafts import check_targets, whole
from .origin import Origin, input_files, origin_of
from .page import render
from .tables import write_profiles, write_table, write_weights

FILES = (
    *("report.html", "components.pdf", "W.csv", "H.csv", "H_low.csv", "H_high.csv"),
    *("summary.csv", "top_features.csv", "result.json"),
)
_RECORD = FILES[-1]
_TOP_FEATURES = 20
_log = logging.getLogger(__name__)


def save(d: Decomposition, folder: str | os.PathLike[str]) -> None:
    """What :meth:`Decomposition.save` does."""
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise ValueError(f"folder must be the name of a folder, not {folder!r}.")
    target, origin = Path(folder).expanduser(), origin_of(d.model)
    check_folder(target, input_files(d.model))
    with progress_bar(sys.stderr):
        write_folder(d, target, origin, render(d.model, d, origin))


def check_folder(folder: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a folder in which a file would be lost."""
    check_targets([folder / name for name in FILES], inputs)
    ours = _checksums(folder / _RECORD)
    for path in (folder / name for name in FILES):
        if path.is_symlink() or (path.exists() and not _is_ours(path, ours)):
            raise ValueError(
                f"{path} is not part of an earlier result, or has been changed since, so it is not "
                "written over. Move it, or give another folder."
            )


def write_folder(d: Decomposition, folder: Path, origin: Origin, page: bytes) -> None:
    from .figure import as_pdf, plot_components

    _log.info("drawing the figure")
    figure, rows = as_pdf(plot_components(d, origin.image)), d.model.counted.rows
    summary, top = d.summary(), d.top_features(_TOP_FEATURES)
    record = d.to_dict() | ({"input": origin.input} if origin.input else {})
    _log.info("writing %s", folder)
    with whole([folder / name for name in FILES]) as drafts:
        draft = dict(zip(FILES, drafts, strict=True))
        draft["report.html"].write_bytes(page)
        draft["components.pdf"].write_bytes(figure)
        write_weights(draft["W.csv"], d.weights, d.names, rows)
        for name, H in zip(("H", "H_low", "H_high"), (d.components, *d.bands), strict=True):
            write_profiles(draft[f"{name}.csv"], H, d.names, rows)
        for name, frame in (("summary.csv", summary), ("top_features.csv", top)):
            header = [frame.index.name, *frame.columns]
            write_table(draft[name], header, frame.index, frame.to_numpy(dtype=object))
        record["files"] = {name: _checksum(draft[name]) for name in FILES[:-1]}
        record["files"][_RECORD] = _own_checksum(record)
        draft[_RECORD].write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", "utf-8")
        check_folder(folder)  # Again, since the fits may have taken long.


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _own_checksum(record: dict[str, Any]) -> str:
    """Of the JSON, which cannot cover its own entry."""
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()


def _checksums(path: Path) -> dict[str, str]:
    """Those that the JSON at ``path`` lists; none unless it is as it was written."""
    try:
        record = json.loads(path.read_bytes())
        own = record["files"].pop(_RECORD)
        return record["files"] | {_RECORD: _checksum(path)} if own == _own_checksum(record) else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _is_ours(path: Path, checksums: dict[str, str]) -> bool:
    return os.access(path, os.R_OK) and _checksum(path) == checksums.get(path.name)
