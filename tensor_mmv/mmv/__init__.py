"""Eq. (NMF_MMV): minimize ½‖M − MX‖² + λ Σᵢ‖Xᵢ‖, where Xᵢ is row i of X.

:mod:`.equation` states it as the paper does. :mod:`.problem` puts it in the eigenbasis of M, where
:mod:`.newton` and :mod:`.conic` solve it, and :mod:`.certificate` judges them alike.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import errors
from ..data.checks import positive, real_matrix
from ..errors import require_memory
from .certificate import certify, certify_zero
from .checks import SOLVERS, check_max_iter, check_solver, refuse_large, square_matrix
from .equation import mmv_problem
from .newton import Newton
from .problem import Answer, Problem
from .solution import Solution
from .threads import threads_for

__all__ = ["SOLVERS", "Solution", "mmv_path", "mmv_problem", "solve_mmv", "solve_pair"]

_PATH_RATIOS = np.geomspace(1, 1e-4, 50)


def solve_mmv(
    M: Any,
    lam: float,
    solver: str = "native",
    *,
    eps: float = 1e-6,
    tol: float = 1e-8,
    max_iter: int | None = None,
    allow_large: bool = False,
) -> Solution:
    """Minimize ½‖M − MX‖²_F + ``lam`` Σᵢ‖Xᵢ‖₂ over X, for a square matrix ``M``.

    ``solver`` is ``"native"``, ``"clarabel"`` or ``"scs"``. The support is the rows with
    ‖Xᵢ‖ > ``eps``. A relative duality gap above ``tol`` gives a :class:`ConvergenceWarning`.
    ``max_iter`` replaces the back end's limit on iterations. A problem too large for a conic solver
    is refused unless ``allow_large`` is set.

    For wide data, pass ``tensor_mmv.paper.moment_problem(X)`` as ``M``: nothing F by F is formed.

    Returns
    -------
    Solution
        X (``coef``), its ``support``, and the certificate (``gap``, ``converged``).

    Raises
    ------
    tensor_mmv.errors.SolverError
        If a conic solver cannot be loaded, or ends without a solution.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> M = tm.moment_matrix(tm.datasets.paper_model(6000).X)
    >>> solution = tm.solve_mmv(M, lam=10)
    >>> len(solution.support), solution.converged
    (10, True)
    """
    lams = [positive(lam, "lam (λ)")]
    return _solve(_problem(M, solver, allow_large), lams, solver, eps, tol, max_iter)[0]


def mmv_path(
    M: Any,
    lams: Iterable[float] | None = None,
    solver: str = "native",
    *,
    eps: float = 1e-6,
    tol: float = 1e-8,
    max_iter: int | None = None,
    allow_large: bool = False,
) -> list[Solution]:
    """:func:`solve_mmv` for each of ``lams``, in their order, at far less than the separate cost.

    The default is 50 values falling geometrically from λ_max to 1e-4·λ_max.

    Returns
    -------
    list of Solution
        One for each λ.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> M = tm.moment_matrix(tm.datasets.paper_model(6000).X)
    >>> [len(solution.support) for solution in tm.mmv_path(M, [1e6, 10])]
    [0, 10]
    """
    if lams is not None:
        if not np.iterable(lams) or isinstance(lams, str):
            raise ValueError(f"lams must be a sequence of numbers, not {lams!r}.")
        lams = [positive(lam, "Each of lams (λ)") for lam in lams]
        if not lams:
            raise ValueError("lams is empty. Leave it out for the default path.")
    problem = _problem(M, solver, allow_large)
    if lams is None:
        if not 0 < problem.lam_max * _PATH_RATIOS[-1] < np.inf:
            cause = "its square overflows" if problem.lam_max > 1 else "M is zero, or nearly"
            raise ValueError(f"λ_max of M is {problem.lam_max:g} ({cause}), so there is no path.")
        lams = (problem.lam_max * _PATH_RATIOS).tolist()
    return _solve(problem, list(lams), solver, eps, tol, max_iter)


def solve_pair(
    A: Any, Y: Any, lam: float, *, eps: float = 1e-6, tol: float = 1e-8, max_iter: int | None = None
) -> Solution:
    """Minimize ½‖Y − AX‖²_F + ``lam`` Σᵢ‖Xᵢ‖₂ with the native solver. Best for a short, wide A.

    Returns
    -------
    Solution
        As from :func:`solve_mmv`.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.mmv.solve_pair([[1, 0], [0, 1]], [[3], [0.5]], lam=1).coef.round(6).tolist()
    [[2.0], [0.0]]
    """
    lams = [positive(lam, "lam (λ)")]
    A, Y = real_matrix(A, "A"), real_matrix(Y, "Y")
    if len(A) != len(Y):
        raise ValueError(f"A has {len(A)} rows and Y has {len(Y)}; they must agree.")
    return _solve(Problem.from_pair(A, Y), lams, "native", eps, tol, max_iter)[0]


def _problem(M: Any, solver: str, allow_large: bool) -> Problem:
    check_solver(solver)
    if not isinstance(M, Problem):
        if getattr(M, "ndim", None) == 2 and (n := M.shape[0]) == M.shape[1]:
            if not allow_large:
                refuse_large(solver, n)
            what = f"Decomposing a {n} × {n} matrix"
            require_memory(8.0 * 5 * n**2, what, "Use fewer features.")
        M = Problem.from_matrix(square_matrix(M))
    if solver != "native" and not allow_large:
        refuse_large(solver, int(np.count_nonzero(~M.is_copy)), M.rank)
    return M


def _solve(
    problem: Problem, lams: list[float], solver: str, eps: float, tol: float, max_iter: int | None
) -> list[Solution]:
    eps, tol = positive(eps, "eps (ε)"), positive(tol, "tol")
    check_max_iter(max_iter)
    back_end: Any = None
    found = {}
    for lam in sorted(set(lams), reverse=True):
        if lam >= problem.lam_max:
            proof = certify_zero(problem)
            answer = Answer(proof.tight, proof.directions)
        else:
            back_end = back_end or _back_end(problem, solver, tol, max_iter)
            with threads_for(problem.n_features, problem.rank):
                answer = back_end.solve(lam)
                proof = certify(problem, lam, answer)
        found[lam] = Solution(lam, solver, eps, tol, problem, answer, proof)
    if failed := [solution for solution in found.values() if not solution.converged]:
        others = f" The same holds for {len(failed) - 1} more on the path." * (len(failed) > 1)
        warnings.warn(uncertified(failed[0], others), errors.ConvergenceWarning, stacklevel=3)
    return [found[lam] for lam in lams]


def _back_end(problem: Problem, solver: str, tol: float, max_iter: int | None) -> Any:
    if solver == "native":
        return Newton(problem, tol, max_iter)
    from .conic import Conic

    return Conic(problem, solver, max_iter)


def uncertified(solution: Solution, others: str = "") -> str:
    """What to tell the user about a solution that did not converge."""
    advice = "a larger λ" if solution.solver == "native" else "the native solver, or a larger λ"
    return (
        f"The {solution.solver} answer at λ = {solution.lam:.3g} is not certified: its relative "
        f"duality gap is {solution.gap:.1e}, above {solution.tol:.0e}, so its count may be wrong."
        f"{others} Try {advice} (λ_max is {solution.lam_max:.3g}), or a larger max_iter in "
        "solve_mmv."
    )
