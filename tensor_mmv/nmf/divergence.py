"""NMF under the Kullback-Leibler divergence D = Σ X log(X / WH) − X + WH, over observed entries.

scikit-learn's solver for it takes no missing values, and its plain multiplicative updates need
many times the iterations of the extrapolated ones here.
"""

import logging

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.descent import ROUND, overlaps, pinned, small_error
from ..subspace.linalg import product_at, stored
from .prepared import Prepared

_TINY = 1e-60  # A factor that reached 0 could never grow again.
_LIFT = 0.02  # Of a component's mean: what the start gives to entries that would be 0.
_MOMENTUM = 0.95
_GATHERED = 60  # With fewer than one entry in so many, the fit is taken at those alone.
_SINGLE = 2**18  # From so many entries, the updates are in single precision. The error never is.
_TINY_SINGLE = 1e-18
_WARMING, _NEWTON_STEPS = 3, 100
_SOLVED = 1e-10
_log = logging.getLogger(__name__)


class _Piece:
    """Some consecutive samples, few enough for their fit to stay in the processor's cache."""

    def __init__(self, data: Prepared, rows: slice) -> None:
        self.rows, self.X = rows, data.X[rows]
        self.gaps = None if data.gaps is None else data.gaps[rows]
        self.values = stored(self.X)
        if sparse.issparse(self.X):
            n, f = self.X.shape
            self._entries = np.repeat(np.arange(n), np.diff(self.X.indptr)), self.X.indices
            few = _GATHERED * self.X.nnz < n * f
            self._places = None if few else self._entries[0] * f + self.X.indices
            self._pattern = self.X.copy()

    def fitted(self, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        """WH at the entries that ``X`` stores."""
        if not sparse.issparse(self.X):
            return W @ H
        if self._places is None:
            return product_at(W, H.T, self._entries).astype(W.dtype, copy=False)
        return (W @ H).take(self._places)

    def like(self, values: np.ndarray) -> Block:
        """``values`` in the places of those that ``X`` stores. It holds until the next call."""
        if not sparse.issparse(self.X):
            return values
        self._pattern.data = values
        return self._pattern


def _pieces(data: Prepared, k: int) -> list[_Piece]:
    n, f = data.X.shape
    width = min(f // 8, _GATHERED * data.X.nnz // n) if sparse.issparse(data.X) else f
    step = max(32, 2**17 // max(width, k * k))
    return [_Piece(data, slice(start, start + step)) for start in range(0, n, step)]


def _observed_sums(H: np.ndarray, gaps: Block | None) -> np.ndarray:
    """The sum of each row of H over the entries that each row of ``gaps`` does not mark."""
    sums = H.sum(axis=1)
    return sums if gaps is None else np.maximum(sums - gaps @ H.T, 1e-12 * sums)


def deviances(data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """2D for each sample."""
    return _deviances(_pieces(data, len(H)), np.maximum(W, _TINY), np.maximum(H, _TINY))


def _deviances(pieces: list[_Piece], W: np.ndarray, H: np.ndarray) -> np.ndarray:
    result = np.empty(len(W))
    for piece in pieces:
        weights, values = W[piece.rows], piece.values
        logs = np.log(np.maximum(values / piece.fitted(weights, H), _TINY))
        result[piece.rows] = piece.like(values * (logs - 1)).sum(axis=1)
        result[piece.rows] += (weights * _observed_sums(H, piece.gaps)).sum(axis=1)
    return 2 * np.maximum(result, 0)


def descend_divergence(
    data: Prepared,
    W: np.ndarray,
    H: np.ndarray,
    tol: float,
    max_iter: int,
    fixed: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Minimise D by multiplicative updates, each started further along the last one's step.

    W and H are both updated from one ratio X / WH, as the EM algorithm does, at half the cost of
    updating them in turn. A round that ends worse is dropped, and the momentum builds up again
    from 0. It returns, and stops, as :func:`tensor_mmv.subspace.descent.descend` does, on √(2D).
    """
    if not (W.any() and H.any()):
        return W, H, 0, True
    pieces, gaps = _pieces(data, len(H)), None if data.gaps is None else data.gaps.T
    W = np.maximum(W, _LIFT * W.mean(axis=0) + _TINY)
    H = np.maximum(H, _LIFT * H.mean(axis=0) + _TINY)
    floor = small_error(data.X, len(H))
    dtype = np.float32 if stored(data.X).size >= _SINGLE else np.float64
    values = [piece.values.astype(dtype, copy=False) for piece in pieces]

    def lowered(M: np.ndarray) -> np.ndarray:
        return M.copy() if dtype is np.float64 else np.maximum(M, _TINY_SINGLE, dtype=dtype)

    best, last_W, last_H = (W, H), W, H
    error, n_iter, run, most = np.inf, 0, 0, _MOMENTUM
    while n_iter < max_iter:
        _log.info("fitting NMF with K = %d: iteration %d", len(H), n_iter)
        for _ in range(min(ROUND, max_iter - n_iter)):
            momentum = min(run / (run + 3), most)
            W, last_W = _ahead(last_W, W, momentum), W
            H, last_H = _ahead(last_H, H, momentum), H
            pull, weights, profiles = np.zeros(H.shape[::-1], dtype), lowered(W), lowered(H)
            columns = np.ascontiguousarray(profiles.T)
            for piece, x in zip(pieces, values, strict=True):
                fitted = piece.fitted(weights[piece.rows], profiles)
                ratio = piece.like(np.divide(x, fitted, out=fitted))
                W[piece.rows] *= ratio @ columns / _observed_sums(H, piece.gaps)
                pull += ratio.T @ weights[piece.rows]
            np.maximum(W, _TINY, out=W)
            H = H * pull.T / np.atleast_2d(_observed_sums(W.T, gaps)).T
            H = np.maximum(pinned(H, fixed), _TINY)
            n_iter, run = n_iter + 1, run + 1
        new_error = float(np.sqrt(_deviances(pieces, W, H).sum()))
        gain = error - new_error
        if gain >= 0:
            best, error = (W, H), new_error
        else:
            (W, H), run, most = best, 0, most**2
        if abs(gain) <= tol * max(error, floor):
            return *best, n_iter, True
    return *best, n_iter, False


def _ahead(old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    """Go on past ``new`` by ``share`` of the step, but never down by more than half."""
    return np.maximum(new + share * (new - old), new / 2)


def divergence_weights(data: Prepared, H: np.ndarray) -> np.ndarray:
    """The W ≥ 0 that minimises D for this H. Each sample is solved on its own."""
    W = np.zeros((data.X.shape[0], len(H)))
    alive = H.any(axis=1)
    if alive.any():
        sums = H[alive].sum(axis=1)
        H = np.asfortranarray(np.where(H.max(axis=0) > 0, H[alive] / sums[:, None], _TINY))
        for piece in _pieces(data, len(H)):
            W[piece.rows, alive] = _interior_point(piece, H) / sums
    return W


def _interior_point(piece: _Piece, H: np.ndarray) -> np.ndarray:
    """Primal-dual Newton steps, on samples and profiles of sum 1. ``slack`` is the dual of W."""
    k = len(H)
    totals = piece.X.sum(axis=1)[:, None]
    scale = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
    sums = np.broadcast_to(_observed_sums(H, piece.gaps), (len(totals), k))
    W = np.full((len(totals), k), 1 / k)
    for _ in range(_WARMING):  # These steps cost a fraction of Newton's, and save several.
        W = (
            W * scale * (piece.like(piece.values / piece.fitted(W, H)) @ H.T) / (sums + _TINY)
            + 1e-9
        )
    W += 0.002 / k
    slack = 0.001 / k / W
    for _ in range(_NEWTON_STEPS):
        fitted = piece.fitted(W, H)
        ratio = piece.values / fitted
        slope = sums - scale * (piece.like(ratio) @ H.T)
        gap = (W * slack).mean(axis=1, keepdims=True)
        off = np.abs(W * (slope - slack)).mean(axis=1, keepdims=True)
        unsolved = (gap + off > _SOLVED) & (totals > 0)
        if not unsolved.any():
            break
        goal = 0.03 * np.maximum(gap, np.minimum(off, 10 * gap))
        curvature = scale[:, :, None] * overlaps(piece.like(ratio / fitted), H)
        diagonal = np.einsum("ijj->ij", curvature)
        diagonal += slack / W + 1e-13 * diagonal
        step = np.linalg.solve(curvature, (goal / W - slope)[:, :, None])[:, :, 0]
        slack_step = (goal - slack * step) / W - slack
        for values, change in ((W, step), (slack, slack_step)):
            values += unsolved * change / np.maximum(1, (-change / values).max(1) / 0.99)[:, None]
    return np.where(1e-6 * slack < W, W, 0) * totals
