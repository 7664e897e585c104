"""What every reader returns, and the steps from there to samples by features."""

import codecs
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..data.frames import printable
from ..errors import require_memory
from .lazy import LazyMatrix, float_type
from .names import ASKED, EMPTY, explain, find_name, listed
from .orientation import by_labels
from .source import TO_DISK, ReadError, Source

_LAZY_BYTES = 2**28  # With its float64 copy and the libraries, more would pass 1 GB in all.
_CHOICES: dict[str, tuple[Any, ...]] = {
    "samples": ("rows", "columns"),
    "decimal": (".", ","),
    "header": (True, False),
    "band_axis": (0, 1, 2, -1),
}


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
    annotations: dict[str, np.ndarray] = field(default_factory=dict)
    """What else is known of the samples, such as an h5ad's ``obs``: one value for each."""

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.values.shape[0]), int(self.values.shape[1])

    def record(self, path: str | None) -> dict[str, Any]:
        """The JSON's ``input``."""
        fields = "format", "key", "samples", "n_missing"
        return {"path": path} | {name: getattr(self, name) for name in fields}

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
    keep_all: bool = False
    met: set[str] = field(default_factory=set)
    """The names in ``drop`` and ``keep`` that have been found in the file."""

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                choices = " or ".join(map(repr, allowed))
                raise ValueError(f"{name} must be {choices}, not {value!r}.")
        if self.label_columns is not None and self.label_columns < 0:
            raise ValueError(f"label_columns must be 0 or more, not {self.label_columns}.")
        if both := sorted(set(self.drop) & set(self.keep)):
            raise ValueError(f"{both[0]!r} is in both drop and keep.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not the name of an encoding.") from None

    def stays_on_disk(self, entries: int) -> bool:
        return 8 * entries > _LAZY_BYTES if self.lazy is None else self.lazy

    def find(self, names: Iterable[str], titles: Sequence[str]) -> set[int]:
        """Where some names of ``drop`` or ``keep`` are among ``titles``."""
        places = {name: find_name(name, titles) for name in names}
        self.met.update(name for name in places if places[name])
        return {i for index in places.values() for i in index}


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
    files: list[Path] = field(default_factory=list)
    image_shape: tuple[int, int] | None = None
    """The image whose pixels lay along the convention's axis, before any was left out."""
    annotations: dict[str, np.ndarray] = field(default_factory=dict)  # Of the rows.

    def names(self, axis: int) -> list[str] | None:
        return self.column_names if axis else self.row_names

    def title(self, axis: int, i: int) -> str:
        """A row's or column's name or, as ``drop`` and ``keep`` take it, its number."""
        names = self.names(axis)
        return (names[i] if names else "") or str(i + 1)

    def as_image(self, height: int, width: int, axis: str = "rows") -> None:
        self.image_shape = height, width
        self.convention = axis, f"the pixels of a {height} × {width} image, line after line"

    def keep(self, axis: int, wanted: np.ndarray) -> None:
        """Keep the rows (axis 0) or columns (axis 1) where ``wanted`` is true."""
        if wanted.all():
            return
        index = np.flatnonzero(wanted)
        self.annotations = {n: v if axis else v[index] for n, v in self.annotations.items()}
        if isinstance(self.values, LazyMatrix):
            self.values = self.values.take(index, axis)
        else:
            self.values = self.values[:, index] if axis else self.values[index]
        if (names := self.names(axis)) is not None:
            setattr(self, "column_names" if axis else "row_names", list(compress(names, wanted)))

    def leave_out(self, axis: int, reasons: Mapping[int, str], options: Options) -> np.ndarray:
        """Remove rows or columns, unless they are to be kept, and say so. Return which remain."""
        titles = {i: self.title(axis, i) for i in reasons}
        options.find(options.drop, [*titles.values()])
        kept = options.find(options.keep, [*titles.values()])
        reasons = {i: reasons[i] for place, i in enumerate(titles) if place not in kept}
        reasons = {i: r for i, r in reasons.items() if r in (ASKED, EMPTY) or not options.keep_all}
        shown = repr if self.names(axis) else str
        self.notes += explain("column" if axis else "row", reasons, lambda i: shown(titles[i]))
        remain = np.ones(self.values.shape[axis], dtype=bool)
        remain[list(reasons)] = False
        self.keep(axis, remain)
        return remain


def finish(stored: Stored, source: Source, options: Options) -> Matrix:
    """Apply ``drop`` and ``samples``, and describe the result."""
    if options.key is not None and stored.key is None:
        raise ReadError(f"it holds one matrix with no name, so --key {options.key} does not apply.")
    if not isinstance(stored.values, LazyMatrix):
        stored.values = _in_memory(stored.values)
    for i, noun in enumerate(("row", "column")):
        names, size = stored.names(i), stored.values.shape[i]
        if names is not None and len(names) != size:
            raise ReadError(f"it has {len(names)} {noun} names for {size} {noun}s.")
    _drop(stored, options)
    n_rows, n_columns = stored.values.shape
    if not n_rows or not n_columns:
        raise ReadError(f"the matrix is empty: {n_rows} rows × {n_columns} columns are left.")

    default = ("rows", "the default; --samples columns turns the matrix")
    convention = stored.convention or by_labels(stored.row_names, stored.values) or default
    axis, why = (options.samples, ASKED) if options.samples else convention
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
    files, image = [*([source.path] if source.path else []), *stored.files], stored.image_shape
    image = image if axis == convention[0] and math.prod(image or ()) == values.shape[0] else None
    described = [*map(printable, notes)], stored.format, stored.key and printable(stored.key), axis
    obs = stored.annotations if axis == "rows" else {}
    return Matrix(values, sample_names, feature_names, *described, n_missing, files, image, obs)


def _in_memory(values: Any) -> Any:
    check_matrix(values.dtype, values.shape)
    if sparse.issparse(values):
        require_sparse(values.shape, values.nnz)
        if hasattr(values, "check_format"):  # Indices out of range would crash compiled code.
            values.check_format(full_check=True)
        if values.format not in ("csr", "csc"):
            values = values.tocsr()
    elif values.dtype != float_type(values.dtype):
        require_dense(values.shape)
    return values.astype(float_type(values.dtype), copy=False)


def _drop(stored: Stored, options: Options) -> None:
    """Look up the names of ``drop`` and ``keep`` that the reader has not met: columns first."""
    if options.met.issuperset(options.drop + options.keep):
        return
    columns = [stored.title(1, j) for j in range(stored.values.shape[1])]
    for axis, titles in ((1, columns), (0, stored.row_names or [])):
        options.find(options.keep, titles)
        unwanted = options.find(set(options.drop) - options.met, titles)
        stored.leave_out(axis, dict.fromkeys(unwanted, ASKED), options)
    for name in options.drop + options.keep:
        if name not in options.met:
            raise ReadError(
                f"--{'drop' if name in options.drop else 'keep'} {name} matches no column or row. "
                f"The columns are {listed([repr(column) for column in columns])}."
            )


def check_matrix(dtype: Any, shape: Sequence[int] = (0, 0)) -> None:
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
    size = " × ".join(map(str, shape))
    require_memory(8.0 * math.prod(map(int, shape)), f"Loading its {size} values", TO_DISK)


def require_sparse(shape: Sequence[int], entries: int) -> None:
    """Values and indices twice, while the layout changes, and one pointer per row and column."""
    n, f = map(int, shape)
    require_memory(
        24.0 * entries + 8.0 * (n + f),
        f"Loading its sparse {n} × {f} matrix of {entries} entries",
        "Save it as .h5ad in CSR form, which is read in blocks.",
    )
