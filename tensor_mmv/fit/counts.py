"""EM updates under Poisson noise, in single precision. They visit only entries that are not 0."""

import numpy as np
from scipy import sparse

from ..compiled import compiled, over_rows
from ..compiled.lanes import LANES, dot, load, plus_times, store, zero_lanes
from ..compiled.products import add_rows, pattern, row_products
from ..data.blocks import dense
from .noise import observed_sums
from .prepared import Prepared

_FAINTEST = 1e-15  # Of its greatest: the least that a factor can be. From 0 it could never grow.
_TILE, _FEWEST_ROWS = 2**16, 32  # The entries that are updated together, and stay in the cache.


class Counts:
    """A matrix laid out for the updates. That depends on its zeros, and not on how it was held."""

    def __init__(self, data: Prepared, k: int) -> None:
        self.gaps, (n, f) = data.gaps, data.X.shape
        if data.is_mostly_zero and (X := sparse.csr_array(data.X)).nnz:
            places, values, self.profiles = pattern(X), X.data, zero_lanes(f, k, np.float32)
        else:
            places = np.arange(n + 1, dtype=np.int64) * f, np.empty(0, dtype=np.int32)
            values, self.profiles = dense(data.X).ravel(), np.empty((f, k), np.float32)
        self.layout = *places, *_shares(places[0], values, np.empty(len(values), np.float32))

    def updated(self, W: np.ndarray, H: np.ndarray, held: np.ndarray, repeats: int) -> np.ndarray:
        """``W`` after so many updates, but for the entries that are ``held``."""
        B, sums = self.profiles, np.ascontiguousarray(observed_sums(H, self.gaps))
        heights = _levelled(np.asarray(H.T, order="C"), B)
        W, held = np.array(W, order="C"), np.ascontiguousarray(held)
        work = len(self.layout[2]) * len(H) * repeats / 4
        over_rows(_updates, len(W), work, *self.layout, W, heights, B, sums, held, repeats)
        return W


@compiled
def _shares(
    pointers: np.ndarray, values: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's share of its row's sum, and those sums."""
    sizes = np.empty(len(pointers) - 1)
    for i in range(len(sizes)):
        size, row, own = 1e-300, values[pointers[i] : pointers[i + 1]], shares[pointers[i] :]
        for p in range(len(row)):
            size += row[p]
        for p in range(len(row)):
            own[p] = row[p] / size
        sizes[i] = size
    return shares, sizes


@compiled
def _levelled(V: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The height of each column of ``V``. ``B`` gets the columns over their heights."""
    heights = np.full(V.shape[1], 1e-150)
    for j in range(len(V)):
        for a in range(len(heights)):
            heights[a] = max(heights[a], V[j, a])
    for j in range(len(V)):
        for a in range(len(heights)):
            B[j, a] = max(V[j, a] / heights[a], _FAINTEST)
    return heights


@compiled
def _updates(
    first: int,
    last: int,
    pointers: np.ndarray,
    columns: np.ndarray,
    shares: np.ndarray,
    sizes: np.ndarray,
    W: np.ndarray,
    heights: np.ndarray,
    B: np.ndarray,
    sums: np.ndarray,
    held: np.ndarray,
    repeats: int,
) -> None:
    """For a CSR matrix, with ``B`` in lanes; or without ``columns``, for one whose rows are full.

    ``sums`` are those of the profiles over each row's observed entries, or one for all.
    """
    step = max(_TILE // len(B), _FEWEST_ROWS)
    ratio = np.empty((min(step, last - first), len(B)), np.float32)
    for start in range(first, last, step):
        rows = min(step, last - start)
        A = np.zeros((rows, B.shape[1]), np.float32)
        pulls = A.copy()
        for _ in range(repeats):
            for r, i in enumerate(range(start, start + rows)):
                for a in range(len(heights)):
                    A[r, a] = min(max(W[i, a] * heights[a] / sizes[i], _FAINTEST), 1 / _FAINTEST)
                    pulls[r, a] = 0
            if len(columns):
                for r, i in enumerate(range(start, start + rows)):
                    span = slice(pointers[i], pointers[i + 1])
                    _pull(shares[span], columns[span], A, r, B, ratio[0], pulls)
            else:
                np.dot(A, B.T, ratio[:rows])
                _divide(shares[pointers[start] : pointers[start + rows]], ratio.reshape(-1))
                np.dot(ratio[:rows], B, pulls)
            for r, i in enumerate(range(start, start + rows)):
                for a in range(len(heights)):
                    total = sums[i if len(sums) > 1 else 0, a] + _FAINTEST * len(B) * heights[a]
                    W[i, a] = W[i, a] if held[i, a] else A[r, a] * sizes[i] * pulls[r, a] / total


@compiled
def _pull(
    x: np.ndarray,
    seen: np.ndarray,
    A: np.ndarray,
    r: int,
    B: np.ndarray,
    ratio: np.ndarray,
    pulls: np.ndarray,
) -> None:
    """``pulls[r] += x / (B[seen] @ A[r]) @ B[seen]``, in one pass if the lanes hold a whole row."""
    if B.shape[1] > LANES:
        row_products(A, r, B, seen, ratio)
        _divide(x, ratio)
        add_rows(pulls, r, ratio, B, seen)
        return
    own, total = load(A, r, 0), load(pulls, r, 0)
    for p in range(len(x)):
        profiles = load(B, seen[p], 0)
        total = plus_times(total, x[p] / dot(own, profiles), profiles)
    store(pulls, r, 0, total)


@compiled
def _divide(x: np.ndarray, means: np.ndarray) -> None:
    for p in range(len(x)):
        means[p] = x[p] / means[p]
