"""What every reader returns, and the steps from there to samples by features."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import require_memory
from .lazy import LazyMatrix, float_type
from .names import counted, find_name, join_labels, listed
from .source import TO_DISK, ReadError, Source

_LAZY_BYTES = 2**28  # With its float64 copy and the libraries, more would pass 1 GB in all.


@dataclass(frozen=True, eq=False, repr=False)
class Matrix:
    """A file's numbers as samples by features. :func:`tensor_mmv.estimate_k` takes it as it is."""

    values: Any
    """A NumPy array, a SciPy ``csr_array``, or for a large file an object read by row slices."""
    sample_names: list[str] | None
    feature_names: list[str] | None
    notes: list[str]
    """What was read: the shape, the samples' axis, labels, and what was left out or is missing."""
    format: str
    key: str | None
    """The sheet, variable, layer or dataset that was read."""
    samples: str
    """The file's axis that became the samples: ``"rows"`` or ``"columns"``."""
    n_missing: int | None
    """How many values are NaN; None where they were left on disk, and so not counted."""
    files: list[Path]
    """The files or folders that the matrix came from."""
    image_shape: tuple[int, int] | None = None
    """Rows and columns of the image whose pixels, all and row after row, are the samples."""

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.values.shape[0]), int(self.values.shape[1])

    def __repr__(self) -> str:
        return f"Matrix({self.shape[0]} samples × {self.shape[1]} features, from {self.format})"


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`tensor_mmv.read_matrix`."""

    key: str | None
    samples: str | None
    drop: tuple[str, ...]
    keep: tuple[str, ...]
    header: bool | None
    label_columns: int | None
    decimal: str | None
    encoding: str | None
    lazy: bool | None
    band_axis: int | None

    def __post_init__(self) -> None:
        if self.samples not in (None, "rows", "columns"):
            raise ValueError(f"samples must be 'rows' or 'columns', not {self.samples!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.header is not None and not isinstance(self.header, bool):
            raise ValueError(f"header must be True, False or None, not {self.header!r}.")
        if self.label_columns is not None and self.label_columns < 0:
            raise ValueError(f"label_columns must be 0 or more, not {self.label_columns}.")
        if both := sorted(set(self.drop) & set(self.keep)):
            raise ValueError(f"{both[0]!r} is in both drop and keep.")
        if self.band_axis not in (None, 0, 1, 2, -1):
            raise ValueError(f"band_axis must be 0, 1 or 2, not {self.band_axis!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not the name of an encoding.") from None

    def stays_on_disk(self, source: Source, entries: int) -> bool:
        wanted = 8 * entries > _LAZY_BYTES if self.lazy is None else self.lazy
        return wanted and source.on_disk is not None


@dataclass
class Stored:
    """A matrix with the rows and columns that it has in its file."""

    values: Any
    format: str
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    key: str | None = None
    convention: tuple[str, str] | None = None
    """The samples' axis in this format, and a clause that says why."""
    notes: list[str] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)
    """The names in ``Options.drop`` that the reader has dealt with."""
    kept: set[str] = field(default_factory=set)
    """Likewise for ``Options.keep``."""
    files: list[Path] = field(default_factory=list)
    image_shape: tuple[int, int] | None = None
    """The image whose pixels were the rows, before any was left out."""

    def keep(self, axis: int, wanted: np.ndarray) -> None:
        """Keep the rows (axis 0) or columns (axis 1) where ``wanted`` is true."""
        if wanted.all():
            return
        index = np.flatnonzero(wanted)
        if isinstance(self.values, LazyMatrix):
            self.values = self.values.take(index, axis)
        else:
            self.values = self.values[:, index] if axis else self.values[index]
        attribute = "column_names" if axis else "row_names"
        if (names := getattr(self, attribute)) is not None:
            setattr(self, attribute, [names[i] for i in index])

    def leave_out(self, axis: int, unwanted: np.ndarray, why: str) -> None:
        """Remove rows or columns, and say so."""
        if unwanted.any():
            names = self.column_names if axis else self.row_names
            index = np.flatnonzero(unwanted)
            which = [repr(names[i]) if names and names[i] else str(i + 1) for i in index]
            noun = "column" if axis else "row"
            self.notes.append(f"Left out {counted(noun, which)}: {why}.")
            self.keep(axis, ~unwanted)


def finish(stored: Stored, source: Source, options: Options) -> Matrix:
    """Apply ``drop`` and ``samples``, and describe the result."""
    if options.key is not None and stored.key is None:
        raise ReadError(f"it holds one matrix with no name, so --key {options.key} does not apply.")
    if not isinstance(stored.values, LazyMatrix):
        stored.values = _in_memory(stored.values)
    for names, size, axis in zip(
        (stored.row_names, stored.column_names), stored.values.shape, ("row", "column"), strict=True
    ):
        if names is not None and len(names) != size:
            raise ReadError(f"it has {len(names)} {axis} names for {size} {axis}s.")
    _drop(stored, [name for name in options.drop if name not in stored.dropped])
    n_rows, n_columns = stored.values.shape
    for name in options.keep:
        columns = stored.column_names or [str(j + 1) for j in range(n_columns)]
        if name not in stored.kept and not find_name(name, columns + (stored.row_names or [])):
            raise ReadError(
                f"--keep {name} matches no column or row. "
                f"The columns are {listed([repr(column) for column in columns])}."
            )
    if not n_rows or not n_columns:
        raise ReadError(f"the matrix is empty: {n_rows} rows × {n_columns} columns are left.")

    default = ("rows", "the default; --samples columns turns the matrix")
    axis, why = (options.samples, "as asked") if options.samples else stored.convention or default
    values, sample_names, feature_names = stored.values, stored.row_names, stored.column_names
    if axis == "columns":
        values, sample_names, feature_names = values.T, feature_names, sample_names
    if sparse.issparse(values):
        values = sparse.csr_array(values)
    origin = stored.format + (f" ({stored.key!r})" if stored.key else "")
    notes = [
        f"Read {values.shape[0]} samples × {values.shape[1]} features from {origin}. "
        f"Samples are the file's {axis} ({why}).",
        *stored.notes,
    ]
    n_missing = None
    if isinstance(values, LazyMatrix):
        notes.append("The values stay on disk and are read in blocks.")
    elif n_missing := int(np.isnan(values.data if sparse.issparse(values) else values).sum()):
        share = 100 * n_missing / (n_rows * n_columns)
        subject = "1 value is" if n_missing == 1 else f"{n_missing} values are"
        notes.append(f"{subject} missing ({share:.3g}%).")
    files = [*([source.path] if source.path else []), *stored.files]
    image = stored.image_shape
    is_whole = image is not None and axis == "rows" and image[0] * image[1] == n_rows
    return Matrix(
        values,
        sample_names,
        feature_names,
        notes,
        stored.format,
        stored.key,
        axis,
        n_missing,
        files,
        image if is_whole else None,
    )


def _in_memory(values: Any) -> Any:
    if sparse.issparse(values):
        require_sparse(values.shape, values.nnz)
        if hasattr(values, "check_format"):  # Indices out of range would crash compiled code.
            values.check_format(full_check=True)
        if values.format not in ("csr", "csc"):
            values = values.tocsr()
    elif values.dtype != float_type(values.dtype):
        require_dense(values.shape)
    return values.astype(float_type(values.dtype), copy=False)


def _drop(stored: Stored, names: Sequence[str]) -> None:
    if not names:
        return
    unwanted = [np.zeros(size, dtype=bool) for size in stored.values.shape]
    columns = stored.column_names or [str(i + 1) for i in range(stored.values.shape[1])]
    for name in names:
        for axis, labels in ((1, columns), (0, stored.row_names or [])):
            if found := find_name(name, labels):
                unwanted[axis][found] = True
                break
        else:
            raise ReadError(
                f"--drop {name} matches no column or row. "
                f"The columns are {listed([repr(column) for column in columns])}."
            )
    for axis in (1, 0):
        stored.leave_out(axis, unwanted[axis], "as asked")


def check_matrix(shape: Sequence[int], dtype: Any) -> None:
    """Refuse, from its description alone, an array that is not a matrix of real numbers."""
    dtype = np.dtype(dtype)
    if dtype.hasobject:
        raise ReadError("the array holds Python objects, and nothing is ever unpickled.")
    if dtype.kind == "c" or dtype.names in (("real", "imag"), ("r", "i")):
        raise ReadError("the matrix holds complex numbers. Save their magnitude instead.")
    if dtype.kind not in "biuf":
        raise ReadError(f"the array holds text or records ({dtype}), not numbers.")
    if len(shape) != 2:
        raise ReadError(
            f"the array has shape {tuple(map(int, shape))}, but a matrix has two dimensions, and "
            "an image cube three. Reshape it to samples by features."
        )


def require_dense(shape: Sequence[int]) -> None:
    n, f = map(int, shape)
    require_memory(8.0 * n * f, f"Loading its {n} × {f} values", TO_DISK)


def require_sparse(shape: Sequence[int], entries: int) -> None:
    """Values and indices twice, while the layout changes, and one pointer per row and column."""
    n, f = map(int, shape)
    require_memory(
        24.0 * entries + 8.0 * (n + f),
        f"Loading its sparse {n} × {f} matrix of {entries} entries",
        "Save it as .h5ad in CSR form, which is read in blocks.",
    )


def name_axes(stored: Stored, lists: Mapping[str, list[str]]) -> None:
    """Name rows and columns after the lists of text, stored beside the matrix, that fit them."""
    n_rows, n_columns = stored.values.shape
    if n_rows == n_columns:
        return
    for axis, size in (("row", n_rows), ("column", n_columns)):
        if fitting := {name: texts for name, texts in lists.items() if len(texts) == size}:
            names, used = join_labels(fitting)
            setattr(stored, f"{axis}_names", names)
            stored.notes.append(f"The {axis} names come from {listed(used)}.")
