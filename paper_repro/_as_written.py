"""Solving ``mmv_problem`` with cvxpy alone, and judging the answer by the package's certificate."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from tensor_mmv.errors import SolverError
from tensor_mmv.mmv.certificate import certify
from tensor_mmv.mmv.problem import Answer, Problem, row_norms


def solve(problem: cp.Problem, solver: str, **settings: Any) -> np.ndarray:
    """The X that ``solver`` returns, at its own defaults but for ``settings``."""
    try:
        with warnings.catch_warnings():  # The gap says how inaccurate.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=solver.upper(), **settings)
    except cp.SolverError as error:
        raise SolverError(str(error)) from error
    if (X := problem.var_dict["X"].value) is None:
        raise SolverError(f"{solver} gave no solution: its status is {problem.status}.")
    return X


def judge(M: np.ndarray, lam: float, X: np.ndarray, eps: float = 1e-6) -> dict[str, Any]:
    """The relative duality gap of ``X``, and its number of rows above ``eps``."""
    problem = Problem.from_matrix(M)
    proof = certify(problem, lam, Answer(np.arange(len(M)), X @ problem.basis))
    return {"gap": proof.gap, "k_hat": int(np.sum(row_norms(X) > eps))}
