"""Fewer BLAS threads while a solver runs.

A solver alternates between NumPy's and SciPy's linear algebra, each with its own pool of threads.
On short calls the pools spend far longer waiting for each other than working. So a problem of
middling size gets one thread, and a large one only NumPy's pool, which does the long products.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

# In multiplications for one pass over the features. BLAS itself uses one thread below this range,
# and above it a pass takes long enough for threads to pay.
_MIDDLING = 32**3, 1000**3
_in_charge = threading.Lock()


def threads_for(n_features: int, rank: int) -> AbstractContextManager[None]:
    work = n_features * rank**2
    return nullcontext() if work <= _MIDDLING[0] else one_thread(work > _MIDDLING[1])


@contextmanager
def one_thread(only_scipy: bool = False) -> Iterator[None]:
    # The limit holds for the whole process, so overlapping calls would restore the wrong one.
    if not _in_charge.acquire(blocking=False):
        yield
        return
    try:
        with _controller(only_scipy).limit(limits=1, user_api="blas"):
            yield
    finally:
        _in_charge.release()


@cache
def _controller(only_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    own = [path for path in paths if {"scipy", "scipy.libs"} & set(Path(path).parts[-3:-1])]
    return pools.select(filepath=own) if only_scipy else pools
