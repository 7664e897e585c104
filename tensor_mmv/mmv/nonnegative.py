"""The function f(η) of :mod:`.reweighted`, with X ≥ 0.

    f(η) = min over X ≥ 0 of ½ ‖Diag(w) (T − BᵀX)‖² + ½ Σᵢ (‖Xᵢ‖²/ηᵢ + ηᵢ)

is still convex and differentiable, so the same Newton steps minimize it. Each column of X is now a
nonnegative ridge regression, and Z is the positive part of BΘ.
"""

import numpy as np

from .nnls import batches, nnls, solve_passive
from .problem import EPS, Problem
from .reweighted import Point, Restriction, point_at

_RESOLVED = 1e-11  # The error in Z that is left without a step of iterative refinement.


class NonnegativeRestriction(Restriction):
    """f on a few ``rows`` of X ≥ 0. Each point starts from the zeros of the one before."""

    def __init__(self, problem: Problem, lam: float, rows: np.ndarray) -> None:
        super().__init__(problem, lam, rows)
        self._A, self._Y = self.atoms * self.weights, problem.T * self.weights[:, None]
        self._gram, self._pull = self._A @ self._A.T, self._Y.T @ self._A.T

    def at(self, eta: np.ndarray, near: np.ndarray | None = None) -> Point | None:
        used = eta.nonzero()[0]
        A, K, norms = self._A[used], self._gram[np.ix_(used, used)], eta[used]
        start = np.zeros((len(self._pull), len(used))) if near is None else near[used].T.copy()
        try:
            z = nnls(K, norms, self._pull[:, used], start)
            residual = self._Y - A.T @ (z * norms).T
            passive, defect = z > 0, residual.T @ A.T - z
            if np.linalg.norm(defect * passive, axis=0).max(initial=0.0) > _RESOLVED:
                # At a small λ the residual cancels. Correct it, and do not compute it afresh.
                change = solve_passive(K, norms, defect, passive)
                residual -= A.T @ (change * norms).T
                z = np.maximum(z + change, 0.0)
        except np.linalg.LinAlgError:
            return None
        Z = np.zeros((len(eta), len(z)))
        Z[used], Z[eta == 0] = z.T, np.maximum(self._A[eta == 0] @ residual, 0.0)
        misfit = float(np.linalg.norm(residual))
        value = 0.5 * (misfit * misfit + float(norms @ ((z * z).sum(axis=0) + 1)))
        rounding = EPS * misfit * float(np.linalg.norm(self._Y))
        return point_at(eta, value, residual * self.weights[:, None], Z, rounding=rounding)

    def hessian(self, point: Point, free: np.ndarray) -> np.ndarray:
        """The sum over the columns z of Z of (I + K Diag(η))⁻¹K ∘ zzᵀ, where z is positive."""
        n, K = len(free) + 1, self._gram[np.ix_(free, free)]
        Z = np.zeros((point.Z.shape[1], n))
        Z[:, :-1] = point.Z[free].T
        total = np.zeros(n * n)
        for sides, entries, gram, matrix in batches(K, point.eta[free], Z[:, :-1] > 0):
            z = Z[sides[:, None], entries]
            terms = np.linalg.solve(matrix, gram) * z[:, :, None] * z[:, None, :]
            cells = entries[:, :, None] * n + entries[:, None, :]
            total += np.bincount(cells.ravel(), terms.ravel(), n * n)
        hessian = total.reshape(n, n)[:-1, :-1]
        return (hessian + hessian.T) / 2


def restrict(problem: Problem, lam: float, rows: np.ndarray) -> Restriction:
    """f on ``rows``, with or without the bound as ``problem`` asks."""
    return (NonnegativeRestriction if problem.nonneg else Restriction)(problem, lam, rows)
