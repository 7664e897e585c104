"""The duality gap by which every back end is judged, and the test of uniqueness.

Any Θ with maxᵢ‖(BΘ)ᵢ‖ ≤ 1 bounds the objective divided by λ from below, by

    ⟨T, Θ⟩ − ½ ‖Diag(w)⁻¹Θ‖²,

so a poor Θ can only make the gap larger. If X ≥ 0, only the positive part of BΘ is bounded.

The textbook choice, the residual Diag(w)²(T − BᵀX), multiplies the rounding error of X by w², which
real data take beyond 1e40. The Θ of :mod:`.reweighted` at the row norms of X is the same point at
the optimum, and keeps its digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .nonnegative import restrict
from .problem import EPS, Answer, Problem, rounding_level, row_norms

_TIGHT = 1 - np.sqrt(EPS)


@dataclass(frozen=True, eq=False)
class Certificate:
    """What can be proved about an answer."""

    objective: float
    gap: float
    """|primal − dual| / primal: no X has an objective below ``objective * (1 - gap)``."""
    relative_error: float
    """‖Y − AX‖ / ‖Y‖."""
    tight: np.ndarray
    """The rows whose dual constraint holds with equality: those that an optimum may use."""
    directions: np.ndarray
    """BΘ at ``tight``. In every optimum, a row of X is a multiple of its direction."""


def certify(problem: Problem, lam: float, answer: Answer) -> Certificate:
    """Judge ``answer``, whatever produced it."""
    if lam >= problem.lam_max and not (problem.rank and len(answer.rows)):
        return _certify_zero(problem, lam, answer)
    sub, lam = restrict(problem, lam, answer.rows), lam * problem.lam_factor
    w, T, eta = sub.weights, problem.T, row_norms(answer.values)
    outside = 0.5 * (problem.unexplained / lam**0.5) ** 2

    fit = sub.atoms.T @ answer.values
    fit -= T
    residual = row_norms(fit)
    # What rounding alone can leave in a row of BᵀX is no misfit: the last digits of X remove it.
    noise = rounding_level(len(eta) + problem.rank) * (eta @ np.abs(sub.atoms))
    misfit = np.sqrt(np.maximum(residual**2 - noise**2, 0.0))
    primal = 0.5 * _square(w * misfit) + float(eta.sum()) + outside

    candidates = []
    if lam >= problem.lam_max * problem.lam_factor:
        answer = answer._replace(dual=(w * w)[:, None] * T)
    if (point := sub.at(eta, answer.values)) is not None:
        candidates.append((sub.dual_point(point), sub.all_scores(point)))
    if answer.dual is not None:
        candidates.append((answer.dual, problem.scores(answer.dual)))
    dual, tight, directions = 0.0, answer.rows[:0], answer.values[:0]
    for theta, scores in candidates:
        shrink = 1 / max(float(scores.max()), 1.0)
        bound = shrink * np.vdot(T, theta) - 0.5 * _square(shrink * row_norms(theta) / w)
        if bound > dual:
            dual, tight = float(bound), np.flatnonzero(scores * shrink >= _TIGHT)
            directions = problem.feasible(problem.basis[tight] @ theta)

    scale, rest = problem.sigma / problem.sigma[0], problem.unexplained / problem.sigma[0]
    error, size = (_square(scale * x) + rest * rest for x in (residual, row_norms(T)))
    gap = abs(primal - dual - outside) / primal
    return Certificate(lam * primal, gap, float(error / size) ** 0.5, tight, directions)


def _square(vector: np.ndarray) -> float:
    return float(vector @ vector)


def _certify_zero(problem: Problem, lam: float, answer: Answer) -> Certificate:
    """For λ ≥ λ_max, where Y itself is a dual point and proves that X = 0, if AX = 0."""
    size = float(np.hypot.reduce(problem.sigma * row_norms(problem.T), initial=problem.unexplained))
    penalty = lam * float(row_norms(answer.values).sum()) * problem.lam_factor
    objective = 0.5 * size * size + penalty
    gap = penalty and penalty / objective
    return Certificate(objective, gap, float(size > 0), *Answer.zero(problem)[:2])


def is_unique(problem: Problem, proof: Certificate, rows: np.ndarray, values: np.ndarray) -> bool:
    """Whether the optimum with ``values`` in its nonzero ``rows`` is the only one.

    All optima have the same fit Σᵢ ηᵢ bᵢZᵢᵀ over the tight rows. That fixes η, and so X, if the
    matrices bᵢZᵢᵀ are linearly independent.
    """
    if np.isin(problem.original[problem.is_copy], rows).any():
        return False
    idle = ~np.isin(proof.tight, rows)
    atoms = problem.basis[np.concatenate([rows, proof.tight[idle]])]
    Z = np.vstack([values, proof.directions[idle]])
    if not 1 < len(Z) <= atoms.shape[1] * Z.shape[1]:
        return len(Z) <= 1
    atoms, Z = atoms / row_norms(atoms)[:, None], Z / row_norms(Z)[:, None]
    gram = atoms @ atoms.T
    gram *= Z @ Z.T
    rank = lapack.dpstrf(gram.T, tol=rounding_level(len(gram)), lower=True, overwrite_a=True)[2]
    return bool(rank == len(gram))
