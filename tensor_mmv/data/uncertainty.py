"""A standard deviation for every entry of the data, checked against them."""

from dataclasses import dataclass, replace
from operator import add
from typing import Any

import numpy as np

from .blocks import Block, Rows, as_block, dense, is_dask, release_pages
from .inputs import as_table, turned
from .pairing import Names, places

_Faults = tuple[int, tuple[int, int, float] | None]  # How many, and the first's place and value.


def as_uncertainty(uncertainty: Any, rows: Rows) -> Rows:
    """In the shape of ``rows``, or one row where that serves all samples.

    Names are matched, and tell whether the table lies the other way round. Only one that must be
    turned or put in order is loaded. Its values are read by :func:`usable`.
    """
    n, f = rows.shape
    try:
        stated = as_table(uncertainty, "it")
    except (TypeError, ValueError) as error:
        raise ValueError(f"uncertainty is no table of numbers: {error}") from error
    if stated.shape[1] == 1 < f or _is_crosswise(stated, rows):
        stated = turned(stated)
    axes = [
        ("samples", stated.sample_names, rows.sample_names),
        ("features", stated.feature_names, rows.feature_names),
    ]
    for axis, (noun, theirs, ours) in enumerate(axes):
        serves_all = stated.shape[: axis + 1] in ((1,), (1, 1))
        if theirs and ours and theirs != ours and not serves_all:
            order = places(theirs, len(theirs), ours, len(ours), noun, "uncertainty", "the data")
            stated = replace(
                stated, values=stated.load_dense("The uncertainties").take(order, axis)
            )
    if stated.shape not in ((n, f), (1, f), (1, 1)):
        raise ValueError(
            f"uncertainty is {stated.shape[0]} × {stated.shape[1]}, but the data are {n} samples × "
            f"{f} features. It must hold one standard deviation for each value."
        )
    if stated.shape[0] == 1:
        stated = Rows(np.array(np.broadcast_to(stated.load_dense("The uncertainties"), (1, f))))
    _check(rows, stated)
    return Rows(stated.values)


def usable(U: np.ndarray) -> np.ndarray:
    """Beside a missing value anything may stand, and means no information."""
    return np.where(U > 0, U, np.inf)


def beside(rows: Rows, stated: Rows) -> Rows:
    """One dense table of the values and then their uncertainties, so that a block has its own."""
    X, U, (n, f) = rows.values, stated.values, rows.shape
    if not is_dask(X):
        return replace(rows, values=_Beside(X, U, (n, 2 * f)))
    import dask.array as da

    X, chunks = X.rechunk({1: -1}), (X.chunks[0], -1)
    U = U.rechunk(chunks) if is_dask(U) else da.from_array(U, chunks, name=False, asarray=False)
    both = da.map_blocks(_joined, X, U, chunks=(X.chunks[0], (2 * f,)), meta=np.empty((0, 0)))
    return replace(rows, values=both)


@dataclass(frozen=True)
class _Beside:
    X: Any
    U: Any
    shape: tuple[int, int]

    def __getitem__(self, rows: slice) -> np.ndarray:
        block = _joined(self.X[rows], self.U[rows].compute() if is_dask(self.U) else self.U[rows])
        for values in (self.X, self.U):
            release_pages(values)
        return block


def _joined(*blocks: Any) -> np.ndarray:
    return np.hstack([dense(as_block(block)) for block in blocks])


def _check(rows: Rows, stated: Rows) -> None:
    if stated.shape[0] > 1:
        count, first = beside(rows, stated).reduce(
            _faults, lambda a, b: (a[0] + b[0], a[1] or b[1])
        )
    elif (stated.values > 0).all():
        return
    else:
        is_missing = rows.reduce(_gaps, add) == rows.shape[0]
        count, first = _faults(np.c_[np.where(is_missing, np.nan, 0)[None], stated.values], 0)
    if first:
        i, j, value = first
        what = "missing (NaN)" if np.isnan(value) else "zero" if value == 0 else "negative"
        sample, feature = (
            repr(names[at]) if names else at
            for names, at in ((rows.sample_names, i), (rows.feature_names, j))
        )
        raise ValueError(
            f"uncertainty must be above zero, but it is {what} at sample {sample}, feature "
            f"{feature}. {count} of its values are not above zero."
        )


def _faults(both: np.ndarray, start: int) -> _Faults:
    X, U = np.hsplit(both, 2)
    i, j = np.nonzero(~((U > 0) | np.isnan(X)))
    return len(i), (start + int(i[0]), int(j[0]), float(U[i[0], j[0]])) if len(i) else None


def _gaps(block: Block, start: int) -> np.ndarray:
    return np.asarray((block != block).sum(axis=0))


def _is_crosswise(one: Rows, other: Rows) -> bool:
    def shared(a: Names, b: Names) -> int:
        return len({*map(str.casefold, a or ())} & {*map(str.casefold, b or ())})

    samples, features = other.sample_names, other.feature_names
    crosswise = shared(one.sample_names, features) + shared(one.feature_names, samples)
    return crosswise > shared(one.sample_names, samples) + shared(one.feature_names, features)
