"""Eq. (NMF_MMV) in cvxpy, for Clarabel and SCS."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from .problem import Answer, Problem

# At their defaults both miss the certificate, and SCS can leave rows above ε that should be zero.
_SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {
        "tol_gap_abs": 1e-13,
        "tol_gap_rel": 1e-13,
        "tol_feas": 1e-13,
        "static_regularization_constant": 1e-11,  # The default stalls just below λ_max.
        "max_iter": 200,
    },
    "scs": {"eps_abs": 1e-12, "eps_rel": 1e-12, "max_iters": 10_000},
}
_ITERATION_LIMIT = {"clarabel": "max_iter", "scs": "max_iters"}


class Conic:
    """Solves one problem for one λ after another, from one compilation.

    The model is ½‖R‖² + λ‖X‖_{ℓ1/ℓ2} with R = M̂₂ − M̂₂X, in the eigenbasis of M̂₂, where row j of R
    is σⱼ(T − BᵀX)ⱼ. Two scalings that leave X unchanged make it the same problem for data in any
    units: M̂₂ is divided by a power of two that brings λ near 1, and each equation for R is divided
    by its largest coefficient.
    """

    def __init__(self, problem: Problem, solver: str, max_iter: int | None = None) -> None:
        self._problem, self._solver = problem, solver
        self._settings = _SETTINGS[solver] | (
            {_ITERATION_LIMIT[solver]: max_iter} if max_iter else {}
        )
        self._rows = np.flatnonzero(~problem.is_copy)
        B, T = problem.basis[self._rows], problem.T

        self._X = X = cp.Variable((len(B), T.shape[1]))
        R = cp.Variable(T.shape)
        self._lam = lam = cp.Parameter(nonneg=True)
        self._left, self._right = (cp.Parameter((len(T), 1), nonneg=True) for _ in range(2))
        self.model = cp.Problem(
            cp.Minimize(0.5 * cp.sum_squares(R) + lam * cp.mixed_norm(X, 2, 1)),
            [cp.multiply(self._left, R) == cp.multiply(self._right, T - B.T @ X)],
        )

    def solve(self, lam: float) -> Answer:
        unit = 4.0 ** np.floor(np.log2(lam) / 2)
        sigma = self._problem.weights(unit)[:, None]
        left, right = 1 / np.maximum(sigma, 1), np.minimum(sigma, 1)
        self._lam.value, self._left.value, self._right.value = lam / unit, left, right
        nothing = Answer(self._rows[:0], np.empty((0, self._X.shape[1])))
        try:
            with warnings.catch_warnings():  # The certificate says how inaccurate, and warns.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self.model.solve(
                    solver=self._solver.upper(),
                    enforce_dpp=True,
                    warm_start=False,
                    **self._settings,
                )
        except cp.SolverError:
            return nothing
        X, multiplier = self._X.value, self.model.constraints[0].dual_value
        if X is None or not np.isfinite(X).all():
            return nothing
        theta = -right * np.reshape(multiplier, self._problem.T.shape) * (unit / lam)
        return Answer(self._rows, X, self.model.solver_stats.num_iters or 0, theta)
