"""The package's own threads: in order, bounded, nestable, and quick to give up."""

import itertools
import multiprocessing
import sys
import threading
import time

import pytest

from tensor_mmv import threads


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(threads, "_THREADS", 2)
    threads._pool.cache_clear()


def nested(count):
    return threads.in_threads(lambda i: threads.in_threads(abs, range(-i, 0)), range(count))


def test_results_keep_their_order_and_workers_may_hand_on_work():
    assert nested(6) == [list(range(i, 0, -1)) for i in range(6)]


def test_items_are_taken_only_as_they_are_needed():
    items = itertools.count()
    assert list(itertools.islice(threads.streamed(str, items, 2), 3)) == ["0", "1", "2"]
    assert next(items) <= 5


def test_an_interrupt_stops_the_other_workers():
    began, ended = threading.Event(), threading.Event()

    def work(is_long):
        if not is_long:
            began.wait(10)
            raise KeyboardInterrupt
        began.set()
        try:
            for _ in range(2000):
                time.sleep(0.01)
                threads.stop_if_abandoned()
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        threads.in_threads(work, [False, True])
    assert began.is_set()
    assert ended.wait(10)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_gets_threads_of_its_own():
    expected = nested(4)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(nested, (4,)).get(30) == expected
