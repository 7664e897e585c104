"""A line of progress for long work that is started from Python."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from tqdm import tqdm

_DELAY_SECONDS, _REDRAW_SECONDS = 2.0, 0.1
_ONE_AT_A_TIME = threading.Lock()


class _Line(logging.Handler):
    def __init__(self, bar: Any) -> None:
        super().__init__(logging.INFO)
        self.bar = bar

    def emit(self, record: logging.LogRecord) -> None:
        self.bar.set_description_str(record.getMessage(), refresh=False)
        self.bar.update()


@contextmanager
def progress_bar(stream: TextIO | None) -> Iterator[None]:
    """Show the package's log on a terminal or in a notebook, unless the program shows it itself."""
    logger = logging.getLogger("tensor_mmv")
    watched = stream is not None and (stream.isatty() or "ipykernel" in sys.modules)
    if not watched or logger.level or logger.isEnabledFor(logging.INFO):
        yield
        return
    if not _ONE_AT_A_TIME.acquire(blocking=False):
        yield
        return
    bar = tqdm(
        file=stream,
        delay=_DELAY_SECONDS,
        mininterval=_REDRAW_SECONDS,
        leave=False,
        miniters=1,
        bar_format="{elapsed} {desc}",
    )
    line, propagate = _Line(bar), logger.propagate
    logger.addHandler(line)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.propagate = propagate
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(line)
        bar.close()
        _ONE_AT_A_TIME.release()
