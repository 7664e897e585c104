"""Choose among the quick fits: first a rotation under each weighting, then a weighting.

Fits that differ only by a rotation tie on the likelihood. The prior prefers the one whose weights
rise and fall together least, since a component that is split or blended shows as such a
correlation. Zeros, in either factor, settle what is left.

Between weightings the likelihood alone chooses badly: on measured data, a component that is spent
on a flaw lowers the residual most. So it is one of four penalties.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compiled import compiled
from ..data.blocks import Block, dense
from ..subspace.linalg import floored, standardised
from ..subspace.pairing import paired, readings
from .starts import Start

PENALTIES = {"deviance": 2.5, "overlap": 8.5, "kurtosis": 3.6, "disagreement": 35.3}
"""The weight of each of :meth:`Scorer.terms`, from ``python -m training.choice``.

The optimum is flat: other draws move these by about a third at most, and the recovery by 0.001.
"""

_LAWS = np.array([(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)])
"""The variance goes as these powers of the fitted share, and of the sample's size."""
_MOST_ROWS, _FEWEST_COLUMNS, _ENTRIES = 1500, 100, 150_000
_SPARSITY, _ZERO = 0.3, 0.03
_FORGIVEN = 0.15
_TIED = 0.1  # Deviances much closer than this count as equal.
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
        self.X = np.ascontiguousarray(dense(X[self.rows][:, self.columns]))
        self.seen = np.ones(self.X.shape)
        self.seen -= 0 if gaps is None else dense(gaps[self.rows][:, self.columns])

    def scored(self, start: Start) -> Start:
        return replace(start, deviance=self.deviance(start.W, start.H))

    def rotations(self, fits: Sequence[Start]) -> np.ndarray:
        """For fits under one weighting: the deviance and the overlap, less the zeros.

        A factor with zeros cannot follow the noise below them, so a small excess is forgiven.
        """
        deviances = np.array([fit.deviance for fit in fits])
        drawn = [(fit.W[self.rows], fit.H[:, self.columns].T) for fit in fits]
        priors = [_overlap(W) - _SPARSITY * (_zeros(W) + _zeros(H)) for W, H in drawn]
        return np.asarray(np.maximum(deviances - _FORGIVEN, deviances.min()) + priors)

    def terms(self, fits: Sequence[Start], everyone: Sequence[Start]) -> np.ndarray:
        """For each of ``fits``, the numbers that ``PENALTIES`` weighs.

        The kurtosis is that of the component that rests on the fewest samples. The disagreement is
        with ``everyone``.
        """
        deviances = np.array([fit.deviance for fit in fits])
        own, others = (
            [readings(s.W[self.rows] * s.H.sum(axis=1)) for s in some] for some in (fits, everyone)
        )
        return np.c_[
            np.log(deviances - deviances.min() + _TIED),
            [_overlap(amounts) for amounts, _ in own],
            [np.log1p(len(shares) * (shares**4).sum(axis=0).max()) for _, shares in own],
            [1 - np.mean([paired(fit, other)[1] for other in others]) for fit in own],
        ]

    def deviance(self, W: np.ndarray, H: np.ndarray) -> float:
        """−2 log-likelihood for each entry, up to a constant.

        The residuals are Gaussian, under the best of ``_LAWS``. Each feature has its own variance,
        drawn halfway to the usual one, or a component that copies a feature would win.
        """
        if not len(self.columns):
            return 0.0
        fitted = W[self.rows] @ H[:, self.columns]
        shares = fitted / self.size
        usual = np.full(len(shares), 1 / len(shares)) @ shares
        shares += 0.05 * usual + 0.01 * usual.mean() + 1e-30
        variances = _variances(self.X, self.seen, fitted, shares, self.size[:, 0])
        variances = (variances + np.median(variances, axis=1, keepdims=True)) / 2
        logs = np.log(shares, out=shares).mean(), np.log(self.size).mean()
        return float(np.min(np.log(variances).mean(axis=1) + _LAWS @ logs))


@compiled
def _variances(
    X: np.ndarray, seen: np.ndarray, fitted: np.ndarray, shares: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Each feature's, under each of ``_LAWS``."""
    n, f = X.shape
    found, weights, floors = np.zeros((len(_LAWS), f)), np.ones((3, f)), np.zeros((len(_LAWS), 1))
    for i in range(n):
        for j in range(f):
            weights[1, j] = 1 / shares[i, j]
            weights[2, j] = weights[1, j] ** 2
        for law, (power, row_power) in enumerate(_LAWS):
            own, floor = 1 / (n * sizes[i] ** row_power), 0.0
            for j in range(f):
                weight = own * weights[power, j]
                found[law, j] += weight * seen[i, j] * (X[i, j] - fitted[i, j]) ** 2
                floor += weight * X[i, j] ** 2
            floors[law, 0] += _EXACT * floor / f
    return found + floors


def _overlap(W: np.ndarray) -> float:
    """The mean norm of a column's correlations with the others, above chance."""
    Z = standardised(W)
    correlations = np.maximum(Z.T @ Z - len(Z) ** -0.5, 0)
    np.fill_diagonal(correlations, 0)
    return float(np.linalg.norm(correlations, axis=1).mean())


def _zeros(M: np.ndarray) -> float:
    """How much of ``M`` is next to nothing beside the rest of its row. Faint rows count less."""
    M = M / (M.sum(axis=0) + 1e-300)
    totals = M.sum(axis=1)
    weights = np.minimum(totals, np.median(totals)) if len(M) else totals
    return float(
        (_ZERO * M.mean(axis=1, keepdims=True) > M).mean(axis=1) @ weights / (weights.sum() or 1)
    )
