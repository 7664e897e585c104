"""Solving a problem with cvxpy alone, and judging the answer by the package's certificate."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from tensor_mmv import errors
from tensor_mmv.errors import SolverError
from tensor_mmv.mmv import Solution, certify

TOLERANCES = {"clarabel": ("tol_gap_abs", "tol_gap_rel", "tol_feas"), "scs": ("eps_abs", "eps_rel")}
"""The settings that together make up each solver's tolerance."""


def solve(
    problem: cp.Problem, solver: str, tol: float | None = None, **settings: Any
) -> np.ndarray:
    """The X that ``solver`` returns, at its own defaults but for ``tol`` and ``settings``."""
    if tol is not None:
        settings |= dict.fromkeys(TOLERANCES[solver], tol)
    try:
        with warnings.catch_warnings():  # The gap says how inaccurate.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=solver.upper(), **settings)
    except cp.SolverError as error:
        raise SolverError(str(error)) from error
    if (X := problem.var_dict["X"].value) is None:
        raise SolverError(f"{solver} gave no solution: its status is {problem.status}.")
    return np.asarray(X)


def judge(M: np.ndarray, lam: float, X: np.ndarray) -> Solution:
    """``certify`` without its warning, for a caller that records what it finds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", errors.ConvergenceWarning)
        return certify(M, lam, X)


def rows_above_eps(solution: Solution) -> int:
    """The paper's count, with no row proved zero."""
    return int(np.count_nonzero(solution.row_norms > solution.eps))
