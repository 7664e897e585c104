"""From a file to a matrix of samples by features. Start with :func:`read_matrix`."""

import os
from collections.abc import Iterable
from importlib import import_module

import numpy as np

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
    keep: str | Iterable[str] | bool = (),
    header: bool | None = None,
    label_columns: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    lazy: bool | None = None,
    band_axis: int | None = None,
) -> Matrix:
    """Read a file or folder, or standard input for ``"-"``, as samples by features.

    The format is told from the content. ``.notes`` of the result says what was read and what was
    left out. A file that cannot be read, or can be read in two ways, raises a ``ValueError``; the
    flags that it names, such as ``--key``, are the arguments of this function.

    Parameters
    ----------
    key
        The sheet, variable, layer, dataset or column of values, where the file holds several.
    samples
        ``"rows"`` or ``"columns"`` of the file. The default is the format's convention, else rows.
    drop
        Names of columns or rows to leave out. Columns without names go by number, from 1.
    keep
        Names of columns or rows that are measurements, although they look like something else.
        ``True`` keeps all but labels and annotation, as suits a library or uncertainties.
    header
        Whether a table's first row holds names. The default is to tell from the content.
    label_columns
        How many of a table's first columns are labels. The default is to tell from the content.
    decimal
        A table's decimal mark, ``"."`` or ``","``. The other one then separates thousands.
    encoding
        A text file's encoding. The default is to tell it from the content.
    lazy
        Whether to leave npy, HDF5, h5ad, Zarr and ENVI data on disk, to be read by slices of
        samples. The default is to do so above 256 MB.
    band_axis
        The axis of a three-dimensional array that holds the features. The default is the last,
        unless the shape or the values show that it is the first.

    Returns
    -------
    Matrix
        The measurements as ``values``, the names of both axes, and the ``notes``.

    Raises
    ------
    ValueError
        For a file that is missing, damaged, ambiguous or too large, naming the cause.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import tensor_mmv as tm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "soil.csv")
    ...     _ = path.write_text("site,Fe,Cu,Zn,Total\\nA,5,1,2,8\\nB,3,4,2,9\\nC,7,2,6,15\\n")
    ...     matrix, whole = tm.read_matrix(path), tm.read_matrix(path, keep="Total")
    >>> matrix.sample_names, matrix.feature_names
    (['A', 'B', 'C'], ['Fe', 'Cu', 'Zn'])
    >>> matrix.notes[-1]
    "Left out column 'Total': a total of others; --keep NAME brings one back."
    >>> whole.shape
    (3, 4)
    """
    keep, keep_all = ((), keep) if isinstance(keep, bool) else (keep, False)
    drop, keep = ((x,) if isinstance(x, str) else tuple(map(str, x)) for x in (drop, keep))
    layout = header, label_columns, decimal, encoding
    options = Options(key, samples, drop, keep, *layout, lazy, band_axis, keep_all)
    if not isinstance(path, str | os.PathLike):
        raise ReadError(f"read_matrix takes the path of a file, not a {type(path).__name__}.")
    name = "standard input" if path == "-" else os.fspath(path)
    with library_errors(name), np.errstate(all="ignore"):  # Guesses may overflow, and then fail.
        source = Source.at(path)
        reader = import_module(f".formats.{detect_format(source)}", __name__)
        return finish(reader.read(source, options), source, options)
