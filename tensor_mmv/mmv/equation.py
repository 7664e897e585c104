"""Eq. (NMF_MMV) exactly as the paper writes it, in cvxpy."""

from typing import TYPE_CHECKING, Any

from ..data.checks import positive
from .checks import square_matrix

if TYPE_CHECKING:
    import cvxpy


def mmv_problem(M: Any, lam: float) -> "cvxpy.Problem":
    """Eq. (NMF_MMV), minimize ½‖M − MX‖²_F + λ Σᵢ‖Xᵢ‖₂, to solve, inspect or extend.

    Nothing is scaled, reduced or certified, as it is in :func:`solve_mmv`. The problem has F²
    unknowns, so it suits F up to about 100.

    Parameters
    ----------
    M
        A square matrix, such as :func:`moment_matrix` returns.
    lam
        The first value of λ.

    Returns
    -------
    cvxpy.Problem
        Unsolved. Its variable is ``var_dict["X"]``, and λ is the parameter ``param_dict["lam"]``,
        so solving again at another value compiles nothing.

    Examples
    --------
    >>> import numpy as np, tensor_mmv as tm
    >>> problem = tm.mmv_problem(tm.moment_matrix(tm.datasets.paper_model(6000).X), lam=10)
    >>> _ = problem.solve(solver="CLARABEL")
    >>> int(np.sum(np.linalg.norm(problem.var_dict["X"].value, axis=1) > 1e-6))
    10
    """
    M, lam = square_matrix(M), positive(lam, "lam (λ)")
    import cvxpy as cp

    X = cp.Variable(M.shape, name="X")
    penalty = cp.Parameter(nonneg=True, value=lam, name="lam")
    return cp.Problem(
        cp.Minimize(0.5 * cp.sum_squares(M - M @ X) + penalty * cp.mixed_norm(X, 2, 1))
    )
