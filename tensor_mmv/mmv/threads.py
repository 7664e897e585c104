"""One BLAS thread for problems of middling size.

The solver alternates between NumPy's and SciPy's linear algebra, each with its own pool of threads.
On short calls the pools spend far longer waiting for each other than working.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

# In multiplications for one pass over the features. BLAS itself uses one thread below this range,
# and above it a pass takes long enough for threads to pay.
_MIDDLING = 32**3, 1000**3
_in_charge = threading.Lock()


def threads_for(n_features: int, rank: int) -> AbstractContextManager[None]:
    return _one_thread() if _MIDDLING[0] < n_features * rank**2 <= _MIDDLING[1] else nullcontext()


@contextmanager
def _one_thread() -> Iterator[None]:
    # The limit holds for the whole process, so overlapping calls would restore the wrong one.
    if not _in_charge.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _in_charge.release()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
