"""The bytes behind a path, and the errors of reading them."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from ..data.frames import printable
from ..errors import TooLargeError, require_memory

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\x00": "lzma"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
_PIECE = 2**26
TO_DISK = "Save the matrix as .npy, HDF5 or Zarr, which are read in blocks."


class ReadError(ValueError):
    """A file cannot be read, or not in one way only."""


class MissingFileError(ReadError, FileNotFoundError):
    """There is nothing at the path."""


class MissingExtraError(ReadError, ImportError):
    """The format's library is not installed."""


@dataclass(frozen=True)
class Source:
    """A file or folder on disk or, for a pipe or a compressed file, its content in memory."""

    path: Path | None
    data: bytes | None = None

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
        head = source.head(8)
        if head.startswith(b"BZh"):  # The fourth byte is the compression level.
            head = b"BZh9" + head[4:]
        for magic, module in _COMPRESSIONS.items():
            if head.startswith(magic):
                with source.open() as packed, import_module(module).open(packed) as stream:
                    return cls(source.path, read_all(stream))
        return source

    @property
    def suffix(self) -> str:
        """The extension in lower case, without that of a compression."""
        name = Path(self.path.name.lower() if self.path else "")
        return Path(name.stem).suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix

    @property
    def on_disk(self) -> Path | None:
        """The path, if the content can be read from it directly."""
        return self.path if self.data is None else None

    @property
    def size(self) -> int:
        return self.on_disk.stat().st_size if self.on_disk else len(self.data or b"")

    def open(self) -> io.BufferedReader | io.BytesIO:
        return self.on_disk.open("rb") if self.on_disk else io.BytesIO(self.data or b"")

    def read(self, growth: int, doing: str) -> bytes:
        """The whole content, if memory holds ``growth`` times as much."""
        require_memory(growth * self.size, doing, TO_DISK)
        return self.head(self.size)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def read_all(stream: IO[bytes]) -> bytes:
    """Read a stream of unknown length, and stop before it fills the memory."""
    pieces = []
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        require_memory(_PIECE * len(pieces), "Unpacking it further", TO_DISK)
    return b"".join(pieces)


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
