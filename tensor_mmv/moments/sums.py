"""What the moment formulas share: weighted sums over a block of samples, and their checks."""

from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..data.inputs import check_finite
from ..errors import require_memory

quiet = np.errstate(over="ignore", invalid="ignore")
"""A decorator for sums whose overflow :func:`check_sums` reports."""


def directions(s: Any, t: Any, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """The vectors s and t, all ones by default."""
    checked = []
    for name, given in (("s", s), ("t", t)):
        vector = np.ones(n_features) if given is None else np.asarray(given)
        if vector.dtype.kind not in "biuf" or not np.isfinite(vector).all():
            raise ValueError(f"{name} must hold finite real numbers.")
        if vector.shape != (n_features,):
            raise ValueError(
                f"{name} must have one entry for each of the {n_features} features, "
                f"but its shape is {vector.shape}."
            )
        checked.append(vector.astype(np.float64))
    return checked[0], checked[1]


def check_sums(sums: Any, block: Block | None = None, start: int = 0) -> None:
    """Name the cause of sums that are not finite: an entry of ``block``, or else overflow."""
    if np.isfinite(sums).all():
        return
    if block is not None:
        check_finite(block, start)
    raise ValueError(
        "The values of X are too large: their fourth powers overflow. Divide X by a constant."
    )


def require_matrices(count: int, n_features: int) -> None:
    """Refuse at once if ``count`` matrices of F by F do not fit in memory."""
    require_memory(
        8.0 * count * n_features**2,
        f"The {n_features} × {n_features} moment matrix",
        "Use fewer features, or estimate_k with its default method, which does not form it.",
    )


class Deviations:
    """The rows yₙ of ``block`` minus each of ``origins`` in turn.

    Two origins hold a large mean to more digits than one float does.
    """

    def __init__(self, block: Block, *origins: np.ndarray) -> None:
        self._pending = np.zeros(block.shape[1])  # What is still to be subtracted.
        if origins and sparse.issparse(block):
            # Only a column without zeros can have a mean far above its spread, which would cancel
            # in the sums. Such a column is shifted now, at no cost in sparsity.
            block = block.copy()
            full = np.bincount(block.indices, minlength=block.shape[1]) == block.shape[0]
            for origin in origins:
                block.data -= np.where(full, origin, 0.0)[block.indices]
                self._pending += np.where(full, 0.0, origin)
        elif origins:
            block = block - origins[0]
            for origin in origins[1:]:
                block -= origin
        self._block = block

    def project(self, s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers sᵀyₙ and tᵀyₙ: one array twice, where s = t."""
        a = self._block @ s - self._pending @ s
        return a, a if np.array_equal(s, t) else self._block @ t - self._pending @ t

    def sum(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Σₙ wₙ yₙ."""
        weights = np.ones(self._block.shape[0]) if weights is None else weights
        return weights @ self._block - weights.sum() * self._pending

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Σₙ wₙ yₙyₙᵀ, for weights of either sign."""
        block = self._block
        if not sparse.issparse(block):
            gram = _gram(block, weights)
            gram -= _gram(block, -weights)
            return gram
        gram = (block.T @ (sparse.diags_array(weights) @ block)).toarray()
        if self._pending.any():
            gram -= np.outer(weights @ block, self._pending)
            gram -= np.outer(self._pending, self.sum(weights))
        return gram


def _gram(block: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over positive weights, as a symmetric product: half the work of a general one."""
    chosen = np.flatnonzero(~(weights <= 0))  # Keeps NaN, so that an overflow is seen.
    scaled = block[chosen]
    scaled *= np.sqrt(weights[chosen])[:, None]
    return scaled.T @ scaled
