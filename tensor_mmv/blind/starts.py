"""Quick fits that differ in how the entries are weighed, and in what settles their rotation.

Each works on the leading directions of the scaled data, so it costs little beside a full fit. The
best starts that fit, and the others show how far an equally good answer can lie from it.
"""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense
from ..fit import Prepared
from ..fit.thin import polish
from ..subspace.anchors import select_anchors
from ..subspace.linalg import divide, divided, residual_energy
from ..subspace.missing import complete_at_rank
from ..subspace.svd import truncated_svd
from ..threads import stop_if_abandoned
from . import rotation
from .scalings import Scales, scales

ROUGH = 1e-3, 200
"""The ``tol`` and ``max_iter`` of a fit that only starts another."""
ROTATIONS = {
    "anchors": "anchor features, which give the sparsest profiles",
    "sparse": "the sparsest weights, which give the profiles the least volume",
    "uncorrelated": "the least correlated weights",
}

_DEPENDENT = 1e-6  # Anchors this close to dependent, as float32 leaves them, count as dependent.
SPARE = 2  # Directions beyond K, since nonnegative factors need not lie in the first K.
SWEEPS = 30
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """X ≈ WH in the units of X."""

    W: np.ndarray
    H: np.ndarray
    scaling: str
    rotation: str
    scales: Scales
    loss: str = "frobenius"
    deviance: float = np.nan
    """Set once the fit has been scored."""


def quick_fits(
    X: Block,
    k: int,
    scaling: str,
    rotations: Iterable[str] = ROTATIONS,
    anchors: np.ndarray | None = None,
    seed: int = 0,
) -> list[Start]:
    """One fit of ``X``, which has no gaps, for each rotation that its rank allows; at least one.

    ``anchors`` are features to start from, where the directions are too few to show ``k``.
    A ``seed`` other than 0 seeks the purest samples and features in a random part of them.
    """
    _log.info("trying K = %d with the scaling %s", k, scaling)
    rows, columns = scales(X, scaling, k)
    Y = divided(X, rows, columns)
    svd = truncated_svd(Y, k + SPARE)
    A, B, size = svd.U * svd.size, svd.V, svd.size[:k]
    noise = np.sqrt(
        max(svd.row_energy.sum() - size @ size, 1e-12 * size[0] ** 2) / np.prod(Y.shape)
    )
    full_rank = len(size) == k and size[-1] > 1e-5 * size[0] and bool(svd.row_energy.any())

    found = {}
    if full_rank and k > 1:
        Q = rotation.purest_samples(A[_part(len(A), k, seed), :k], noise)
        for name in (name for name in rotations if name != "anchors"):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                turn = rotation.rotate(A[:, :k], B[:, :k], Q, name == "sparse")
                found[name] = _polished(A, B, *_clipped(A, B, turn), SWEEPS)
    found = {name: fit for name, fit in found.items() if all(np.isfinite(M).all() for M in fit)}
    if "anchors" in rotations or not found:
        if full_rank and anchors is None:
            part = _part(len(B), k, seed)
            chosen = part[select_anchors(B[part, :k] * size, k, noise)[0]]
            start = _clipped(A, B, B[chosen, :k].T)
        else:
            start = _from_features(Y, np.empty(0, dtype=int) if anchors is None else anchors, k)
        found = {"anchors": _polished(A, B, *start, 2 * SWEEPS), **found}
    return [
        Start(W * rows[:, None], H * columns, scaling, name, (rows, columns))
        for name, (W, H) in found.items()
    ]


def _part(size: int, k: int, seed: int) -> np.ndarray:
    if not seed:
        return np.arange(size)
    return np.random.default_rng(seed).permutation(size)[: max(size // 2, 2 * k)]


def _polished(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, H: np.ndarray, sweeps: int
) -> tuple[np.ndarray, np.ndarray]:
    """After so many of the engine's sweeps on ‖ABᵀ − WH‖."""
    stop_if_abandoned()
    A, B, W, H = (np.array(M, order="C") for M in (A.T, B.T, W.T, H))
    polish(A, B, W, H, sweeps)
    return W.T, H


def _clipped(A: np.ndarray, B: np.ndarray, Q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    W, H = A[:, : len(Q)] @ Q, np.linalg.pinv(Q) @ B[:, : len(Q)].T
    W, H = W * np.sign(W.sum(axis=0)), H * np.sign(H.sum(axis=1, keepdims=True))
    return np.maximum(W, 1e-12 * np.abs(W).mean(axis=0)), np.maximum(H, 0)


def _from_features(X: Block, anchors: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """An anchor feature follows one component alone, so its column is that component's weights.

    Past the last anchor, the feature that is worst explained serves as the next.
    """
    chosen = list(anchors[X.sum(axis=0)[anchors] > 0][:k])  # Clipping may have emptied one.
    while True:
        stop_if_abandoned()
        W = np.maximum(dense(X[:, chosen]), 0)
        H = np.maximum(np.linalg.pinv(W, rtol=_DEPENDENT) @ X, 0)
        if len(chosen) == k:
            return W, H
        chosen.append(residual_energy(X.T, H.T, W).argmax())


def filled(data: Prepared, k: int) -> Block:
    """The data for the starts, with what ``k`` directions predict in their gaps."""
    if data.gaps is None or not len((missing := data.gaps.nonzero())[0]) or not data.X.sum():
        return data.X

    def plus(values: np.ndarray) -> Block:
        return data.X + sparse.csr_array((np.maximum(values, 0), missing), data.X.shape)

    means = data.X.sum(axis=0) / np.maximum(data.X.shape[0] - data.gaps.sum(axis=0), 1)
    Y = plus(np.maximum(means[missing[1]], 1e-100))  # Never 0, so that a sparse matrix stores them.
    rows, columns = scales(Y, "chi-square", k)
    divide(Y, rows, columns)
    complete_at_rank(Y, missing, k)
    return plus(Y[missing] * rows[missing[0]] * columns[missing[1]])
