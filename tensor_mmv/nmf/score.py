"""Compare fits that were made under different weightings, by one likelihood and one prior.

The residuals are taken as Gaussian. Each feature has a variance of its own, times a power of the
fitted value and of the sample's size; each fit gets the powers that suit it best. Fits that differ
only by a rotation tie on that, and the prior prefers the one whose weights rise and fall together
least: a component that is split or blended shows as such a correlation. Zeros, in either
factor, settle what is left.
"""

from collections.abc import Sequence

import numpy as np

from ..data.blocks import Block
from ..subspace.linalg import dense, floored, standardised

_LAWS = (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)
"""The variance goes as these powers of the fitted share, and of the sample's size."""
_MOST_ROWS, _FEWEST_COLUMNS, _ENTRIES = 1500, 100, 150_000
_SPARSITY, _ZERO = 0.3, 0.03
_FORGIVEN = 0.15
_EXACT = 1e-6  # Of a feature's mean square: a smaller residual earns nothing more.


class Scorer:
    """Scores fits of ``X`` on a seeded draw of its entries. Lower is better."""

    def __init__(self, X: Block, gaps: Block | None) -> None:
        rng, (n, f) = np.random.default_rng(0), X.shape
        self.rows = np.sort(rng.choice(n, min(n, _MOST_ROWS), replace=False))
        used = np.flatnonzero(abs(X[self.rows]).sum(axis=0) > 0)
        width = min(len(used), max(_FEWEST_COLUMNS, _ENTRIES // len(self.rows)))
        self.columns = np.sort(rng.choice(used, width, replace=False))
        self.size = floored(abs(X).sum(axis=1) / f, 0.1)[self.rows, None]
        self.X = dense(X[self.rows][:, self.columns])
        self.seen = 1.0 if gaps is None else 1 - dense(gaps[self.rows][:, self.columns])

    def __call__(self, fits: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """For fits under one weighting: the deviance and the mean :func:`overlap`, less the zeros.

        A factor with zeros cannot follow the noise below them, so a small excess is forgiven.
        """
        deviances = np.array([self.deviance(W, H) for W, H in fits])
        scores = np.maximum(deviances - _FORGIVEN, deviances.min())
        for i, (W, H) in enumerate(fits):
            zeros = share_of_zeros(W[self.rows]) + share_of_zeros(H[:, self.columns].T)
            scores[i] += overlap(W[self.rows]).mean() - _SPARSITY * zeros
        return np.asarray(scores)

    def deviance(self, W: np.ndarray, H: np.ndarray) -> float:
        """−2 log-likelihood for each entry, up to a constant."""
        if not len(self.columns):
            return 0.0
        fitted = W[self.rows] @ H[:, self.columns]
        squares = (self.X - fitted) ** 2 * self.seen
        shares = fitted / self.size
        shares += 0.05 * shares.mean(axis=0) + 0.01 * shares.mean() + 1e-30
        logs = np.log(shares).mean(), np.log(self.size).mean()
        deviance, values = np.inf, self.X**2
        for power, row_power in _LAWS:
            weights = self.size**-row_power / shares**power if power else self.size**-row_power
            variances = (squares * weights).mean(axis=0) + _EXACT * (values * weights).mean()
            deviance = min(
                deviance, np.log(variances).mean() + power * logs[0] + row_power * logs[1]
            )
        return float(deviance)


def overlap(W: np.ndarray) -> np.ndarray:
    """For each column of ``W``, the norm of its positive correlations with others, beyond chance."""
    Z = standardised(W)
    correlations = np.maximum(Z.T @ Z - len(Z) ** -0.5, 0)
    np.fill_diagonal(correlations, 0)
    return np.asarray(np.linalg.norm(correlations, axis=1))


def share_of_zeros(M: np.ndarray) -> float:
    """How much of ``M`` is next to nothing beside the rest of its row. Faint rows count less."""
    M = M / (M.sum(axis=0) + 1e-300)
    totals = M.sum(axis=1)
    weights = np.minimum(totals, np.median(totals)) if len(M) else totals
    return float(
        (M < _ZERO * M.mean(axis=1, keepdims=True)).mean(axis=1) @ weights / (weights.sum() or 1)
    )
