"""Set aside the rows and columns that say nothing new: empty, constant or repeated ones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..data.blocks import Block, slices
from .linalg import divide, nonzeros, stored, where
from .missing import fill_with_means

SAME_KEY = 1e-10
_NEGLIGIBLE = 1e-30  # Of the largest value: beyond the range of any units.
_NEARLY_EMPTY = 0.3  # Of the values that the average row or column has.
_CHANCE_REPEAT = 10  # Short rows of small counts repeat by chance, and are no copies.


@dataclass(frozen=True)
class Tidy:
    """What is left. Each column of ``values`` is divided by its largest magnitude."""

    values: Block
    missing: tuple[np.ndarray, np.ndarray]
    """Where values are missing. They hold their column's mean."""
    columns: np.ndarray
    """The original index of each column."""
    units: np.ndarray
    """What each column was divided by."""
    rows: np.ndarray
    """The index of each row in the sample."""
    copies: np.ndarray
    """How many of the sample's rows each row stands for."""


def drop_uninformative(X: Block) -> Tidy:
    """Drop rows and columns that are constant or nearly all missing. ``X`` is overwritten."""
    kept = [np.arange(size) for size in X.shape]
    if np.isnan(stored(X)).any():
        for axis, least in ((1, 0), (0, _NEARLY_EMPTY), (1, _NEARLY_EMPTY)):
            places = where(X, np.isnan(stored(X)))[1 - axis]
            seen = X.shape[axis] - np.bincount(places, minlength=X.shape[1 - axis])
            keep = seen > least * seen.sum() / max(len(seen), 1)
            X = _keep(X, kept, keep, axis)
    _flush_negligible(stored(X))
    if 0 not in X.shape:
        X = _without_flat_lines(X, kept)
    units = np.ones(X.shape[1])
    missing = where(X, np.isnan(stored(X)))
    if 0 not in X.shape:
        units = np.maximum(np.abs(_extremes(X, 0)).max(axis=0), np.finfo(float).tiny)
        divide(X, columns=units)
    if len(missing[0]):
        fill_with_means(X, missing)
    return Tidy(X, missing, kept[1], units, kept[0], np.ones(len(kept[0]), dtype=np.intp))


def _without_flat_lines(X: Block, kept: list[np.ndarray]) -> Block:
    """Drop the constant rows and columns, unless the samples differ in nothing else."""
    rest, left = X, list(kept)
    for axis in (1, 0, 1, 0):  # A constant column can hide an empty row, and the reverse.
        low, high = _extremes(rest, axis)
        drop = ~(low < high)
        if axis == 1 and drop.mean() > 0.5:  # Then flat rows are the data, not a fault in them.
            drop &= ~(np.abs(high) > 0)
        rest = _keep(rest, left, ~drop, axis)
        if 0 in rest.shape:
            return _without_empty_columns(X, kept)
    kept[:] = left
    return rest


def _without_empty_columns(X: Block, kept: list[np.ndarray]) -> Block:
    """Or without any, if all samples are alike. The gaps of an empty row become zeros."""
    gaps, filled = np.isnan(stored(X)), np.abs(_extremes(X, 1)).max(axis=0) > 0
    stored(X)[gaps] = np.where(filled[where(X, gaps)[0]], np.nan, 0)
    low, high = _extremes(X, 0)
    return _keep(X, kept, (low < high).any() & ((low < 0) | (high > 0)), 0)


def drop_repeats(tidy: Tidy) -> Tidy:
    """Keep one of each set of proportional rows, and columns: shared noise passes for signal."""
    X, (i, j) = tidy.values, tidy.missing
    copies = _copies(X)
    rows, columns = copies > 0, _copies(X.T) > 0
    if rows.all() and columns.all():
        return tidy
    kept = rows[i] & columns[j]
    missing = (np.cumsum(rows) - 1)[i[kept]], (np.cumsum(columns) - 1)[j[kept]]
    values = X[np.ix_(np.flatnonzero(rows), np.flatnonzero(columns))]
    return Tidy(
        values, missing, tidy.columns[columns], tidy.units[columns], tidy.rows[rows], copies[rows]
    )


def row_keys(X: Block) -> np.ndarray:
    """Two numbers that proportional rows share: the direction of a random projection."""
    sketch = X @ np.random.default_rng(0).standard_normal((X.shape[1], 3))
    return np.asarray(np.arctan2(sketch[:, :2] * np.sign(sketch[:, 2:]), np.abs(sketch[:, 2:])))


def repeated(X: Block) -> np.ndarray:
    """Which rows are proportional to another."""
    order, fresh = _sets(X)
    found = np.empty(len(order), dtype=bool)
    found[order] = ~(fresh & np.r_[fresh[1:], True])
    return found


def _sets(X: Block) -> tuple[np.ndarray, np.ndarray]:
    """An order that puts proportional rows together, and where in it each set starts."""
    key = row_keys(X)
    order = np.argsort(key[:, 0], kind="stable")
    return order, np.r_[True, (np.abs(np.diff(key[order], axis=0)) > SAME_KEY).any(axis=1)]


def _copies(X: Block) -> np.ndarray:
    """For the first of each set of proportional rows, the size of the set; 0 for the others."""
    order, fresh = _sets(X)
    if not fresh.all():
        fresh |= nonzeros(X, 1)[order] < _CHANCE_REPEAT
    starts = np.flatnonzero(fresh)
    copies = np.zeros(len(order), dtype=np.intp)
    copies[np.minimum.reduceat(order, starts)] = np.diff(np.r_[starts, len(order)])
    return copies


def _flush_negligible(values: np.ndarray) -> None:
    """Set the far tails of computed peaks to zero, before their powers can underflow."""
    limit = _NEGLIGIBLE * max(np.nanmax(values, initial=0), -np.nanmin(values, initial=0))
    for part in slices(len(values), values[:1].size):
        values[part][np.abs(values[part]) < limit] = 0


def _extremes(X: Block, axis: int) -> np.ndarray:
    """The least and the greatest value of ``X`` along ``axis``, passing over NaN."""
    if sparse.issparse(X):
        return np.array([m.toarray().ravel() for m in (X.nanmin(axis=axis), X.nanmax(axis=axis))])
    return np.array([np.fmin.reduce(X, axis=axis), np.fmax.reduce(X, axis=axis)])


def _keep(X: Block, kept: list[np.ndarray], keep: np.ndarray, axis: int) -> Block:
    """Keep some rows (``axis`` 1) or columns (0), and the same of the indices in ``kept``."""
    if keep.all():
        return X
    index = np.flatnonzero(keep)
    kept[1 - axis] = kept[1 - axis][index]
    return X[index] if axis == 1 else X[:, index]
