"""Algorithm 1 of the paper, to the letter, with notes on when its answer means little."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .data.blocks import Block, Rows
from .data.checks import positive
from .data.inputs import as_rows
from .errors import SolverError
from .mmv import Solution, solve_mmv, uncertified
from .mmv.certificate import certify
from .mmv.checks import check_solver, refuse_large
from .mmv.newton import Newton
from .mmv.problem import Problem, rounding_level, row_norms
from .moments import moment_matrix
from .moments.factored import factored_moment
from .moments.sums import Deviations, quiet, require_matrices
from .result import Estimate, Evidence
from .threads import threads_for

__all__ = ["algorithm_1", "moment_problem"]

# With mean zero, N‖x̄‖² over the total variance is a weighted mean of χ²₁ variables. Its tail is
# heaviest for a single one, which exceeds this with probability 0.001.
_UNCENTRED = 10.83
_PATH_WORK = 2e7  # Features × rank², up to which the path for the plot takes milliseconds.
# Most rows enter just below λ_max, so the steps are finer there.
_PATH_RATIOS = np.concatenate([[1, 0.95, 0.8, 0.6, 0.45, 0.3, 0.18], np.geomspace(0.1, 1e-6, 11)])
_PATH_TOL = 1e-5


def algorithm_1(
    rows: Rows,
    *,
    lam: float = 10.0,
    eps: float = 1e-6,
    solver: str = "native",
    allow_large: bool = False,
) -> Estimate:
    """Compute M̂₂, solve Eq. (NMF_MMV) at ``lam``, and count the rows with a norm above ``eps``.

    Returns
    -------
    Estimate
        The count, with a note for each reason not to trust it.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.paper.algorithm_1(tm.datasets.paper_model(6000).X).k
    10
    """
    rows = as_rows(rows)
    lam, eps = positive(lam, "lam (λ)"), positive(eps, "eps (ε)")
    solver = check_solver(solver)
    if not allow_large:
        refuse_large(solver, rows.shape[1])

    problem = moment_problem(rows)
    solution = solve_mmv(problem, lam, solver, eps=eps, allow_large=allow_large)
    if not solution.converged and not len(solution.support):
        raise SolverError(f"The solver stopped before it kept any row. {uncertified(solution)}")

    notes = _notes(rows, problem, solution)
    return Estimate(
        k=len(solution.support),
        alternatives=[],
        confident=not notes,
        support=solution.support,
        notes=notes,
        n_samples=rows.shape[0],
        n_features=rows.shape[1],
        method="paper",
        details={
            "lam": lam,
            "lam_max": solution.lam_max,
            "eps": eps,
            "solver": solver,
            "gap": solution.gap,
            "converged": solution.converged,
            "unique": solution.unique,
            "relative_error": solution.relative_error,
            "rank": problem.rank,
        },
        evidence=_evidence(problem, solution),
    )


def moment_problem(X: Any) -> Problem:
    """``moment_matrix(X)`` as its eigenvectors, which ``solve_mmv`` and ``mmv_path`` take as M.

    With more features than samples, no matrix of F by F is formed.

    Returns
    -------
    Problem
        Its ``rank`` and ``lam_max`` are those of M̂₂.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> from tensor_mmv.paper import moment_problem
    >>> problem = moment_problem(tm.datasets.paper_model(50, 2000, 3, noise=0).X)
    >>> problem.rank, tm.solve_mmv(problem, 0.01 * problem.lam_max).converged
    (3, True)
    """
    rows = as_rows(X)
    n_samples, n_features = rows.shape
    if n_features > n_samples:
        return _factored_problem(rows)
    require_matrices(6, n_features)
    return Problem.from_matrix(moment_matrix(rows))


@dataclass(frozen=True)
class _Totals:
    values: np.ndarray
    squares: float
    least: float

    def __add__(self, other: "_Totals") -> "_Totals":
        least = min(self.least, other.least)
        return _Totals(self.values + other.values, self.squares + other.squares, least)


@quiet
def _totals(block: Block, start: int) -> _Totals:
    stored = block.data[None] if sparse.issparse(block) else block
    squares = float(np.einsum("ij,ij->", stored, stored))
    return _Totals(Deviations(block).sum(), squares, float(stored.min(initial=0.0)))


@quiet
def _notes(rows: Rows, problem: Problem, solution: Solution) -> list[str]:
    """Each note is a reason not to trust the count."""
    (n, f), k, rank = rows.shape, len(solution.support), problem.rank
    lam, lam_max = solution.lam, solution.lam_max
    totals = rows.reduce(_totals, _Totals.__add__)
    mean_square, offset = totals.squares / n, float(np.sum((totals.values / n) ** 2))
    rescale = "λ scales as the eighth power of the data, so no one value suits all units."
    notes = []

    if offset > 0 and (totals.least >= 0 or n * offset > _UNCENTRED * (mean_square - offset)):
        notes.append(
            "The data are not centred, but the paper's moment formula assumes mean zero, so the "
            "count means little. Subtract each feature's mean, or use the default method."
        )
    # The terms that make up M̂₂ are of size F‖v‖⁴ at most.
    if not rank or np.sqrt(problem.sigma[0]) <= np.sqrt(rounding_level(1) * f) * mean_square:
        notes.append(
            "The moment matrix vanishes (it is zero up to rounding), as it does when every centred "
            "sample sums to zero. The count says nothing about the data."
        )
    elif rank == 1:
        notes.append(
            "The moment matrix has rank one, so it shows one direction however many components "
            "there are. The count is the number of features tied for the largest share of it."
        )
    elif k > rank:
        notes.append(
            f"More rows are kept ({k}) than the rank of the moment matrix ({rank}), which the "
            f"paper's model rules out. λ = {lam:.3g} against λ_max = {lam_max:.3g}; {rescale}"
        )
    if rank and lam >= lam_max:
        notes.append(
            f"λ = {lam:.3g} is at or above λ_max = {lam_max:.3g}, so every row is zero whatever "
            f"the data hold. Try a smaller λ: {rescale}"
        )
    elif rank and not k:
        notes.append(f"No row exceeds ε = {solution.eps:.3g}. Try a smaller ε or a smaller λ.")
    if k and k >= np.count_nonzero(_feature_sizes(problem) > problem.rounding):
        notes.append(
            f"Every row is kept{'' if k == f else ', except those that are zero'}, so the count "
            f"is only the number of features. Try a larger λ (λ_max is {lam_max:.3g}): {rescale}"
        )
    elif 1 < rank < min(n, f) and problem.rounding > np.sqrt(lam):
        notes.append(
            f"λ = {lam:.3g} is small enough to fit the rounding error of the moment matrix, so the "
            f"count depends on which eigenvalues are taken for zero. λ_max is {lam_max:.3g}."
        )
    if not solution.converged:
        notes.append(uncertified(solution))
    elif not solution.unique:
        notes.append(
            "The optimum is not unique, so other counts fit as well. Duplicate features share "
            "their weight evenly, and each of them is counted."
        )
    return notes


def _feature_sizes(problem: Problem) -> np.ndarray:
    """The norms of the columns of M̂₂."""
    top = problem.sigma[0]
    return top * problem.each_row(lambda B: row_norms(B * (problem.sigma / top)))


def _evidence(problem: Problem, solution: Solution) -> Evidence:
    if not 0 < solution.lam_max * _PATH_RATIOS[-1] < np.inf:
        return Evidence(spectrum=problem.sigma)
    penalty = solution.lam / solution.lam_max
    if solution.solver != "native" or problem.n_features * problem.rank**2 > _PATH_WORK:
        return Evidence(spectrum=problem.sigma, penalty=penalty)
    newton, counts = Newton(problem, tol=_PATH_TOL), {1.0: 0, penalty: len(solution.support)}
    for ratio in _PATH_RATIOS[1:]:
        with threads_for(problem.n_features, problem.rank):
            answer = newton.solve(lam := ratio * solution.lam_max)
            gap = certify(problem, lam, answer).gap
        if gap <= _PATH_TOL:
            norms = row_norms(problem.share(answer.rows, answer.values)[1])
            counts.setdefault(ratio, int(np.count_nonzero(norms > solution.eps)))
    ratios = sorted(counts, reverse=True)
    return Evidence(
        spectrum=problem.sigma,
        path_penalty=np.array(ratios),
        path_count=np.array([counts[ratio] for ratio in ratios]),
        penalty=penalty,
    )


@quiet
def _factored_problem(rows: Rows) -> Problem:
    """Eq. (NMF_MMV) for data with more features than samples, without forming M̂₂."""
    moment = factored_moment(rows)
    small = Problem.from_eigenpairs(*np.linalg.eigh(moment.core))
    return Problem(small.sigma, moment.in_features(small.basis), small.rounding)
