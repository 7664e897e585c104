"""The problem as a function of the row norms η ≥ 0 of X.

Since ‖x‖ = min over η of ‖x‖²/2η + η/2, the objective divided by λ is the minimum of

    f(η) = ½ tr(TᵀG⁻¹T) + ½ Σηᵢ,     G = Diag(w)⁻² + Bᵀ Diag(η) B.

Θ = G⁻¹T is a dual point, Z = BΘ, and X = Diag(η) Z. As λ → 0, G tends to Bᵀ Diag(η) B, which is
well conditioned near the optimum: nothing here cancels, however small λ is.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from .problem import EPS, Problem, row_norms

_SMALL = 64  # With this few directions, a smaller G saves less than it costs to set up.


class Point(NamedTuple):
    """f and its ingredients at one η."""

    eta: np.ndarray
    value: float
    """f(η), up to a constant."""
    rounding: float
    """The change in ``value`` that rounding alone can cause."""
    theta: np.ndarray
    Z: np.ndarray
    scores: np.ndarray
    """‖Zᵢ‖. The optimum has 1 where ηᵢ > 0 and at most 1 elsewhere; ∇ᵢf = ½(1 − ‖Zᵢ‖²)."""
    error: float
    """The largest violation of those conditions."""
    inverse_root: Any
    """L⁻¹, where G = LLᵀ. None for X ≥ 0, where each column has a G of its own."""


def point_at(
    eta: np.ndarray,
    value: float,
    theta: np.ndarray,
    Z: np.ndarray,
    inverse_root: np.ndarray | None = None,
    rounding: float = 0.0,
) -> Point:
    scores = row_norms(Z)
    error = float(np.maximum(scores - 1, (1 - scores) * (eta > 0)).max(initial=0.0))
    return Point(eta, value, 1e3 * EPS * value + rounding, theta, Z, scores, error, inverse_root)


class Restriction:
    """f on a few ``rows`` of X, the others being zero.

    Directions with w ≤ 1 are weak. Where they far outnumber the rows, a QR factorization replaces
    them exactly by one direction a row, so the cost does not grow as the cube of the rank.
    """

    def __init__(self, problem: Problem, lam: float, rows: np.ndarray) -> None:
        self.problem, self.rows = problem, rows
        self.weights = w = problem.weights(lam)
        self.atoms = problem.basis[rows]
        strong = int(np.count_nonzero(w > 1))
        few_rows = len(rows) > 0 and len(w) - strong > max(2 * len(rows), _SMALL)
        if problem.target is not None or not few_rows:
            self.strong = len(w)
            self.B, self.T, self.ridge = self.atoms, problem.T, w**-2.0
            return
        Q, R = qr((self.atoms[:, strong:] * w[strong:]).T, mode="economic", check_finite=False)
        self.strong = strong
        self.B = np.hstack([self.atoms[:, :strong], R.T])
        self.T = np.eye(strong + len(rows), len(w))
        self.T[strong:, strong:] = Q.T * w[strong:]
        self.ridge = np.concatenate([w[:strong] ** -2.0, np.ones(len(rows))])

    def at(self, eta: np.ndarray, near: np.ndarray | None = None) -> Point | None:
        """The point at ``eta``, or None where G is singular to working precision.

        ``near`` is a guess at its Z, for a subclass that has to iterate.
        """
        scaled = self.B * np.sqrt(eta)[:, None]
        G = scaled.T @ scaled
        G.reshape(-1)[:: len(G) + 1] += self.ridge
        root, failed = lapack.dpotrf(G.T, lower=True, overwrite_a=True)
        if failed:
            return None
        root, _ = lapack.dtrtri(root, lower=True, overwrite_c=True)
        identity = self.problem.target is None and self.strong == self.problem.rank
        half = root if identity else root @ self.T
        theta = root.T @ half
        value = 0.5 * float(np.vdot(self.T, theta) + eta.sum())
        return point_at(eta, value, theta, self.B @ theta, root)

    def values(self, point: Point) -> np.ndarray:
        """The rows of X."""
        eta, root = point.eta[:, None], point.inverse_root
        X = eta * point.Z
        if self.problem.penalties is not None and root is not None:
            # Unequal penalties leave G ill conditioned. One step of refinement restores the fit.
            defect = self.T - self.ridge[:, None] * point.theta - self.B.T @ X
            X += eta * (self.B @ (root.T @ (root @ defect)))
        return X

    def hessian(self, point: Point, free: np.ndarray) -> np.ndarray:
        """∇²f = (B G⁻¹ Bᵀ) ∘ (ZZᵀ) on the ``free`` rows."""
        half, Z = self.B[free] @ point.inverse_root.T, point.Z[free]
        hessian = half @ half.T
        hessian *= Z @ Z.T
        return hessian

    def dual_point(self, point: Point) -> np.ndarray:
        """Θ in the directions of the whole problem."""
        h = self.strong
        if h == self.problem.rank:
            return point.theta
        gain = self.weights[h:] ** 2
        theta = np.empty((self.problem.rank, self.problem.rank))
        theta[:h] = point.theta[:h]
        np.matmul((self.atoms[:, h:] * -gain).T, point.eta[:, None] * point.Z, out=theta[h:])
        np.einsum("ii->i", theta)[h:] += gain
        return theta

    def all_scores(self, point: Point) -> np.ndarray:
        """``problem.scores(self.dual_point(point))``, at less cost."""
        problem, h = self.problem, self.strong
        if h == problem.rank:
            return problem.scores(point.theta)
        # The weak rows of Θ are a diagonal matrix minus one of low rank.
        gain = self.weights[h:] ** 2
        right = np.vstack([point.theta[:h], -point.eta[:, None] * point.Z])

        def measure(B: np.ndarray) -> np.ndarray:
            pull = B[:, h:] * gain
            Z = np.hstack([B[:, :h], pull @ self.atoms[:, h:].T]) @ right
            Z[:, h:] += pull
            return row_norms(Z)

        scores = problem.each_row(measure)
        scores[problem.is_copy] = 0.0
        return scores
