"""A line of progress for long work, drawn by tqdm from the package's log."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from .text import one_line

_DELAY_SECONDS, _REDRAW_SECONDS = 2.0, 0.1
_ONE_AT_A_TIME = threading.Lock()
_log = logging.getLogger("tensor_mmv")


class _Line(logging.Handler):
    def __init__(self, stream: TextIO, subject: Callable[[], str]) -> None:
        from tqdm import tqdm

        super().__init__(logging.INFO)
        self.subject = subject
        self.bar = tqdm(
            file=stream,
            delay=_DELAY_SECONDS,
            mininterval=_REDRAW_SECONDS,
            leave=False,
            miniters=1,
            bar_format="{elapsed} {desc}",
        )

    def emit(self, record: logging.LogRecord) -> None:
        self.bar.set_description_str(one_line(self.subject() + record.getMessage()), refresh=False)
        self.bar.update()


@contextmanager
def progress_bar(stream: TextIO | None, subject: Callable[[], str] = str) -> Iterator[None]:
    """Show the package's log on a terminal or in a notebook, unless the program shows it itself."""
    watched = stream is not None and (stream.isatty() or "ipykernel" in sys.modules)
    taken = _log.level or _log.isEnabledFor(logging.INFO)
    if stream is None or not watched or taken or not _ONE_AT_A_TIME.acquire(blocking=False):
        yield
        return
    line, propagate = _Line(stream, subject), _log.propagate
    _log.addHandler(line)
    _log.setLevel(logging.INFO)
    _log.propagate = False
    try:
        yield
    finally:
        _log.propagate = propagate
        _log.setLevel(logging.NOTSET)
        _log.removeHandler(line)
        line.bar.close()
        _ONE_AT_A_TIME.release()


def clear_progress() -> None:
    """Take the line away, so that something else can be written."""
    for handler in _log.handlers:
        if isinstance(handler, _Line):
            handler.bar.clear()
