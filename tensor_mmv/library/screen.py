"""The nonnegative group lasso that proposes profiles for all samples together."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..fit import Prepared
from ..mmv import Solution, solve_pair
from .regression import feature_scale, first_precision

if TYPE_CHECKING:
    import cvxpy

_PENALTY = 1e-3  # Of λ_max. It is low, since the screen must lose nothing and may let much pass.
_ALMOST_FREE = 1e-3  # The row weight of a profile that is certainly there.
_MOST_SAMPLES = 200
_MOST_ROWS, _ROUNDS = 300, 3  # The work of one solve grows as the cube of its rows.


@dataclass(frozen=True)
class SelectionProblem:
    """Minimize ½‖Y − AX‖²_F + ``lam`` Σᵢ ``weights``ᵢ ‖Xᵢ‖₂ over X ≥ 0.

    A holds the library's profiles as columns, and Y the samples. Each feature is divided by its
    noise, and then each column is scaled to length 1. Row i of X belongs to row i of the library.
    """

    A: np.ndarray
    Y: np.ndarray
    lam: float
    weights: np.ndarray

    @classmethod
    def of(cls, data: Prepared, library: np.ndarray, certain: np.ndarray) -> "SelectionProblem":
        chosen = np.unique(np.linspace(0, len(data.X) - 1, _MOST_SAMPLES).astype(int))
        seen, scale = data.seen[chosen], feature_scale(first_precision(data))
        Y = data.X[chosen] * scale
        if not seen.all():  # A gap takes its feature's mean, at its sample's size.
            typical = Y.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
            size = np.abs(Y).sum(axis=1) / np.maximum(seen @ np.abs(typical), 1e-300)
            Y = np.where(seen, Y, np.outer(size, typical))
        A, Y = (M.T / np.maximum(np.linalg.norm(M, axis=1), 1e-300) for M in (library * scale, Y))
        lam_max = float(np.linalg.norm(np.maximum(A.T @ Y, 0), axis=1).max()) or 1.0
        weights = np.ones(len(library))
        weights[certain] = _ALMOST_FREE
        return cls(A, Y, _PENALTY * lam_max, weights)

    def solve(self, solver: str = "native", **options: Any) -> Solution:
        """With any back end and option of :func:`tensor_mmv.mmv.solve_pair`."""
        return solve_pair(
            self.A, self.Y, self.lam, solver, weights=self.weights, nonneg=True, **options
        )

    def to_cvxpy(self) -> "cvxpy.Problem":
        """Unsolved. Its variable is ``var_dict["X"]``, and λ is ``param_dict["lam"]``."""
        import cvxpy as cp

        X = cp.Variable((self.A.shape[1], self.Y.shape[1]), name="X")
        lam = cp.Parameter(nonneg=True, value=self.lam, name="lam")
        penalty = lam * (self.weights @ cp.norm(X, 2, axis=1))
        return cp.Problem(cp.Minimize(cp.sum_squares(self.Y - self.A @ X) / 2 + penalty), [X >= 0])


def screen(problem: SelectionProblem) -> np.ndarray:
    """The rows that the solution uses, the largest first.

    A large library is solved in rounds, each on the rows in use and those that pull hardest.
    """
    A, Y = problem.A, problem.Y
    used, residual = np.empty(0, dtype=np.intp), Y
    for _ in range(_ROUNDS if A.shape[1] > _MOST_ROWS else 1):
        pulls = np.linalg.norm(np.maximum(A.T @ residual, 0), axis=1) / problem.weights
        pulls[used[: _MOST_ROWS // 2]] = np.inf
        rows = np.sort(np.argsort(-pulls, kind="stable")[:_MOST_ROWS])
        # A rough answer will do: each row is tested, and more can join.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found = replace(problem, A=A[:, rows], weights=problem.weights[rows]).solve(tol=1e-4)
        norms, residual = found.row_norms, Y - A[:, rows] @ found.coef
        used = rows[np.argsort(-norms, kind="stable")[: np.count_nonzero(norms)]]
    return used
