"""The files that the command writes: whole or not at all, and never over an input."""

import csv
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ..result import Estimate

FACTOR_FILES = ("W.csv", "H.csv")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def check_targets(targets: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    """Refuse, before any work, a target that is an input or that cannot be written."""
    taken = {_identity(name) for name in inputs} - {None}
    for target in targets:
        if _identity(target) in taken:
            raise ValueError(f"{target} is an input, and is not written over. Give another name.")
        if os.path.isdir(target):
            raise ValueError(f"cannot write {target}: it is a folder.")
        folder = next(parent for parent in target.absolute().parents if os.path.exists(parent))
        if not folder.is_dir():
            raise ValueError(f"cannot write {target}: {folder} is not a folder.")
        if not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {target}: there is no permission to write in {folder}.")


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
    figure = estimate.plot()
    with _whole([target]) as (draft,):
        figure.savefig(draft, format=target.suffix[1:].lower(), dpi=150)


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
    with _whole([folder / name for name in FACTOR_FILES]) as (w_draft, h_draft):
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


@contextmanager
def _whole(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Drafts to write to. They become the targets once all are complete, or else vanish."""
    folder = targets[0].parent
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    drafts = [folder / f".tensor-mmv-{secrets.token_hex(6)}.part" for _ in targets]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    except BaseException as error:
        for remove in (*(draft.unlink for draft in drafts), *(path.rmdir for path in created)):
            with suppress(OSError):
                remove()
        if isinstance(error, OSError):
            names = " and ".join(map(str, targets))
            raise ValueError(f"cannot write {names}: {error.strerror or error}.") from error
        raise


def _identity(name: str | Path) -> tuple[int, int] | None:
    """The same for all names of one file: links, relative paths and redirected standard input."""
    try:
        status = os.fstat(0) if name == "-" else os.stat(os.path.expanduser(name))
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
