"""From a file to a matrix of samples by features. Start with :func:`read_matrix`."""

import os
from collections.abc import Iterable
from importlib import import_module

from .detect import detect_format
from .matrix import Matrix, Options, finish
from .source import ReadError, Source, library_errors

__all__ = ["Matrix", "ReadError", "read_matrix"]


def read_matrix(
    path: str | os.PathLike[str],
    key: str | None = None,
    samples: str | None = None,
    *,
    drop: str | Iterable[str] = (),
    keep: str | Iterable[str] = (),
    header: bool | None = None,
    label_columns: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    lazy: bool | None = None,
) -> Matrix:
    """Read a file or folder, or standard input for ``"-"``, as samples by features.

    The format is told from the content. ``.notes`` of the result says what was read and what was
    left out. A file that cannot be read, or can be read in two ways, raises a ``ValueError``; the
    flags that it names, such as ``--key``, are the arguments of this function.

    Parameters
    ----------
    key
        The sheet, variable, layer or dataset, where the file holds several.
    samples
        ``"rows"`` or ``"columns"`` of the file. The default is the format's convention, else rows.
    drop
        Names of columns or rows to leave out. Columns without names go by number, from 1.
    keep
        Names of columns or rows that are measurements, although they look like something else.
    header
        Whether a table's first row holds names. The default is to tell from the content.
    label_columns
        How many of a table's first columns are labels. The default is to tell from the content.
    decimal
        A table's decimal mark, ``"."`` or ``","``. The other one then separates thousands.
    encoding
        A text file's encoding, where it is neither UTF-8, UTF-16 nor Windows-1252.
    lazy
        Whether to leave npy, HDF5, h5ad, Zarr and ENVI data on disk, to be read by slices of
        samples. The default is to do so above 256 MB.
    """
    options = Options(
        key=key,
        samples=samples,
        drop=(drop,) if isinstance(drop, str) else tuple(map(str, drop)),
        keep=(keep,) if isinstance(keep, str) else tuple(map(str, keep)),
        header=header,
        label_columns=label_columns,
        decimal=decimal,
        encoding=encoding,
        lazy=lazy,
    )
    if not isinstance(path, str | os.PathLike):
        raise ReadError(f"read_matrix takes the path of a file, not a {type(path).__name__}.")
    with library_errors("standard input" if path == "-" else os.fspath(path)):
        source = Source.at(path)
        reader = import_module(f".formats.{detect_format(source)}", __name__)
        return finish(reader.read(source, options), source, options)
