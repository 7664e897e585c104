"""Normal equations, and their nonnegative minimum. All weights and profiles are found from them."""

from dataclasses import dataclass

import numpy as np

from ..compiled import over_rows
from ..data.blocks import Block
from ..subspace.linalg import overlaps, times
from . import kernels


@dataclass(frozen=True)
class Quadratic:
    """½wᵀGw − tᵀw for each sample's weights w."""

    gram: np.ndarray
    """G for each sample, or one for all."""
    target: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray, precision: np.ndarray, H: np.ndarray) -> "Quadratic":
        """½ Σ precision · (X − WH)², less a constant."""
        return cls(overlaps(precision, H), (precision * X) @ H.T)

    def only(self, kept: np.ndarray) -> "Quadratic":
        """Of the weights that ``kept`` marks, with the others at 0."""
        return Quadratic(self.gram[:, kept][:, :, kept], self.target[:, kept])

    def bound(self, sizes: np.ndarray, totals: np.ndarray, strength: float) -> "Quadratic":
        """With a penalty on w·``sizes`` − ``totals``, so many times as steep as the rest."""
        steepness = strength * np.einsum("iaa->i", self.gram) / (sizes @ sizes) + 1e-200
        gram = self.gram + steepness[:, None, None] * np.outer(sizes, sizes)
        return Quadratic(gram, self.target + np.outer(steepness * totals, sizes))

    def minimum(
        self,
        start: np.ndarray | None = None,
        held: np.ndarray | None = None,
        closure: np.ndarray | None = None,
    ) -> np.ndarray:
        """The exact one over w ≥ 0. The entries of ``start`` that ``held`` marks stay as they are,
        and so does each sample's w·``closure``."""
        n, k = self.target.shape
        W = np.zeros((n, k)) if start is None else np.array(start, order="C")
        held = np.zeros((n, k), dtype=bool) if held is None else np.ascontiguousarray(held)
        # The penalty is 0 under the constraint. It gives a dark profile some curvature.
        own = self if closure is None else self.bound(closure, W @ closure, 1e-3)
        gram, target = map(np.ascontiguousarray, (own.gram, own.target))
        sizes = np.empty(0) if closure is None else np.ascontiguousarray(closure)
        over_rows(kernels.active_set, n, n * k * k * (k + 20), gram, target, W, held, sizes)
        return W

    def swept(self, start: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Nearer to the minimum than ``start``: by one sweep where all samples share G."""
        if len(self.gram) > 1:  # Their own matrices cost more to make than to solve.
            return self.minimum(start, held)
        V = np.array(start.T, order="C")
        gram, target, held = map(np.ascontiguousarray, (self.gram[0], self.target.T, held.T))
        over_rows(kernels.coordinate_sweep, len(start), V.size * len(V) / 4, gram, target, V, held)
        return V.T


def least_squares(X: Block, H: np.ndarray) -> np.ndarray:
    """The W ≥ 0 that minimises ‖X − WH‖, for ``X`` without gaps."""
    return Quadratic((H @ H.T)[None], times(X, H.T)).minimum()
