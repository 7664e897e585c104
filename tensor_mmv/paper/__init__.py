"""Algorithm 1 of the paper: to the letter at a given λ, or with λ chosen from its path.

:mod:`.data` gives M̂₂, :mod:`.plateau` follows the path, :mod:`.sources` sets Gaussian directions
aside, and :mod:`.doubts` says when the answer means little.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import qr

from ..data.checks import positive
from ..data.inputs import as_rows
from ..errors import SolverError
from ..mmv import Solution, solve_mmv, uncertified
from ..mmv.checks import check_solver, refuse_large
from ..mmv.problem import Problem
from ..result import Estimate, Evidence
from . import doubts
from .data import Data
from .plateau import Walk, normalized, walk
from .sources import non_gaussian, refined, testable

__all__ = ["algorithm_1", "moment_problem"]

_PATH_WORK = 2e7  # Features × rank², up to which a path that only the plot needs is worth its time.
_DETAILS = ("lam", "lam_max", "plateau_decades", "gap", "converged", "unique", "relative_error")


def algorithm_1(
    X: Any,
    *,
    lam: float | None = None,
    whiten: bool = False,
    eps: float = 1e-6,
    solver: str = "native",
    allow_large: bool = False,
) -> Estimate:
    """Compute M̂₂, minimize ½‖M̂₂ − M̂₂X‖² + λ Σᵢ‖Xᵢ‖, and count the rows with a norm above ``eps``.

    Parameters
    ----------
    X
        Samples by features, with no missing values.
    lam
        λ. With None, the data are centred, copies of a feature count once, and the count is the one
        that holds over the longest stretch of λ / λ_max. The paper uses 10, and does not centre.
    whiten
        Whether to leave out Gaussian sources. M̂₂ is then rebuilt from the whitened directions
        whose cumulants are not a Gaussian's. It needs independent weights, and about 50 samples
        for each direction above the noise.
    eps, solver, allow_large
        As in :func:`tensor_mmv.solve_mmv`. The path is always followed by the native solver.

    Returns
    -------
    Estimate
        The count, its anchors (``support``) and Ŵᵀ (``components``), with a note for each reason
        not to trust them. Ŵ is W, up to order and scale, if each component has a feature to itself
        or, with ``whiten``, if the weights are independent.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> estimate = tm.paper.algorithm_1(tm.datasets.paper_model(6000).X)
    >>> estimate.k, estimate.confident, estimate.components.shape
    (10, True, (10, 20))
    """
    data = Data(as_rows(X))
    lam = None if lam is None else positive(lam, "lam (λ)")
    if not isinstance(whiten, bool | np.bool_):
        raise ValueError(f"whiten must be True or False, not {whiten!r}.")
    options = {"eps": positive(eps, "eps (ε)"), "solver": check_solver(solver)}
    if not allow_large:
        refuse_large(check_solver(solver), data.rows.shape[1])
    method = _whitened if whiten else _plain
    estimate = method(data, lam, options | {"allow_large": allow_large})
    names = data.rows.feature_names
    return replace(
        estimate,
        confident=not estimate.notes,
        alternatives=[k for k in dict.fromkeys(estimate.alternatives) if k != estimate.k],
        support_names=None if names is None else [names[i] for i in estimate.support],
        details=options | {"whiten": bool(whiten)} | estimate.details,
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
    return Data(as_rows(X)).problem()


def _plain(data: Data, lam: float | None, options: dict[str, Any]) -> Estimate:
    problem, above = data.problem(center=lam is None), data.detectable
    if lam is None and not (above and problem.rank):
        return _nothing(data, problem, [doubts.VANISHES if above else doubts.ONLY_NOISE])
    found = _recover(data, problem, above, lam, options)
    k, notes = found.k, found.notes
    if k:
        notes = notes + doubts.of_noise(k, data, problem)
    if k >= above > 0 and (lam is None or not notes):
        tested = min(above, testable(data.rows.shape[0]))
        white, loadings = data.whitened(tested)
        sources = non_gaussian(white).turn.shape[1] if tested else 0
        notes = notes + doubts.of_sources(above, sources)
        if tested == k:
            notes += doubts.of_centring(data, loadings[found.support])
    found = _doubted(found, notes, above)
    if not 0 < k <= above:
        return found
    # The least squares of every feature on the anchors, within the first k principal directions.
    axes = data.axes(k)
    return replace(found, components=np.linalg.pinv(axes[found.support].T) @ axes.T)


def _whitened(data: Data, lam: float | None, options: dict[str, Any]) -> Estimate:
    n, above = data.rows.shape[0], data.detectable
    if not testable(n):
        raise ValueError(f"{n} samples are too few to tell Gaussian directions apart (whiten).")
    has_floor = above <= data.dimensions - doubts.FEWEST_NOISE_DIRECTIONS
    if not (tested := min(above if has_floor else data.rank, testable(n))):
        return _nothing(data, None, [doubts.ONLY_NOISE])
    white, loadings = data.whitened(tested)
    turn, statistics, level = non_gaussian(white)
    k, notes = turn.shape[1], doubts.of_whitening(data, tested, turn.shape[1])
    if not k:
        evidence = Evidence(spectrum=statistics, noise_level=level)
        return _doubted(replace(_nothing(data, None, notes), evidence=evidence), notes, above)
    W = loadings @ (turn := refined(white, turn))

    # M₂ = Σ αₖwₖwₖᵀ. Any α gives the same anchors as λ → 0, so only a given λ needs the paper's.
    kurtosis = np.mean(np.square((white @ turn) ** 2), axis=0) - 3
    alpha = 1.0 if lam is None else kurtosis * W.sum(axis=0) ** 2
    basis, root = np.linalg.qr(W)
    values, vectors = np.linalg.eigh((root * alpha) @ root.T)
    problem = Problem.from_eigenpairs(values, basis @ vectors)
    found = _recover(data, problem, k, lam, options, whitened=True)
    notes, support = notes + found.notes, found.support
    if lam is None and len(support) > k:  # Of the rows kept, those that span the sources best.
        support = np.sort(support[qr(basis[support].T, mode="r", pivoting=True)[1][:k]])
    if len(support) == k:
        notes += doubts.of_centring(data, W[support])
    found = replace(
        found,
        k=len(support),
        support=support,
        alternatives=[k],
        components=_at_anchors(W, support) if len(support) == k else None,
        evidence=replace(found.evidence, spectrum=statistics, noise_level=level),
    )
    return _doubted(found, notes, above)


def _doubted(found: Estimate, notes: list[str], directions: int) -> Estimate:
    """With any doubt, the counts that the directions suggest join the rivals from the path."""
    others = [*found.alternatives, directions, *[directions + 1] * (doubts.ONE_MORE in notes)]
    return replace(found, notes=notes, alternatives=others if notes else [])


def _at_anchors(W: np.ndarray, support: np.ndarray) -> np.ndarray:
    """Wᵀ with each row in the place of the anchor that it weighs most on, and 1 there."""
    from scipy.optimize import linear_sum_assignment

    at_anchors = W[support] / np.linalg.norm(W[support], axis=1, keepdims=True)
    order = linear_sum_assignment(np.abs(at_anchors), maximize=True)[1]
    return (W[:, order] / W[support, order]).T


def _recover(
    data: Data,
    problem: Problem,
    directions: int,
    lam: float | None,
    options: dict[str, Any],
    whitened: bool = False,
) -> Estimate:
    """The support of Eq. (NMF_MMV), at ``lam`` or else in the middle of the longest stretch."""
    eps, path = options["eps"], None
    if lam is None:
        path = walk(problem, directions, eps)
        if not path.stretches:
            return _nothing(data, problem, [doubts.no_row(eps)])
        stretch = max(path.stretches, key=lambda s: whitened and s.rows == directions)
        scaled, penalty = normalized(problem), stretch.middle
        solution = _solved(scaled, penalty * scaled.lam_max, options)
        support, notes = solution.support[~scaled.is_copy[solution.support]], []
    else:
        solution = _solved(problem, lam, options)
        support, notes = solution.support, doubts.of_given_lam(data, problem, solution, whitened)
        penalty = lam / problem.lam_max if 0 < problem.lam_max < np.inf else 0.0
        if problem.rank and (not notes or problem.n_features * problem.rank**2 <= _PATH_WORK):
            path = walk(problem, directions, eps, count_copies=True)
    if path and len(support):
        notes += doubts.of_path(directions if whitened and not lam else len(support), path)
    details = {
        "lam": lam or penalty * problem.lam_max,
        "lam_max": problem.lam_max,
        "plateau_decades": path.stretches[0].decades if path and path.stretches else None,
        "gap": solution.gap,
        "converged": solution.converged,
        "unique": solution.unique,
        "relative_error": solution.relative_error,
    }
    empty = _nothing(data, problem, notes + doubts.of_solver(solution))
    return replace(
        empty,
        k=len(support),
        support=support,
        components=None,
        alternatives=[s.rows for s in path.stretches[:1]] + path.rivals if path else [],
        details=empty.details | details,
        evidence=_evidence(problem, path, penalty, len(support)),
    )


def _solved(problem: Problem, lam: float, options: dict[str, Any]) -> Solution:
    solution = solve_mmv(problem, lam, **options)
    if not solution.converged and not len(solution.support):
        raise SolverError(f"The solver stopped before it kept any row. {uncertified(solution)}")
    return solution


def _nothing(data: Data, problem: Problem | None, notes: list[str]) -> Estimate:
    n, f = data.rows.shape
    return Estimate(
        k=0,
        alternatives=[],
        confident=False,
        support=np.empty(0, dtype=int),
        notes=notes,
        n_samples=n,
        n_features=f,
        method="paper",
        detectable=data.detectable,
        details=dict.fromkeys(_DETAILS) | {"rank": problem.rank if problem else 0},
        evidence=Evidence(spectrum=problem.sigma) if problem else Evidence(),
        components=np.empty((0, f)),
    )


def _evidence(problem: Problem, path: Walk | None, penalty: float, k: int) -> Evidence:
    evidence = Evidence(spectrum=problem.sigma, penalty=penalty or None)
    if path is None:
        return evidence
    counts = {penalty or 1.0: k} | dict(zip(path.ratios, path.counts, strict=True))
    ratios, found = zip(*sorted(counts.items(), reverse=True), strict=True)
    return replace(evidence, path_penalty=np.array(ratios), path_count=np.array(found))
