"""The command's two streams: results on standard output; errors, warnings and progress beside."""

import codecs
import logging
import os
import shutil
import sys
import time
import unicodedata
import warnings
from contextlib import ExitStack, suppress
from typing import Any, TextIO

PROGRAM = "tensor-mmv"
_REDRAW_SECONDS = 0.1
_SPELLED = {"×": "x", "λ": "lambda", "ε": "eps", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-"}


class Console(logging.Handler):
    """While it is entered, it shows warnings as plain lines, and progress on a terminal."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.subject = ""
        """The file that warnings and progress are about, where there are several."""
        self.closed = False
        """Whether the reader of standard output has gone."""
        self._shown, self._shown_at = "", 0.0
        self._warned: set[str] = set()
        self._restore = ExitStack()

    def __enter__(self) -> "Console":
        self._restore.enter_context(warnings.catch_warnings())
        warnings.showwarning = self._warn
        warnings.simplefilter("always", UserWarning)  # Or only the first file would get each one.
        logger = logging.getLogger("tensor_mmv")
        self._restore.callback(logger.setLevel, logger.level)
        self._restore.callback(logger.removeHandler, self)
        logger.addHandler(self)
        if sys.stderr is not None and sys.stderr.isatty():
            logger.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        self._progress("")
        self._restore.close()

    def print(self, text: str, end: str = "\n") -> None:
        """Write a result. If the pipe has closed, carry on: files may still be to be written."""
        self._progress("")
        try:
            _write(sys.stdout, text + end)
        except OSError as error:
            self.closed = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if not isinstance(error, BrokenPipeError):
                self.say(f"error: cannot write to standard output: {error.strerror}.")

    def say(self, message: str) -> None:
        """Write one line to standard error."""
        self._progress("")
        with suppress(OSError):
            _write(sys.stderr, f"{PROGRAM}: {one_line(message)}\n")

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._warn(record.getMessage())
        elif sys.stderr.isatty() and time.monotonic() - self._shown_at > _REDRAW_SECONDS:
            self._progress(self.subject + record.getMessage())
            self._shown_at = time.monotonic()

    def _warn(self, message: Any, *_: Any, **__: Any) -> None:
        line = f"warning: {self.subject}{message}"
        if line not in self._warned:
            self._warned.add(line)
            self.say(line)

    def _progress(self, text: str) -> None:
        if text or self._shown:
            text = one_line(text)[: shutil.get_terminal_size().columns - 1]
            with suppress(OSError):
                _write(sys.stderr, f"\r{text.ljust(len(self._shown))}" + "\r" * (not text))
            self._shown = text


def one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in " ".join(text.split()))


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
