"""Values that may be no measurements: codes, zeros for unseen, and a detector's ceiling.

Each would pass for components. These functions look at the values alone, and only propose. A value
that has a structure of its own, as the white of a figure or the base peak of a spectrum, is data.
"""

import re

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense
from ..subspace.linalg import spread, stored, where
from ..subspace.spectrum import noise_edge
from ..subspace.svd import truncated_svd
from .findings import Blanked

_FEWEST_LEVELS = 30  # Data with fewer distinct values repeat their extremes by nature.
_MOST_REPAIRED = 0.8
_LOOKED_AT = 200  # Rows and columns that are enough to tell how the zeros fall.
_PILED_UP = 2
_FILL = 1e20  # Such as the 9.97e36 of netCDF.


def dense_if_needed(X: Block) -> Block:
    """A sparse matrix that is mostly full, or whose zeros are gaps, is cleaned as a dense one."""
    if not sparse.issparse(X):
        return X
    filled = X.nnz / (X.shape[0] * X.shape[1])
    needed = filled > 0.7 or (filled > 1 - _MOST_REPAIRED and _zeros_are_gaps(X))
    return X.toarray() if needed else X


def _levels(values: np.ndarray) -> int:
    """About how many distinct values there are."""
    return len(np.unique(spread(values.reshape(-1), 20_011)))


def _extreme(X: Block, sign: int) -> tuple[float, np.ndarray, float]:
    """The greatest value of ``sign * X``, where it stands, and the next greatest."""
    values = stored(X)
    reduce = np.fmax.reduce if sign > 0 else np.fmin.reduce
    top = float(reduce(values, axis=None))
    places = values == top
    if np.count_nonzero(places) < 2:
        return sign * top, places, sign * top
    others = reduce(values, axis=None, where=~places, initial=-sign * np.inf)
    return sign * top, places, sign * float(others)


def _has_levels(X: Block, count: int) -> bool:
    return _levels(stored(X)) + sparse.issparse(X) >= count


def _blanked(kind: str, value: float, X: Block, places: np.ndarray) -> Blanked:
    count = int(np.count_nonzero(places))
    return Blanked(kind, value, count, count / (X.shape[0] * X.shape[1]))


def low_code(X: Block) -> Blanked | None:
    if not np.fmin.reduce(stored(X), axis=None) < 0:
        return None
    depth, places, following = _extreme(X, -1)
    if following > depth / 3 or not _has_levels(X, 4):
        return None
    # Among values that are never negative, one that is cannot be a measurement.
    return _blanked("code", -depth, X, places) if following <= 0 else _code(-depth, X, places)


def high_code(X: Block) -> Blanked | None:
    top, places, following = _extreme(X, 1)
    if not 0 < following < top / 3 or not _has_levels(X, 4) or _holders(X, places)[1] < 2:
        return None
    return _code(top, X, places)


def _code(value: float, X: Block, places: np.ndarray) -> Blanked | None:
    """Gaps may come in blocks too, but then only a code's own spelling tells them from data."""
    is_spelt = re.fullmatch(r"-?99[9.]+(e\+\d+)?", f"{value:.6g}") or abs(value) >= _FILL
    if _is_full_scale(X, places) or (not is_spelt and _has_pattern(X, places)):
        return None
    return _blanked("code", value, X, places)


def _is_full_scale(X: Block, places: np.ndarray) -> bool:
    """Rows or columns that were each divided by their greatest value reach the top once."""
    count = np.count_nonzero(places)
    sides = zip(_holders(X, places), X.shape, strict=True)
    return any(holders > 0.8 * size and count < 1.2 * holders for holders, size in sides)


def _has_pattern(X: Block, places: np.ndarray) -> bool:
    """Do the places go together, beyond each row's and each column's own share of them?

    Rows that hold nothing else have no say: they are samples that were never measured.
    """
    i, j = where(X, places)
    partly = np.bincount(i)[i] < X.shape[1]
    (rows, i), (columns, j) = (np.unique(index[partly], return_inverse=True) for index in (i, j))
    if min(len(rows), len(columns)) < 2:
        return False
    marks = sparse.csr_array((np.ones(len(i)), (i, j)))
    marks = marks[np.ix_(*(spread(np.arange(size), _LOOKED_AT) for size in marks.shape))].toarray()
    if marks.mean() > _MOST_REPAIRED:  # One block.
        return True
    # The odds of a mark are a row's times a column's.
    odds = np.ones_like(marks)
    for axis in (0, 1) * 10:
        chance = odds / (1 + odds)
        odds *= (marks.sum(axis, keepdims=True) + 0.1) / (chance.sum(axis, keepdims=True) + 0.1)
    chance = odds / (1 + odds)
    variance = chance * (1 - chance)
    edge = np.sqrt(variance.sum(axis=0).max() + 1) + np.sqrt(variance.sum(axis=1).max() + 1)
    return bool(np.linalg.norm(marks - chance, 2) > 1.2 * edge)


def _holders(X: Block, places: np.ndarray) -> tuple[int, int]:
    """How many rows, and how many columns, hold one of the ``places``."""
    rows, columns = where(X, places)
    return len(np.unique(rows)), len(np.unique(columns))


def ceiling(X: Block) -> Blanked | None:
    """A greatest value that is far too common, and that the others do not crowd up to."""
    top, places, following = _extreme(X, 1)
    count, values = np.count_nonzero(places), stored(X)
    if not 3 <= count < 0.3 * values.size or top <= 0 or not _has_levels(X, _FEWEST_LEVELS):
        return None
    if count < 3 * np.count_nonzero(values == following):
        return None
    if min(_holders(X, places)) < 2 or _is_full_scale(X, places):
        return None
    # A detector cuts off values that thin out. A share that nears its whole does so gradually.
    below = (top - values[values < top]) / (top - np.fmin.reduce(values, axis=None))
    expected = _PILED_UP * np.count_nonzero((below > 0.02) & (below < 0.2)) / 9
    if np.count_nonzero(below <= 0.02) > expected + 3 * np.sqrt(expected + 1):
        return None
    return _blanked("saturation", top, X, places)


def unseen_zeros(X: Block) -> Blanked | None:
    if sparse.issparse(X) or not _zeros_are_gaps(X):
        return None
    return _blanked("zeros", 0.0, X, X == 0)


def _zeros_are_gaps(X: Block) -> bool:
    """Do the zeros fall at random, among values that are far from zero and fit each other?"""
    rows, columns = (spread(np.arange(size), _LOOKED_AT) for size in X.shape)
    Y = dense(X[np.ix_(rows, columns)])
    if np.isnan(Y).any():  # These data have a mark for their gaps.
        return False
    Y = Y[np.ix_((Y != 0).sum(axis=1) > 2, (Y != 0).sum(axis=0) > 2)]
    if min(Y.shape) < 8 or not 0.01 < np.mean(Y == 0) < _MOST_REPAIRED:
        return False
    seen, size = Y != 0, np.abs(Y) / np.abs(Y).max()
    if _levels(Y) < _FEWEST_LEVELS or np.mean(Y < 0) > 0.2:
        return False
    column = size.sum(axis=0) / seen.sum(axis=0)
    expected = np.outer((size / column).sum(axis=1) / seen.sum(axis=1), column)
    # Counts and clipped noise come as near to zero as they like, and vanish where they are small.
    faint = np.mean(size[seen] < 0.1 * expected[seen])
    where_small = np.median(expected[~seen]) < 0.6 * np.median(expected[seen])
    if where_small or faint > 0.25 * np.mean(~seen):
        return False
    if np.mean(size[seen] < 1.5 * size[seen].min()) > 0.25 * np.mean(~seen):
        return False
    pattern = seen - seen.mean(axis=0) - seen.mean(axis=1, keepdims=True) + seen.mean()
    if truncated_svd(pattern, 1).size[0] ** 2 > 1.3 * pattern.var() * noise_edge(*Y.shape):
        return False
    return bool(np.median(np.abs(np.log(size[seen] / expected[seen]))) < 0.6)
