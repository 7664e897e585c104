"""The package's warning and errors, and the refusal of jobs that cannot fit in memory."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26  # Less than the interpreter with NumPy and SciPy already takes.

if TYPE_CHECKING:

    class ConvergenceWarning(UserWarning): ...


def __getattr__(name: str) -> Any:
    """Make ``ConvergenceWarning`` on first use: its base class takes a second to import."""
    if name != "ConvergenceWarning":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sklearn import exceptions

    doc = "A solver stopped without a certificate that its answer is optimal."
    made = type(name, (exceptions.ConvergenceWarning,), {"__doc__": doc, "__module__": __name__})
    return globals().setdefault(name, made)


class SolverError(RuntimeError):
    """A solver could not be loaded, or ended without a solution."""


class TooLargeError(ValueError):
    """The job needs more memory than this machine has free."""


def available_memory() -> int:
    """Bytes that this process can still take, within the limits of a container and of ulimit."""
    import psutil

    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(name).read_text()) - used.rss)
    if hasattr(process, "rlimit"):  # Linux and FreeBSD. Other systems do not enforce these limits.
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(int(min(room)), 0)


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise :class:`TooLargeError` before allocating ``n_bytes`` that are not there."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available_memory()):
        raise TooLargeError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            f"{advice}"
        )
