"""Eq. (NMF_MMV) exactly as the paper writes it, in cvxpy."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.checks import positive
from .checks import check_variant, square_matrix
from .problem import row_norms

if TYPE_CHECKING:
    import cvxpy

# The sizes √(λ λ_max) that suit the conic solvers' default tolerances.
_LEAST_SIZE, _BEST_SIZE, _GREATEST_SIZE = 0.1, 100.0, 1e4


def mmv_problem(M: Any, lam: float, weights: Any = None, nonneg: bool = False) -> "cvxpy.Problem":
    """Eq. (NMF_MMV), minimize ½‖M − MX‖²_F + λ Σᵢ wᵢ‖Xᵢ‖₂, to solve, inspect or extend.

    Nothing is reduced, as it is in :func:`solve_mmv`. The problem has F² unknowns, so it suits F up
    to about 100. A conic solver leaves no row exactly zero: count with :func:`certify`.

    Those solvers fail in extreme units. So where √(λ λ_max) is not from 0.1 to 1e4, the objective
    is divided by √(λ λ_max) / 100. That changes its value, but neither X nor the meaning of λ.

    Parameters
    ----------
    M
        A square matrix, such as :func:`moment_matrix` returns.
    lam
        The first value of λ.
    weights
        w, a positive number for each row of X. The paper's are all 1, which is the default.
    nonneg
        Whether to add the constraint X ≥ 0.

    Returns
    -------
    cvxpy.Problem
        Unsolved. Its variable is ``var_dict["X"]``, and λ is the parameter ``param_dict["lam"]``,
        so solving again at another value compiles nothing.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> M = tm.moment_matrix(tm.datasets.paper_model(6000).X)
    >>> problem = tm.mmv_problem(M, lam=10)
    >>> _ = problem.solve(solver="CLARABEL")
    >>> len(tm.mmv.certify(M, 10, problem.var_dict["X"].value).support)
    10
    """
    M, lam = square_matrix(M), positive(lam, "lam (λ)")
    weights, nonneg = check_variant(weights, nonneg, len(M))
    import cvxpy as cp

    X = cp.Variable(M.shape, name="X")
    penalty = cp.Parameter(nonneg=True, value=lam, name="lam")
    size = cp.mixed_norm(X, 2, 1) if weights is None else weights @ cp.norm(X, 2, axis=1)
    unit = _unit(M, lam, weights)
    A = M / unit**0.5
    objective = cp.Minimize(0.5 * cp.sum_squares(A - A @ X) + penalty / unit * size)
    return cp.Problem(objective, [X >= 0] if nonneg else [])


def _unit(M: np.ndarray, lam: float, weights: np.ndarray | None) -> float:
    """What the objective is divided by."""
    top = float(np.abs(M).max()) or 1.0
    root_max = top * float(row_norms((M / top).T @ (M / top)).max()) ** 0.5
    size = root_max * (lam * (1.0 if weights is None else float(np.median(weights)))) ** 0.5
    return 1.0 if not size or _LEAST_SIZE <= size <= _GREATEST_SIZE else size / _BEST_SIZE
