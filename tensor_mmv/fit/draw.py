"""The samples that stand for all: a seeded draw, and the most unusual of the rest."""

from dataclasses import dataclass

import numpy as np

from ..data.blocks import Block, seeded, slices
from ..subspace.linalg import divided, energy
from ..subspace.svd import truncated_svd

_DIRECTIONS = 40


@dataclass(frozen=True)
class Leverage:
    """A rare component shows as a direction of the data that few samples share."""

    axes: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, usual: Block) -> "Leverage":
        """From nonnegative samples without gaps. Their roots have about even noise."""
        roots = usual**0.5
        svd = truncated_svd(divided(roots, np.sqrt(energy(roots, 1)) + 1e-300, None), _DIRECTIONS)
        return cls(svd.V, svd.size**2 + 1e-4 * svd.size[0] ** 2)

    def __call__(self, X: Block) -> np.ndarray:
        along, total = (X**0.5 @ self.axes) ** 2, X.sum(axis=1)
        beyond = np.maximum(total - along.sum(axis=1), 0) / self.variances[-1]
        return np.asarray((along @ (1 / self.variances) + beyond) / np.sqrt(total + 1e-300))


def representatives(X: Block, rows: np.ndarray, most: int, unusual: int) -> np.ndarray:
    """At most ``most`` of the ``rows`` of ``X``, in order, ``unusual`` of them by leverage."""
    if len(rows) <= most:
        return rows
    chosen = seeded(rows, most - unusual)
    rest, leverage = np.setdiff1d(rows, chosen), Leverage.of(X[chosen])
    scores = np.concatenate([leverage(X[rest[part]]) for part in slices(len(rest), X.shape[1])])
    return np.union1d(chosen, rest[np.argsort(-scores)[:unusual]])
