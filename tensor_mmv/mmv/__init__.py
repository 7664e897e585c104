"""Eq. (NMF_MMV): minimize ½‖M − MX‖² + λ Σᵢ wᵢ‖Xᵢ‖, where Xᵢ is row i of X.

:mod:`.equation` states it as the paper does. :mod:`.problem` puts it in the eigenbasis of M, where
:mod:`.newton` and :mod:`.conic` solve it, and :mod:`.certificate` judges them alike.
:mod:`.support` proves which rows the optimum uses.
"""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import errors
from ..data.checks import positive, real_matrix
from ..errors import require_memory
from ..threads import threads_for
from . import certificate
from .checks import (
    SOLVERS,
    check_max_iter,
    check_solver,
    check_variant,
    refuse_large,
    shaped_matrix,
    square_matrix,
)
from .equation import mmv_problem
from .newton import Newton
from .problem import Answer, Problem, row_norms
from .solution import GIVEN, Path, Solution
from .support import witness

__all__ = ["SOLVERS", "Solution", "certify", "mmv_path", "mmv_problem", "solve_mmv", "solve_pair"]

_PATH_RATIOS = np.geomspace(1, 1e-4, 50)


def solve_mmv(
    M: Any,
    lam: float,
    solver: str = "native",
    *,
    weights: Any = None,
    nonneg: bool = False,
    eps: float = 1e-6,
    tol: float = 1e-8,
    max_iter: int | None = None,
    allow_large: bool = False,
) -> Solution:
    """Minimize ½‖M − MX‖²_F + ``lam`` Σᵢ wᵢ‖Xᵢ‖₂ over X, for a square matrix ``M``.

    ``solver`` is ``"native"`` or any conic solver that cvxpy has installed, in upper or lower case.
    ``weights`` is w, all ones by default, and ``nonneg`` adds X ≥ 0. The support is the rows with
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
    lams, solver = [positive(lam, "lam (λ)")], check_solver(solver)
    problem = _varied(_decomposed(M, solver, allow_large), weights, nonneg)
    return _solve(problem, lams, solver, eps, tol, max_iter, allow_large)[0]


def mmv_path(
    M: Any,
    lams: Iterable[float] | None = None,
    solver: str = "native",
    *,
    weights: Any = None,
    nonneg: bool = False,
    eps: float = 1e-6,
    tol: float = 1e-8,
    max_iter: int | None = None,
    allow_large: bool = False,
) -> Path:
    """:func:`solve_mmv` for each of ``lams``, in their order, at far less than the separate cost.

    The default is 50 values falling geometrically from λ_max to 1e-4·λ_max. ``M`` may have any
    shape: it is its own dictionary, and the support is the columns that represent the others.

    Returns
    -------
    list of Solution
        One for each λ. The list's ``plot()`` draws the count and the error against λ.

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
    solver = check_solver(solver)
    problem = _varied(_decomposed(M, solver, allow_large, square=False), weights, nonneg)
    if lams is None:
        if not 0 < problem.lam_max * _PATH_RATIOS[-1] < np.inf:
            cause = "its square overflows" if problem.lam_max > 1 else "M is zero, or nearly"
            raise ValueError(f"λ_max of M is {problem.lam_max:g} ({cause}), so there is no path.")
        lams = (problem.lam_max * _PATH_RATIOS).tolist()
    return Path(_solve(problem, list(lams), solver, eps, tol, max_iter, allow_large))


def solve_pair(
    A: Any,
    Y: Any,
    lam: float,
    solver: str = "native",
    *,
    weights: Any = None,
    nonneg: bool = False,
    start: Any = None,
    eps: float = 1e-6,
    tol: float = 1e-8,
    max_iter: int | None = None,
    allow_large: bool = False,
) -> Solution:
    """Minimize ½‖Y − AX‖²_F + ``lam`` Σᵢ wᵢ‖Xᵢ‖₂, which is Eq. (standard_MMV).

    The options are those of :func:`solve_mmv`. ``start`` is an X from which the native solver sets
    out, such as the ``coef`` found at a nearby λ or with other weights.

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
    lams, solver = [positive(lam, "lam (λ)")], check_solver(solver)
    A, Y = real_matrix(A, "A"), real_matrix(Y, "Y")
    if len(A) != len(Y):
        raise ValueError(f"A has {len(A)} rows and Y has {len(Y)}; they must agree.")
    problem = _varied(Problem.from_pair(A, Y), weights, nonneg)
    if start is not None:
        start = Answer.of(problem, shaped_matrix(start, "start", (A.shape[1], Y.shape[1])))
    return _solve(problem, lams, solver, eps, tol, max_iter, allow_large, start)[0]


def certify(
    M: Any,
    lam: float,
    X: Any,
    *,
    weights: Any = None,
    nonneg: bool = False,
    eps: float = 1e-6,
    tol: float = 1e-8,
) -> Solution:
    """Judge an ``X`` from any source as an answer to ``mmv_problem(M, lam, weights, nonneg)``.

    Rows that are proved zero at the optimum are not counted if they are the smallest of ``X``, so a
    rough answer can have a settled support. One that does not gives a :class:`ConvergenceWarning`.
    With ``nonneg``, negative entries are set to zero, and their penalty is added to the gap.

    Returns
    -------
    Solution
        ``X`` with its ``gap``, its ``support``, and whether that is ``settled``: proved to be the
        support of the one exact optimum.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> M = tm.moment_matrix(tm.datasets.paper_model(6000).X)
    >>> rough = tm.solve_mmv(M, lam=10).coef + 1e-4  # No row is zero.
    >>> judged = tm.mmv.certify(M, 10, rough)
    >>> len(judged.support), judged.settled, judged.converged
    (10, True, False)
    """
    lam, eps, tol = positive(lam, "lam (λ)"), positive(eps, "eps (ε)"), positive(tol, "tol")
    problem = _varied(_decomposed(M).with_target(), weights, nonneg)
    X = shaped_matrix(X, "X", (problem.n_features, problem.T.shape[1]))
    answer = Answer.of(problem, X)
    with threads_for(problem.n_features, problem.rank):
        near = witness(problem, lam)
        proof = certificate.certify(problem, lam, answer._replace(dual=near.dual))
    if nonneg and (outside := row_norms(Answer.of(problem, -X).values).sum()):
        charge = lam * problem.lam_factor * float(outside)
        proof = replace(proof, gap=proof.gap + charge / (proof.objective + charge))
    solution = Solution(lam, GIVEN, eps, tol, problem, answer, proof, near)
    if not solution.settled:
        warnings.warn(_unsettled(solution), errors.ConvergenceWarning, stacklevel=2)
    return solution


def _decomposed(
    M: Any, solver: str = "native", allow_large: bool = False, square: bool = True
) -> Problem:
    if isinstance(M, Problem):
        return M
    if getattr(M, "ndim", None) == 2 and (M.shape[0] == M.shape[1] or not square):
        n, f = M.shape
        if not allow_large:
            refuse_large(solver, f)
        require_memory(8.0 * 5 * n * f, f"Decomposing a {n} × {f} matrix", "Use fewer features.")
    return Problem.from_matrix(square_matrix(M) if square else real_matrix(M, "M"))


def _varied(problem: Problem, weights: Any, nonneg: Any) -> Problem:
    return problem.varied(*check_variant(weights, nonneg, problem.n_features))


def _solve(
    problem: Problem,
    lams: list[float],
    solver: str,
    eps: float,
    tol: float,
    max_iter: int | None,
    allow_large: bool,
    start: Answer | None = None,
) -> list[Solution]:
    eps, tol = positive(eps, "eps (ε)"), positive(tol, "tol")
    check_max_iter(max_iter, solver)
    if solver != "native" and not allow_large:
        refuse_large(solver, int(np.count_nonzero(~problem.is_copy)), problem.T.shape[1])
    back_end: Any = None
    found = {}
    for lam in sorted(set(lams), reverse=True):
        with threads_for(problem.n_features, problem.rank):
            if lam >= problem.lam_max:
                answer = Answer.zero(problem)
            else:
                back_end = back_end or _back_end(problem, solver, tol, max_iter, start)
                answer = back_end.solve(lam)
            proof = certificate.certify(problem, lam, answer)
        found[lam] = Solution(lam, solver, eps, tol, problem, answer, proof)
    if failed := [solution for solution in found.values() if not solution.converged]:
        others = f" The same holds for {len(failed) - 1} more on the path." * (len(failed) > 1)
        warnings.warn(uncertified(failed[0], others), errors.ConvergenceWarning, stacklevel=3)
    return [found[lam] for lam in lams]


def _back_end(
    problem: Problem, solver: str, tol: float, max_iter: int | None, start: Answer | None
) -> Any:
    if solver == "native":
        return Newton(problem, tol, max_iter, start)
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


def _unsettled(solution: Solution) -> str:
    if not solution.unique:
        cause = "The optimum is not unique, so other counts may fit as well."
    elif solution.converged:
        cause = (
            "A row is close to entering or leaving, or λ is too small for a proof. Try another λ."
        )
    else:
        cause = (
            "Solve to a tighter tolerance, and check that lam, weights and nonneg are as solved."
        )
    return (
        f"The count of {len(solution.support)} is not settled, and may be wrong. The relative "
        f"duality gap of X is {solution.gap:.1e}. {cause}"
    )
