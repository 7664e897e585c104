"""The duality gap by which every back end is judged. It sees the problem and X, nothing else.

Any Θ with maxᵢ‖(BΘ)ᵢ‖ ≤ 1 bounds the objective divided by λ from below, by

    ⟨T, Θ⟩ − ½ ‖Diag(w)⁻¹Θ‖².

The textbook choice, the residual Diag(w)²(T − BᵀX), multiplies the rounding error of X by w², which
real data take to 1e30. The Θ of :mod:`.reweighted` at the row norms of X is the same point at the
optimum, and keeps its digits. A poor Θ can only make the gap larger.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .problem import EPS, Problem, rounding_level, row_norms
from .reweighted import Restriction

_TIGHT = 1 - np.sqrt(EPS)


@dataclass(frozen=True, eq=False)
class Certificate:
    objective: float
    gap: float
    """(primal − dual) / primal: no X has an objective below ``objective * (1 - gap)``."""
    relative_error: float
    """‖Y − AX‖ / ‖Y‖."""
    tight: np.ndarray
    """The rows whose dual constraint holds with equality. Only these can be nonzero."""
    directions: np.ndarray
    """The rows of Z at ``tight``: in every optimum, a row of X is a multiple of its row of Z."""


def certify(problem: Problem, lam: float, rows: np.ndarray, values: np.ndarray) -> Certificate:
    """Judge the X that holds ``values`` in ``rows`` and zeros elsewhere."""
    sub = Restriction(problem, lam, rows)
    w, T, eta = sub.weights, problem.T, row_norms(values)
    outside = 0.5 * problem.unexplained**2 / lam

    fit = sub.atoms.T @ values
    fit -= T
    # What rounding alone can leave in a row of BᵀX is no misfit: a last-digit change removes it.
    noise = rounding_level(len(rows)) * (eta @ np.abs(sub.atoms))
    misfit = np.maximum(row_norms(fit) - noise, 0.0)
    primal = 0.5 * float(np.sum((w * misfit) ** 2)) + float(eta.sum()) + outside

    dual, tight, directions = outside, rows[:0], values[:0]
    point = sub.at(eta) if np.isfinite(primal) else None
    if point is not None:
        theta, scores = sub.dual_point(point), sub.all_scores(point)
        shrink = 1 / max(float(scores.max()), 1.0)
        curvature = float(np.sum((row_norms(theta) / np.maximum(w, 1e-150)) ** 2))
        dual += max(shrink * float(np.vdot(T, theta)) - 0.5 * shrink**2 * curvature, 0.0)
        tight = np.flatnonzero(scores * shrink >= _TIGHT)
        directions = problem.basis[tight] @ theta

    scale = problem.sigma / problem.sigma[0]
    rest = problem.unexplained / problem.sigma[0]
    error, size = (np.hypot(np.linalg.norm(scale * x), rest) for x in (misfit, row_norms(T)))
    gap = max(primal - dual, 0.0) / primal
    return Certificate(lam * primal, gap, float(error / size), tight, directions)
