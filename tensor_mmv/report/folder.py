"""The folder of results: whole or not at all, and never over a file that is not ours.

Its JSON lists a checksum for each file. Only a file that still has its checksum is replaced.
"""

import hashlib
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..decomposition import Decomposition
from ..decomposition.storage import FIT_FILE, write_fit
from ..progress import progress_bar
from .drafts import check_targets, whole
from .origin import Origin, origin_of
from .page import render
from .tables import write_frame, write_table

_RECORD = "result.json"
FACTOR_FILES = ("W.csv", "H.csv", _RECORD)
FILES = (
    *("report.html", "components.pdf", FIT_FILE, "summary.csv", "top_features.csv"),
    *("W_low.csv", "W_high.csv", "H_low.csv", "H_high.csv"),
    *("sample_summary.csv", "feature_summary.csv", "feature_scores.csv", *FACTOR_FILES),
)
_TOP_FEATURES = 20
_log = logging.getLogger(__name__)


def save(d: Decomposition, folder: str | os.PathLike[str]) -> None:
    """What :meth:`Decomposition.save` does."""
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise ValueError(f"folder must be the name of a folder, not {folder!r}.")
    target, origin = Path(folder).expanduser(), origin_of(d.inputs)
    check_folder(target, FILES, d.inputs.files)
    with progress_bar(sys.stderr):
        write_folder(d, target, origin, render(d.inputs, d.estimate, d, origin))


def check_folder(folder: Path, names: Sequence[str], inputs: Iterable[str | Path] = ()) -> None:
    """Refuse to write these files where one would be lost, or another fit's be left beside them."""
    check_targets([folder / name for name in names], inputs)
    ours = _checksums(folder / _RECORD)
    for path in (folder / name for name in names):
        if path.is_symlink() or (
            path.exists() and path.stat().st_size and not _is_ours(path, ours)
        ):
            raise ValueError(
                f"{path} is not part of an earlier result, or has been changed since, so it is not "
                "written over. Move it, or give another folder."
            )
    if left := [name for name in ours if name not in names and (folder / name).exists()]:
        raise ValueError(
            f"{folder} holds a whole result, and its {left[0]} would not go with the new factors. "
            "Replace it with --out, or give another folder."
        )


def write_factors(d: Decomposition, folder: Path, origin: Origin) -> None:
    _write(
        d, folder, origin, {"W.csv": _weights(d, d.weights), "H.csv": _profiles(d, d.components)}
    )


def write_folder(d: Decomposition, folder: Path, origin: Origin, page: bytes) -> None:
    from .figure import as_pdf, plot_components

    _log.info("drawing the figure")
    figure = as_pdf(plot_components(d, origin.image))
    writers: dict[str, Callable[[Path], Any]] = {
        "report.html": lambda path: path.write_bytes(page),
        "components.pdf": lambda path: path.write_bytes(figure),
        FIT_FILE: partial(write_fit, d),
        "feature_scores.csv": _profiles(d, d.feature_scores),
    }
    pairs = zip((d.weights, *d.intervals), (d.components, *d.bands), strict=True)
    for end, (W, H) in zip(("", "_low", "_high"), pairs, strict=True):
        writers |= {f"W{end}.csv": _weights(d, W), f"H{end}.csv": _profiles(d, H)}
    for name, frame in (
        ("summary", d.summary()),
        ("top_features", d.top_features(_TOP_FEATURES)),
        ("sample_summary", d.sample_summary()),
        ("feature_summary", d.feature_summary()),
    ):
        writers[f"{name}.csv"] = partial(write_frame, frame=frame)
    _write(d, folder, origin, writers)


def _weights(d: Decomposition, W: Any) -> Callable[[Path], None]:
    return partial(write_table, header=["sample", *d.names], labels=d.sample_names, values=W)


def _profiles(d: Decomposition, H: Any) -> Callable[[Path], None]:
    return partial(write_table, header=["component", *d.feature_names], labels=d.names, values=H)


def _write(
    d: Decomposition, folder: Path, origin: Origin, writers: Mapping[str, Callable[[Path], Any]]
) -> None:
    record, names = d.to_dict() | ({"input": origin.input} if origin.input else {}), [*writers]
    with whole([folder / name for name in (*names, _RECORD)]) as (*drafts, last):
        for name, draft in zip(names, drafts, strict=True):
            _log.info("writing %s", folder / name)
            writers[name](draft)
        record["files"] = dict(zip(names, map(_checksum, drafts), strict=True))
        record["files"][_RECORD] = _own_checksum(record)
        last.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", "utf-8")
        check_folder(folder, [*names, _RECORD])  # Again, since the fits may have taken long.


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
