"""Values that are no measurements: codes, zeros for unseen, a detector's ceiling; and a pedestal.

Each would pass for components. They are found in the values themselves, and treated as missing.
"""

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.linalg import stored
from ..subspace.spectrum import noise_edge
from .sketch import decompose, spread

_FEWEST_LEVELS = 30  # Data with fewer distinct values repeat their extremes by nature.
_MOST_REPAIRED = 0.8
_LOOKED_AT = 200  # Rows and columns that are enough to tell how the zeros fall.


def repair(X: Block) -> tuple[Block, list[str]]:
    """``X``, overwritten with NaN where it holds no measurement, and a note on each repair."""
    if sparse.issparse(X) and X.nnz > (1 - _MOST_REPAIRED) * X.shape[0] * X.shape[1]:
        X = _dense_if_needed(X)
    if not np.any(stored(X) == stored(X)):
        return X, []
    repairs = [_low_code, _high_code]
    repairs += [] if sparse.issparse(X) else [_unseen_zeros, _pedestal]
    return X, [note for step in repairs if (note := step(X))]


def _dense_if_needed(X: Block) -> Block:
    """A sparse matrix that is mostly full, or whose zeros are gaps, is repaired as a dense one."""
    full = X.nnz > 0.7 * X.shape[0] * X.shape[1]
    return X.toarray() if full or _zeros_are_gaps(X) else X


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


def _blank(X: Block, places: np.ndarray) -> str:
    stored(X)[places] = np.nan
    count = int(np.count_nonzero(places))
    return f"{count} values ({100 * count / (X.shape[0] * X.shape[1]):.2g}%)"


def _code_note(X: Block, places: np.ndarray, code: float) -> str:
    return (
        f"{_blank(X, places)} are {code:g}, far from all others, and were taken for a code for "
        "missing. Replace them with NaN before NMF."
    )


def _low_code(X: Block) -> str | None:
    if not np.fmin.reduce(stored(X), axis=None) < 0:
        return None
    depth, places, following = _extreme(X, -1)
    if following > depth / 3 or not _has_levels(X, 4):
        return None
    return _code_note(X, places, -depth)


def _high_code(X: Block) -> str | None:
    top, places, following = _extreme(X, 1)
    if not 0 < following < top / 3 or not _has_levels(X, 4) or _lines_with(X, places)[1] < 2:
        return None
    return _code_note(X, places, top)


def _lines_with(X: Block, places: np.ndarray) -> tuple[int, int]:
    """How many rows, and how many columns, hold one of the ``places``."""
    if sparse.issparse(X):
        index = np.flatnonzero(places)
        rows = np.searchsorted(X.indptr, index, side="right")
        return len(np.unique(rows)), len(np.unique(X.indices[index]))
    return int(places.any(axis=1).sum()), int(places.any(axis=0).sum())


def ceiling(X: Block) -> tuple[float, np.ndarray] | None:
    """A greatest value that is far too common, and where ``stored(X)`` holds it."""
    if not stored(X).size:
        return None
    top, places, following = _extreme(X, 1)
    count, values = np.count_nonzero(places), stored(X)
    if not 3 <= count < 0.3 * values.size or top <= 0 or not _has_levels(X, _FEWEST_LEVELS):
        return None
    if count < 3 * np.count_nonzero(values == following):
        return None
    # Lines that were each divided by their greatest value reach the top once, and so do copies.
    for lines, size in zip(_lines_with(X, places), X.shape, strict=True):
        if lines < 2 or (lines > 0.8 * size and count < 1.2 * lines):
            return None
    return top, places


def _zeros_are_gaps(X: Block) -> bool:
    """Do the zeros fall at random, among values that are far from zero and fit each other?"""
    rows, columns = (spread(np.arange(size), _LOOKED_AT) for size in X.shape)
    Y = X[np.ix_(rows, columns)]
    Y = Y.toarray() if sparse.issparse(Y) else Y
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
    if np.median(expected[~seen]) < 0.6 * np.median(expected[seen]) or faint > 0.25 * np.mean(
        ~seen
    ):
        return False
    if np.mean(size[seen] < 1.5 * size[seen].min()) > 0.25 * np.mean(~seen):
        return False
    pattern = seen - seen.mean(axis=0) - seen.mean(axis=1, keepdims=True) + seen.mean()
    if decompose(pattern, 1).size[0] ** 2 > 1.3 * pattern.var() * noise_edge(*Y.shape):
        return False
    return bool(np.median(np.abs(np.log(size[seen] / expected[seen]))) < 0.6)


def _unseen_zeros(X: np.ndarray) -> str | None:
    if not _zeros_are_gaps(X):
        return None
    return (
        f"{_blank(X, X == 0)} are zeros that fall at random among values far from zero. They were "
        "taken for unobserved. Replace them with NaN before NMF."
    )


def _pedestal(X: np.ndarray) -> str | None:
    low, high = np.fmin.reduce(X, axis=None), np.fmax.reduce(X, axis=None)
    if not 0 < high - low < 0.1 * abs(low):
        return None
    X -= low
    return (
        f"All values lie near {low:.6g}, which was taken off as an offset. Subtract it before NMF, "
        "or allow one component more."
    )
