"""Values that may be no measurements: codes, zeros for unseen, and a detector's ceiling.

Each would pass for components. These functions look at the values alone, and only propose.
"""

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.linalg import dense, spread, stored, where
from ..subspace.spectrum import noise_edge
from ..subspace.svd import truncated_svd
from .findings import Blanked

_FEWEST_LEVELS = 30  # Data with fewer distinct values repeat their extremes by nature.
_MOST_REPAIRED = 0.8
_LOOKED_AT = 200  # Rows and columns that are enough to tell how the zeros fall.
_PILED_UP = 2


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
    return _blanked("code", -depth, X, places)


def high_code(X: Block) -> Blanked | None:
    top, places, following = _extreme(X, 1)
    if not 0 < following < top / 3 or not _has_levels(X, 4) or _holders(X, places)[1] < 2:
        return None
    return _blanked("code", top, X, places)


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
    # Rows that were each divided by their greatest value reach the top once, and so do copies.
    for holders, size in zip(_holders(X, places), X.shape, strict=True):
        if holders < 2 or (holders > 0.8 * size and count < 1.2 * holders):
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
