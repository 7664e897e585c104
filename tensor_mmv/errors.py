"""The package's warning, and the refusal of jobs that cannot fit in memory."""

from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26  # Less than the interpreter with NumPy and SciPy already takes.


class ConvergenceWarning(UserWarning):
    """A solver stopped without a certificate that its answer is optimal."""


class TooLargeError(ValueError):
    """The job needs more memory than this machine has free."""


def available_memory() -> int:
    """Bytes that this process can still take, within a container's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for name in _CGROUP_LIMITS:
        try:
            return min(free, int(Path(name).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    return free


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise :class:`TooLargeError` before allocating ``n_bytes`` that are not there."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available_memory()):
        raise TooLargeError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory and {free / 1e9:,.1f} GB is free. "
            f"{advice}"
        )
