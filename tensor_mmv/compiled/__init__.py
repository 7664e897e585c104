"""Loops that numba compiles. It is slow to load, so a small count never imports this.

They release the GIL and are spread over plain threads: numba's own ``parallel=True`` is not safe
under other threads, such as Dask's, or after a fork.
"""

from collections.abc import Callable
from typing import Any

import numba

from ..threads import WORTH_A_THREAD, in_threads, spans, stop_if_abandoned

_FAST = {"reassoc", "contract", "arcp", "nsz"}  # NaN and infinity keep their meaning.


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(function)


def over_rows(kernel: Callable[..., None], rows: int, work: float, *arguments: Any) -> None:
    """Call ``kernel(first, last, *arguments)`` on all ``rows``, which take ``work`` products."""
    stop_if_abandoned()
    if work < WORTH_A_THREAD:
        kernel(0, rows, *arguments)
    else:
        in_threads(lambda span: kernel(span.start, span.stop, *arguments), spans(rows, work))
