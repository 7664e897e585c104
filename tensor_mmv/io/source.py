"""The bytes behind a path, and the errors of reading them."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from ..data.frames import printable
from ..errors import TooLargeError, require_memory

_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_PIECE = 2**24
TO_DISK = "Save the matrix as .npy, HDF5 or Zarr, which are read in blocks."


class ReadError(ValueError):
    """A file cannot be read, or not in one way only."""


class MissingFileError(ReadError, FileNotFoundError):
    """There is nothing at the path."""


class MissingExtraError(ReadError, ImportError):
    """The format's library is not installed."""


@dataclass(frozen=True)
class Source:
    """A file or folder on disk, or what came through a pipe. Either may be compressed."""

    path: Path | None
    piped: bytes | None = None
    is_compressed: bool = False

    @classmethod
    def at(cls, name: str | os.PathLike[str]) -> "Source":
        if name == "-":
            source = cls(None, read_all(sys.stdin.buffer))
        elif not (path := Path(name).expanduser().absolute()).exists() or name == "":
            raise MissingFileError("there is no such file or folder.")
        elif path.is_dir():
            return cls(path)
        elif path.is_file():
            source = cls(path)
        else:
            with path.open("rb") as pipe:
                source = cls(None, read_all(pipe))
        with source._raw() as raw, xopen(raw, "rb", threads=0) as stream:
            return replace(source, is_compressed=stream is not raw)

    @property
    def suffix(self) -> str:
        """The extension in lower case, without that of a compression."""
        name = Path(self.path.name.lower() if self.path else "")
        return Path(name.stem).suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix

    @property
    def on_disk(self) -> Path | None:
        """The path, if the content can be read from it directly."""
        return None if self.is_compressed else self.path

    @property
    def size(self) -> int:
        return self.on_disk.stat().st_size if self.on_disk else len(self._content)

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        """The content from start to end, decompressed as it is read."""
        with self._raw() as raw, xopen(raw, "rb", threads=0) as stream:
            yield stream

    def open(self) -> io.BufferedReader | io.BytesIO:
        """The content, for a reader that jumps about in it."""
        return self.on_disk.open("rb") if self.on_disk else io.BytesIO(self._content)

    def read(self, growth: int, doing: str) -> bytes:
        """The whole content, if memory holds ``growth`` times as much."""
        if self.on_disk:
            require_memory(growth * self.size, doing, TO_DISK)
            return self.on_disk.read_bytes()
        with self.stream() as stream:
            return read_all(stream, growth, doing)

    def head(self, size: int) -> bytes:
        with self.stream() as stream:
            return stream.read(size)

    @cached_property
    def _content(self) -> bytes:
        return self.read(1, "Unpacking it")

    def _raw(self) -> IO[bytes]:
        """The bytes as stored, without a name: xopen would trust its extension over the content."""
        if self.path is None:
            return io.BytesIO(self.piped or b"")
        return os.fdopen(os.open(self.path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), "rb")


def read_all(stream: IO[bytes], growth: int = 1, doing: str = "Reading it further") -> bytes:
    """Read a stream of unknown length, and stop once memory cannot hold ``growth`` times that."""
    whole = io.BytesIO()
    while whole.write(stream.read(_PIECE)):
        require_memory(growth * whole.tell(), doing, TO_DISK)
    return whole.getvalue()


def import_extra(module: str, extra: str) -> Any:
    """Import an optional library, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise MissingExtraError(
            f'this needs {package}. Run pip install ".[{extra}]" in the tensor-mmv checkout, '
            f"or pip install {package}."
        ) from error


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    """Turn whatever reading a bad file raises into one line that starts with the file's name."""
    try:
        yield
    except (ReadError, TooLargeError) as error:
        raise type(error)(printable(f"{name}: {error}")) from error.__cause__
    except MemoryError as error:
        raise TooLargeError(f"{name}: it does not fit in memory. {TO_DISK}") from error
    except PermissionError as error:
        raise ReadError(f"{name}: there is no permission to read it.") from error
    except Exception as error:  # Each library has its own types for a damaged file, KeyError too.
        cause = printable(" ".join(str(error).split())[:200]) or type(error).__name__
        raise ReadError(f"{name}: the file is truncated or damaged ({cause}).") from error
