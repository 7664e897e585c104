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

from ..data.blocks import Block
from ..subspace.anchors import select_anchors
from ..subspace.descent import descend, polish_low_rank
from ..subspace.linalg import dense, product_at, residual_energy
from ..subspace.svd import truncated_svd
from . import rotation
from .prepared import Prepared
from .scalings import Scales, divided, scales

ROUGH = 1e-3, 200
"""The ``tol`` and ``max_iter`` of a fit that only starts another."""
ROTATIONS = {
    "anchors": "anchor features, which give the sparsest profiles",
    "sparse": "the sparsest weights, which give the profiles the least volume",
    "uncorrelated": "the least correlated weights",
}

_SIZES = {"sparse": rotation.sparsest, "uncorrelated": rotation.least_correlated}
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
) -> list[Start]:
    """One fit of ``X``, which has no gaps, for each rotation that its rank allows; at least one.

    ``anchors`` are features to start from, where the directions are too few to show ``k``.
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
        Q = rotation.purest_samples(A[:, :k], noise)
        for name in (name for name in rotations if name in _SIZES):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                turn = rotation.rotate(A[:, :k], B[:, :k], Q, _SIZES[name])
                found[name] = polish_low_rank(A, B, *_clipped(A, B, turn), SWEEPS)
    found = {name: fit for name, fit in found.items() if all(np.isfinite(M).all() for M in fit)}
    if "anchors" in rotations or not found:
        if full_rank and anchors is None:
            chosen = select_anchors(B[:, :k] * size, k, noise)[0]
            start = _clipped(A, B, B[chosen, :k].T)
        else:
            start = _from_features(Y, np.empty(0, dtype=int) if anchors is None else anchors, k)
        found = {"anchors": polish_low_rank(A, B, *start, 2 * SWEEPS), **found}
    return [
        Start(W * rows[:, None], H * columns, scaling, name, (rows, columns))
        for name, (W, H) in found.items()
    ]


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
        W = np.maximum(dense(X[:, chosen]), 0)
        H = np.maximum(np.linalg.pinv(W, rtol=_DEPENDENT) @ X, 0)
        if len(chosen) == k:
            return W, H
        chosen.append(residual_energy(X.T, H.T, W).argmax())


def filled(data: Prepared, anchors: np.ndarray, k: int) -> Block:
    """The data for the starts, with a rough fit in their gaps."""
    if data.gaps is None:
        return data.X
    missing = data.gaps.nonzero()

    def plus(values: np.ndarray) -> Block:
        return data.X + sparse.csr_array((values, missing), data.X.shape)

    means = data.X.sum(axis=0) / np.maximum(data.X.shape[0] - data.gaps.sum(axis=0), 1)
    X = plus(means[missing[1]])
    rows, columns = scales(X, "chi-square", k)
    start = _from_features(divided(X, rows, columns), anchors, k)
    W, H, _, _ = descend(divided(data.X, rows, columns), *start, data.gaps, ROUGH[0], 2 * SWEEPS)
    return plus(product_at(W * rows[:, None], (H * columns).T, missing))
