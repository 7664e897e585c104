"""Timing, peak memory and Markdown tables, for every benchmark."""

import os
import platform
import statistics
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import psutil

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of one call, and its wall time in seconds."""
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def median_time(work: Callable[[], Any], *, budget: float = 1.0, min_runs: int = 3) -> float:
    """The median wall time of calls repeated for ``budget`` seconds, and at least ``min_runs``."""
    times: list[float] = []
    while len(times) < min_runs or sum(times) < budget:
        times.append(timed(work)[1])
    return statistics.median(times)


def side_by_side(*works: Callable[[], Any], budget: float = 2.0) -> list[float]:
    """The median wall time of each of ``works``, taking turns so that drift affects all alike."""
    turns: list[list[float]] = []
    deadline = time.perf_counter() + budget
    while not turns or time.perf_counter() < deadline:
        turns.append([median_time(work, budget=0.02, min_runs=1) for work in works])
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def peak_memory(work: Callable[[], T]) -> tuple[T, int]:
    """The result of one call, and the most bytes that it held above what was held before.

    This is the larger of two measures. Tracing sees every NumPy array, however brief, and sampling
    the resident size sees the workspace of compiled code. Tracing is slow: time a separate call.
    """
    process, done = psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.002):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    tracemalloc.start()
    try:
        result = work()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        done.set()
        watcher.join()
    return result, max(traced, peak - before)


def seconds(value: float) -> str:
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, each row printed as soon as it is measured."""
    print("| " + " | ".join(header) + " |")
    print("|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def machine() -> str:
    """One line on the hardware and software."""
    import numpy as np

    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GB, "
        f"Python {platform.python_version()}, NumPy {np.__version__}."
    )
