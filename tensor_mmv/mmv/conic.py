"""Eq. (NMF_MMV) in cvxpy, scaled for its conic solvers."""

import threading
from importlib import import_module
from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import SolverError
from .drivers import run_clarabel, run_scs
from .problem import Answer, Problem

# At their defaults both miss the certificate, and SCS can leave rows above ε that should be zero.
# Any other solver runs at its own defaults.
_SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {
        "tol_gap_abs": 1e-13,
        "tol_gap_rel": 1e-13,
        "tol_feas": 1e-13,
        "max_iter": 200,
    },
    "scs": {"eps_abs": 1e-12, "eps_rel": 1e-12, "max_iters": 10_000},
}
_ITERATION_LIMIT = {"clarabel": "max_iter", "scs": "max_iters"}
_MOST_ITERATIONS = 2**31 - 1  # The solvers count in 32 bits.
_DRIVERS = {"clarabel": run_clarabel, "scs": run_scs}
# Older cvxpy keeps the state of its curvature analysis in a global, which threads would share.
_CVXPY = threading.Lock()


class Conic:
    """Solves one problem for one λ after another, from one compilation.

    The model is ½‖R‖² + λ‖X‖_{ℓ1/ℓ2} with R = M̂₂ − M̂₂X, in the eigenbasis of M̂₂, where row j of R
    is σⱼ(T − BᵀX)ⱼ. Two scalings that leave X unchanged make it the same problem for data in any
    units: M̂₂ is divided by a power of two that brings λ near 1, and each equation for R is divided
    by its largest coefficient.
    """

    def __init__(self, problem: Problem, solver: str, max_iter: int | None = None) -> None:
        self._problem, self._solver = problem, solver
        self._settings = _SETTINGS.get(solver, {}) | (
            {_ITERATION_LIMIT[solver]: min(int(max_iter), _MOST_ITERATIONS)} if max_iter else {}
        )
        self._rows = np.flatnonzero(~problem.is_copy)
        B, T = problem.basis[self._rows], problem.T

        with _CVXPY:
            self._X = X = cp.Variable((len(B), T.shape[1]))
            R = cp.Variable(T.shape)
            self._lam = lam = cp.Parameter(nonneg=True)
            self._left, self._right = (cp.Parameter((len(T), 1), nonneg=True) for _ in range(2))
            self.model = cp.Problem(
                cp.Minimize(0.5 * cp.sum_squares(R) + lam * cp.mixed_norm(X, 2, 1)),
                [cp.multiply(self._left, R) == cp.multiply(self._right, T - B.T @ X)]
                + ([X >= 0] if problem.nonneg else []),
            )

    def solve(self, lam: float) -> Answer:
        unit = 4.0 ** np.floor(np.log2(lam) / 2)
        sigma = self._problem.weights(unit)[:, None]
        left, right = 1 / np.maximum(sigma, 1), np.minimum(sigma, 1)
        self._lam.value, self._left.value, self._right.value = lam / unit, left, right
        n_iter = self._run(lam)
        multiplier = np.reshape(self.model.constraints[0].dual_value, self._problem.T.shape)
        X = self._problem.feasible(np.asarray(self._X.value))
        return Answer(self._rows, X, n_iter, -right * multiplier * (unit / lam))

    def _run(self, lam: float) -> int:
        """Give the model's variables their values, and return the number of iterations.

        These are the steps of ``Problem.solve`` without its warning about accuracy, which is for
        the certificate to judge.
        """
        name, advice = self._solver, "Use solver='native' (--solver native)."
        try:
            if name in _DRIVERS:
                import_module(name)
            with _CVXPY:
                data, chain, inverse = self.model.get_problem_data(
                    name.upper(), enforce_dpp=True, solver_opts={}
                )
        except (ImportError, cp.SolverError) as error:
            raise SolverError(f"The solver {name} cannot be loaded ({error}). {advice}") from error
        try:
            if name in _DRIVERS:
                result = _DRIVERS[name](data, self._settings)
            else:
                result = chain.solve_via_data(self.model, data, solver_opts={})
        except Exception as error:  # Each solver has its own, for a missing licence among others.
            raise SolverError(f"The solver {name} failed ({error}). {advice}") from error
        solution = chain.invert(result, inverse)
        found = solution.status in cp.settings.SOLUTION_PRESENT
        if not found or not all(np.isfinite(x).all() for x in solution.primal_vars.values()):
            raise SolverError(
                f"The solver {name} gave no solution at λ = {lam:.3g} (its status is "
                f"{solution.status}), so there is no count. {advice}"
            )
        self.model.unpack(solution)
        return int(solution.attr.get(cp.settings.NUM_ITERS) or 0)
