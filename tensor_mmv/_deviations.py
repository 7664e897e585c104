"""Weighted sums over a block of samples minus an origin, with a sparse block kept sparse."""

import numpy as np
from scipy import sparse

from .blocks import Block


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
        else:
            for origin in origins:
                block = block - origin
        self._block = block

    def project(self, direction: np.ndarray) -> np.ndarray:
        """The numbers yₙᵀ·direction."""
        return self._block @ direction - self._pending @ direction

    def sum(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Σₙ wₙ yₙ."""
        weights = np.ones(self._block.shape[0]) if weights is None else weights
        return weights @ self._block - weights.sum() * self._pending

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Σₙ wₙ yₙyₙᵀ, for weights of either sign."""
        block = self._block
        if not sparse.issparse(block):
            return _gram(block, weights) - _gram(block, -weights)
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
