"""The package's own threads, and fewer of BLAS's beside them or while a solver runs.

A solver alternates between NumPy's and SciPy's linear algebra, each with its own pool of threads.
On short calls the pools spend far longer waiting for each other than working. So a problem of
middling size gets one thread, and a large one only NumPy's pool, which does the long products.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from math import inf, prod
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_THREADS = int(os.environ.get("NUMBA_NUM_THREADS") or _CORES)  # joblib sets it in its workers.
WORTH_A_THREAD = 2e6
"""Multiplications."""
_MOSTLY_COMPILED = 20_000  # Values. With fewer, threads would only wait for the GIL.
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""In a worker: set once nobody waits for its result, as after Ctrl-C."""
# In multiplications for one pass over the features. BLAS itself uses one thread below this range,
# and above it a pass takes long enough for threads to pay.
_MIDDLING = 32**3, 1000**3
_LONG_PRODUCTS = 2_000_000  # Entries of the data.
_in_charge = threading.RLock()


def spans(rows: int, work: float) -> list[slice]:
    """``rows`` that take ``work`` multiplications, cut into a part for each thread that pays."""
    count = 1 if _is_worker() else max(int(min(_THREADS, rows, work / WORTH_A_THREAD)), 1)
    return [slice(*ends) for ends in pairwise(rows * i // count for i in range(count + 1))]


def in_threads(work: Callable[[Any], T], items: Sequence[Any], size: float = inf) -> list[T]:
    """``work`` on each of ``items``, in their order. Each reads ``size`` values many times."""
    pays = len(items) > 1 and size >= _MOSTLY_COMPILED
    return list(streamed(work, items) if pays else map(work, items))


def streamed(
    work: Callable[[Any], T], items: Iterable[Any], most: float = inf
) -> Generator[T, None, None]:
    """The same, with the items taken in this thread and only as they are needed.

    Work that a thread hands on is done by that thread, so none waits for another.
    """
    if (most := min(most, _THREADS)) < 2 or _is_worker():
        yield from map(work, items)
        return
    pending: deque[Future[T]] = deque()
    abandoned = threading.Event()
    with one_thread():
        try:
            for item in items:
                pending.append(
                    _pool().submit(copy_context().run, _as_worker, work, item, abandoned)
                )
                if len(pending) > most:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()


def stop_if_abandoned() -> None:
    """Long work calls this now and then, since Python cannot interrupt another thread."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise CancelledError


def _is_worker() -> bool:
    return _abandoned.get() is not None


def _as_worker(work: Callable[[Any], T], item: Any, abandoned: threading.Event) -> T:
    _abandoned.set(abandoned)
    stop_if_abandoned()
    return work(item)


@cache
def _pool() -> ThreadPoolExecutor:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_pool.cache_clear)
    return ThreadPoolExecutor(_THREADS)


def threads_for(n_features: int, rank: int) -> AbstractContextManager[None]:
    work = n_features * rank**2
    return nullcontext() if work <= _MIDDLING[0] else one_thread(work > _MIDDLING[1])


def threads_on(X: Any) -> AbstractContextManager[None]:
    """For a count or a fit of ``X``. Unless that is large and dense, BLAS's threads only spin."""
    return one_thread(only_scipy=not hasattr(X, "nnz") and prod(X.shape) > _LONG_PRODUCTS)


@contextmanager
def one_thread(only_scipy: bool = False) -> Iterator[None]:
    # The limit holds for the whole process, so calls from two threads would restore the wrong one.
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
    import scipy.linalg  # noqa: F401  Its pool must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    own = [path for path in paths if {"scipy", "scipy.libs"} & set(Path(path).parts[-3:-1])]
    return pools.select(filepath=own) if only_scipy else pools
