"""A proof of which rows the exact optimum uses: safe screening, from a point near the optimum.

Take row norms η that are positive on some rows S, with the dual point Θ, Z = BΘ and gradient g of
:mod:`.reweighted`. Let H = (BG⁻¹Bᵀ) ∘ (ZZᵀ) on S. For a step d on S with every |dᵢ| ≤ ηᵢ/2,

    f(η + d) ≥ f(η) + gᵀd + dᵀHd/3,

with or without X ≥ 0. So the best η* on S lies in the ellipsoid dᵀHd ≤ r², where r² = 9 gᵀH⁻¹g,
provided that the ellipsoid holds only such steps. That bounds each norm on S. The dual objective is
strongly concave, which puts Θ* within 2r of Θ in the norm of G, or of Diag(w)⁻² if X ≥ 0. If no Θ
that near makes another row's constraint tight, η* is the only optimum, and those rows are zero.

The usual test takes its radius from the duality gap and always uses the norm of Diag(w)⁻². It
proves nothing at a small λ, and never that a row is in use.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .newton import Newton
from .nonnegative import restrict
from .problem import Answer, Problem, rounding_level, row_norms

_TOL = 1e-11  # The solver's. A poorer point gives wider bounds, never wrong ones.


class Bounds(NamedTuple):
    """Every ‖Xᵢ‖ of the optimum, with copies sharing evenly, lies from ``low`` to ``high``."""

    low: np.ndarray
    high: np.ndarray


def witness(problem: Problem, lam: float, start: Answer | None = None) -> Answer:
    """A point as near the optimum as the native solver gets, with its dual point."""
    if lam >= problem.lam_max:
        return Answer.zero(problem)
    answer = Newton(problem, _TOL, start=start).solve(lam)
    sub = restrict(problem, lam, answer.rows)
    point = sub.at(row_norms(answer.values), answer.values)
    return answer if point is None else answer._replace(dual=sub.dual_point(point))


def norm_bounds(problem: Problem, lam: float, near: Answer) -> Bounds:
    """What ``near``, which may be any answer with no zero row, proves of the optimum."""
    n = problem.n_features
    if lam >= problem.lam_max:
        return Bounds(np.zeros(n), np.zeros(n))
    eta = row_norms(near.values)
    if (error := _error(problem, lam, near, eta)) is None:
        return Bounds(np.zeros(n), np.full(n, np.inf))
    copies = np.bincount(problem.original)[problem.original] * problem.penalty(slice(None))[:, 0]
    low, high = (np.bincount(near.rows, eta + side * error, n) for side in (-1, 1))
    return Bounds(low[problem.original] / copies, high[problem.original] / copies)


def _error(problem: Problem, lam: float, near: Answer, eta: np.ndarray) -> np.ndarray | None:
    """The most that each of ``eta`` can be off, if all other rows are proved zero."""
    sub = restrict(problem, lam, near.rows)
    if not len(eta) or (point := sub.at(eta, near.values)) is None:
        return None
    B, w = sub.atoms, sub.weights
    try:
        root = _inverse_root((B.T * eta) @ B + np.diag(w**-2.0))
        half = B @ root.T
        hessian_root = _inverse_root((half @ half.T) * (point.Z @ point.Z.T))
    except np.linalg.LinAlgError:
        return None
    reach, rounding = row_norms(hessian_root.T), rounding_level(len(eta) + problem.rank)
    # Z is known only to rounding, and only as well as it agrees with its own Θ.
    doubt = rounding + row_norms(problem.feasible(B @ sub.dual_point(point)) - point.Z)
    gradient = (1 - point.scores**2) / 2
    radius = 3 * (np.linalg.norm(hessian_root @ gradient) + doubt @ reach)

    drift = problem.each_row(lambda B: row_norms(B * w if problem.nonneg else B @ root.T))
    highest = sub.all_scores(point) + 2 * radius * drift + rounding
    highest[near.rows] = highest[problem.is_copy] = 0.0
    return radius * reach if (highest < 1).all() and (radius * reach <= eta / 2).all() else None


def _inverse_root(matrix: np.ndarray) -> np.ndarray:
    """L⁻¹, where ``matrix`` = LLᵀ."""
    root = cholesky(matrix, lower=True, check_finite=False)
    return solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False)
