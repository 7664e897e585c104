"""Output files: whole or not at all, and never over an input."""

import os
import secrets
import signal
import stat
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def check_targets(targets: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    """Refuse, before any work, a target that is an input or that cannot be written."""
    taken = {_identity(name) for name in inputs} - {None}
    for target in targets:
        if _identity(target) in taken:
            raise ValueError(f"{target} is an input, and is not written over. Give another name.")
        if _identity(target.parent) in taken and target.suffix == ".csv":
            raise ValueError(
                f"{target.parent} is an input, and writing {target.name} there would change it. "
                "Give another folder, which may lie inside it."
            )
        if os.path.isdir(target):
            raise ValueError(f"cannot write {target}: it is a folder.")
        if os.path.exists(target) and not os.path.isfile(target):
            raise ValueError(f"cannot write {target}: it is a pipe or a device.")
        folder = next(parent for parent in target.absolute().parents if os.path.exists(parent))
        if not folder.is_dir():
            raise ValueError(f"cannot write {target}: {folder} is not a folder.")
        if not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {target}: there is no permission to write in {folder}.")


@contextmanager
def whole(targets: Sequence[Path]) -> Iterator[list[Path]]:
    """Drafts to write to. They become the targets once all are complete, or else vanish.

    Several targets in a new folder are drafted in a folder, which then appears in one step.
    """
    folder = targets[0].parent
    created = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    nest = _draft_in(folder.parent) if created and len(targets) > 1 else None
    drafts = [nest / target.name if nest else _draft_in(folder) for target in targets]
    moves = [(nest, folder)] if nest else list(zip(drafts, targets, strict=True))
    complete = False

    def settle() -> None:
        """After a stop: new files must not be left beside old ones that they do not go with."""
        for draft, target in moves if complete and not os.path.exists(drafts[0]) else ():
            with suppress(OSError):
                draft.replace(target)
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
        for path in [nest, *created] if nest else created:
            with suppress(OSError):
                path.rmdir()

    with _before_dying(settle):
        try:
            (nest or folder).mkdir(parents=True, exist_ok=True)
            for draft, target in zip(drafts, targets, strict=True):
                draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield drafts
            for draft, target in zip(drafts, targets, strict=True):
                _inherit(draft, target)
            complete = True
            for draft, target in moves:
                draft.replace(target)
        except BaseException as error:
            settle()
            if isinstance(error, OSError):
                names = " and ".join(map(str, targets)) if len(targets) < 3 else folder
                raise ValueError(f"cannot write {names}: {error.strerror or error}.") from error
            raise


def write_whole(target: Path, content: bytes) -> None:
    with whole([target]) as (draft,):
        draft.write_bytes(content)


def _draft_in(folder: Path) -> Path:
    return folder / f".tensor-mmv-{secrets.token_hex(6)}.part"


def _inherit(draft: Path, target: Path) -> None:
    """Give the draft the permissions, group and owner of the file that it replaces, if allowed."""
    with suppress(OSError):
        old = target.stat()
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
            with suppress(OSError):
                os.chown(draft, owner, group)
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _before_dying(tidy: Callable[[], None]) -> Iterator[None]:
    """Call ``tidy`` when a signal is about to end the process. A program's own handlers stay."""

    def handler(number: int, _: object) -> None:
        tidy()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        raise SystemExit(128 + number)  # A container's first process ignores its own signal.

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [
        number for number in _FATAL if in_main and signal.getsignal(number) == signal.SIG_DFL
    ]
    try:
        for number in numbers:
            signal.signal(number, handler)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _identity(name: str | Path) -> tuple[int, int] | None:
    """The same for all names of one file: links, relative paths and redirected standard input."""
    try:
        status = os.fstat(0) if name == "-" else os.stat(os.path.expanduser(name))
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
