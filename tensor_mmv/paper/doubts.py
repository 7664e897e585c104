"""The reasons not to trust a count, each as a sentence. With none, it is confident."""

import numpy as np

from ..mmv import Solution, uncertified
from ..mmv.problem import Problem, rounding_level, row_norms
from ..moments.sums import quiet
from .data import Data
from .plateau import Walk
from .sources import SAMPLES_TO_CLEAR, testable

FEWEST_NOISE_DIRECTIONS = 3
"""Fewer cannot show that they are of one size, as noise is and components are not."""

ONLY_NOISE = "No direction of the data stands above white noise."
VANISHES = "The moment matrix vanishes (it is zero up to rounding), so the count says nothing."
ONE_MORE = (
    "The mean lies outside the directions that vary. It may be an offset, but if the weights sum "
    "to a constant, centring hides one component."
)
_STANDARD_ERRORS = 5  # Of a correlation, which is the largest of many.
_RESCALE = "λ scales as the eighth power of the data: leave it out to have it chosen."


@quiet
def of_given_lam(data: Data, problem: Problem, solution: Solution, centred: bool) -> list[str]:
    """What the paper's own steps can get wrong, where the user sets λ."""
    (n, f), k, rank = data.rows.shape, len(solution.support), problem.rank
    lam, lam_max = solution.lam, solution.lam_max
    notes = []
    if not (centred or data.is_centred):
        notes.append(
            "The data are not centred, but the paper's moment formula assumes mean zero, so the "
            "count means little. Subtract each feature's mean, or leave λ out."
        )
    # The terms that make up M̂₂ are of size F‖v‖⁴ at most.
    if not rank or np.sqrt(problem.sigma[0]) <= np.sqrt(rounding_level(1) * f) * data.mean_square:
        notes.append(f"{VANISHES} That happens when every centred sample sums to zero.")
    elif rank == 1 and k > 1:
        notes.append(
            "The moment matrix has rank one, so it shows one direction however many components "
            "there are. The count is the number of features tied for the largest share of it."
        )
    elif k > rank:
        notes.append(
            f"More rows are kept ({k}) than the rank of the moment matrix ({rank}), which the "
            f"paper's model rules out. λ = {lam:.3g} against λ_max = {lam_max:.3g}; {_RESCALE}"
        )
    if rank and lam >= lam_max:
        notes.append(
            f"λ = {lam:.3g} is at or above λ_max = {lam_max:.3g}, so every row is zero whatever "
            f"the data hold. {_RESCALE}"
        )
    elif rank and not k:
        notes.append(no_row(solution.eps))
    if k and k >= np.count_nonzero(_feature_sizes(problem) > problem.rounding):
        notes.append(
            f"Every row is kept{'' if k == f else ', except those that are zero'}, so the count "
            f"is only the number of features. λ_max is {lam_max:.3g}; {_RESCALE}"
        )
    elif 1 < rank < min(n, f) and problem.rounding > np.sqrt(lam) and not centred:
        notes.append(
            f"λ = {lam:.3g} is small enough to fit the rounding error of the moment matrix, so the "
            f"count depends on which eigenvalues are taken for zero. λ_max is {lam_max:.3g}."
        )
    if solution.converged and not solution.unique:
        notes.append(
            "The optimum is not unique, so other counts fit as well. Duplicate features share "
            "their weight evenly, and each of them is counted."
        )
    return notes


def no_row(eps: float) -> str:
    return f"No row exceeds ε = {eps:.3g}. Try a smaller ε."


def of_solver(solution: Solution) -> list[str]:
    return [] if solution.converged else [uncertified(solution)]


def of_path(k: int, path: Walk) -> list[str]:
    if path.plateau == k:
        return []
    if path.plateau is None:
        return ["The path has no clear plateau: no count holds much longer than the others."]
    return [f"The plateau of the path is at {path.plateau} anchors, not at {k}."]


def of_noise(k: int, data: Data, problem: Problem) -> list[str]:
    """Under the paper's model, each component is one direction above the noise."""
    above = data.detectable
    if k > above:
        return [
            f"More rows are kept ({k}) than directions stand above the noise ({above}). Some fit "
            "noise, or the paper's condition on W fails, or there are more parts than the rank."
        ]
    if k < above:
        return [f"{above} directions stand above white noise, and the count leaves some out."]
    if problem.rank > k > data.dimensions - FEWEST_NOISE_DIRECTIONS:
        return ["Too few directions are left over to show that they are only noise."]
    return []


def of_sources(k: int, sources: int) -> list[str]:
    """For a count that was not whitened."""
    if sources >= k:
        return []
    return [
        f"Only {sources} of the directions are shown not to be Gaussian, so Gaussian noise could "
        "give this count. Either the samples are too few to show more, or there is interference, "
        "which whiten=True (--whiten) leaves out."
    ]


def of_centring(data: Data, at_anchors: np.ndarray) -> list[str]:
    """From the loadings of the anchors, which independent weights leave uncorrelated."""
    rows = at_anchors / row_norms(at_anchors)[:, None]
    correlation = np.abs(np.triu(rows @ rows.T, 1)).max()
    is_correlated = len(rows) == 1 or correlation > _STANDARD_ERRORS / np.sqrt(data.rows.shape[0])
    return [ONE_MORE] if is_correlated and data.has_offset else []


def of_whitening(data: Data, tested: int, sources: int) -> list[str]:
    n = data.rows.shape[0]
    if testable(n) < data.detectable:
        return [
            f"{data.detectable} directions stand above the noise, and {n} samples can test only "
            f"the first {tested}."
        ]
    if sources < tested and n < SAMPLES_TO_CLEAR * tested:
        return [
            f"{tested - sources} of {tested} directions pass for Gaussian, but it takes about "
            f"{SAMPLES_TO_CLEAR * tested} samples to be sure."
        ]
    if sources == data.dimensions:
        return ["No direction is left over for the noise, so the count may include some noise."]
    return [] if sources else ["Every direction above the noise passes for Gaussian."]


def _feature_sizes(problem: Problem) -> np.ndarray:
    """The norms of the columns of M̂₂."""
    top = problem.sigma[0]
    return top * problem.each_row(lambda B: row_norms(B * (problem.sigma / top)))
