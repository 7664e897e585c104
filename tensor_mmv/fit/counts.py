"""EM updates under Poisson noise, in single precision. They visit only entries that are not 0."""

import numpy as np
from scipy import sparse

from ..compiled import compiled, over_rows
from ..compiled.lanes import zero_lanes
from ..compiled.products import add_rows, pattern, row_products
from ..subspace.linalg import dense, divided, stored
from .noise import observed_sums
from .prepared import Prepared

_FAINTEST = 1e-15  # Of its greatest: the least that a factor can be. From 0 it could never grow.


class Counts:
    """A matrix laid out for the updates. That depends on its zeros, and not on how it was held."""

    def __init__(self, data: Prepared, k: int) -> None:
        self.gaps, (n, f) = data.gaps, data.X.shape
        X = sparse.csr_array(data.X) if data.is_mostly_zero else dense(data.X)
        sizes = X.sum(axis=1) + 1e-300
        shares = np.ascontiguousarray(stored(divided(X, sizes, None)), dtype=np.float32).ravel()
        if sparse.issparse(X) and X.nnz:
            self.layout = *pattern(X), shares, sizes
            self.profiles = zero_lanes(f, k, np.float32)
        else:
            pointers = np.arange(n + 1, dtype=np.int64) * (len(shares) // n)
            self.layout = pointers, np.empty(0, dtype=np.int32), shares, sizes
            self.profiles = np.empty((k, f), np.float32)

    def updated(self, W: np.ndarray, H: np.ndarray, held: np.ndarray, repeats: int) -> np.ndarray:
        """``W`` after so many updates, but for the entries that are ``held``."""
        heights, B = np.maximum(H.max(axis=1), 1e-150), self.profiles
        H = np.maximum(H / heights[:, None], _FAINTEST)
        (B.T[: len(H)] if len(self.layout[1]) else B)[:] = H
        sums, held = map(np.ascontiguousarray, (observed_sums(H, self.gaps), held))
        W, work = np.array(W, order="C"), len(self.layout[2]) * len(H) * repeats / 2
        over_rows(_updates, len(W), work, *self.layout, W, heights, B, sums, held, repeats)
        return W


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
    """Each row of a CSR matrix has its ``shares`` of its size, and ``B`` is the profiles in lanes.

    Without ``columns``, every row is full, and ``B`` has the profiles as rows. They were divided
    by ``heights``. Their ``sums`` are over each row's observed entries, or one for all.
    """
    k, widest = W.shape[1], 0
    for i in range(first, last):
        widest = max(widest, pointers[i + 1] - pointers[i])
    own = np.zeros((2, B.shape[1] if len(columns) else k), np.float32)  # Weights, and their pulls.
    ratio = np.empty(widest, np.float32)
    for i in range(first, last):
        x, seen = shares[pointers[i] : pointers[i + 1]], columns[pointers[i] : pointers[i + 1]]
        for _ in range(repeats):
            for a in range(k):
                own[0, a], own[1, a] = max(W[i, a] * heights[a] / sizes[i], _FAINTEST), 0
            if len(columns):
                row_products(own, 0, B, seen, ratio)
                for p in range(len(x)):
                    ratio[p] = x[p] / ratio[p]
                add_rows(own, 1, ratio, B, seen)
            else:
                _full_row(x, own, B, ratio)
            for a in range(k):
                if not held[i, a]:
                    gain = own[1, a] / sums[i if len(sums) > 1 else 0, a]
                    W[i, a] = max(W[i, a], _FAINTEST * sizes[i] / heights[a]) * gain


@compiled
def _full_row(x: np.ndarray, own: np.ndarray, B: np.ndarray, ratio: np.ndarray) -> None:
    for p in range(len(x)):
        ratio[p] = 0
    for a in range(len(B)):
        weight = own[0, a]
        for p in range(len(x)):
            ratio[p] += weight * B[a, p]
    for p in range(len(x)):
        ratio[p] = x[p] / ratio[p]
    for a in range(len(B)):
        total = np.float32(0)
        for p in range(len(x)):
            total += ratio[p] * B[a, p]
        own[1, a] = total
