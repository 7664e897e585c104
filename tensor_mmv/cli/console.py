"""The command's two streams: results on standard output; errors, warnings and progress beside."""

import codecs
import errno
import logging
import os
import sys
import threading
import unicodedata
import warnings
from contextlib import ExitStack, suppress
from typing import Any, TextIO

from ..progress import clear_progress, progress_bar
from ..text import one_line

PROGRAM = "tensor-mmv"
FAILURE, BAD_INPUT, CLOSED_PIPE = 1, 2, 141
_ONE_AT_A_TIME = threading.RLock()  # The streams and the warning filters are the whole process's.
_SPELLED = {"×": "x", "λ": "lambda", "ε": "eps", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-"}


class Console(logging.Handler):
    """While it is entered, it shows warnings as plain lines, and progress on a terminal."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.subject = ""
        """The file that warnings and progress are about, where there are several."""
        self.status = 0
        """The exit status that the fate of standard output calls for."""
        self._warned: set[str] = set()
        self._restore = ExitStack()

    def __enter__(self) -> "Console":
        self._restore.enter_context(_ONE_AT_A_TIME)
        self._restore.enter_context(warnings.catch_warnings())
        warnings.showwarning = self._warn
        warnings.simplefilter("always", UserWarning)  # Or only the first file would get each one.
        logger = logging.getLogger("tensor_mmv")
        self._restore.callback(logger.removeHandler, self)
        logger.addHandler(self)
        self._restore.enter_context(progress_bar(sys.stderr, lambda: self.subject))
        return self

    def __exit__(self, *_: object) -> None:
        self._restore.close()

    def print(self, text: str, end: str = "\n") -> None:
        """Write a result. If the pipe has closed, carry on: files may still be to be written."""
        clear_progress()
        try:
            if sys.stdout is None and text:
                raise OSError(errno.EBADF, "it is closed")
            _write(sys.stdout, text + end)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                self.status = CLOSED_PIPE
            else:
                self.status = BAD_INPUT
                self.say(f"error: cannot write to standard output: {error.strerror}.")
            _discard(sys.stdout)

    def say(self, message: str) -> None:
        """Write one line to standard error."""
        clear_progress()
        try:
            _write(sys.stderr, f"{PROGRAM}: {one_line(message)}\n")
        except OSError:
            _discard(sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        self._warn(record.getMessage())

    def _warn(self, message: Any, *_: Any, **__: Any) -> None:
        line = f"warning: {self.subject}{message}"
        if line not in self._warned:
            self._warned.add(line)
            self.say(line)


def _discard(stream: TextIO | None) -> None:
    """Or Python would try the stream's buffer again at exit, and fail with a status of its own."""
    if stream is not None:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        stream.write(text.encode(encoding, "tensor_mmv.spell").decode(encoding))
        stream.flush()


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a character that the terminal lacks."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    base = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLED.get(character) or base or ascii(character)[1:-1], error.start + 1


codecs.register_error("tensor_mmv.spell", _spell)
