"""The native solver: projected Newton steps on the row norms, over a changing working set."""

import logging

import numpy as np
from scipy.linalg import lapack, qr

from .problem import EPS, Problem, chunks, row_norms
from .reweighted import Point, Restriction

_log = logging.getLogger(__name__)

_ALL_AT_ONCE = 64
_MAX_ROUNDS = 100
_MAX_STEPS = 50
STATS = {}


class Newton:
    """Solves one problem for one λ after another, each from the answer before."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem = problem
        self.goal = max(tol / 10, 1e-14)
        self.rows, self.eta = np.empty(0, dtype=int), np.empty(0)

    def solve(self, lam: float) -> tuple[np.ndarray, np.ndarray, int]:
        problem = self.problem
        sub, point = self._start(lam)
        steps = 0
        for _ in range(_MAX_ROUNDS):
            scores = sub.all_scores(point)
            error = _error(point)
            scores[sub.rows[point.eta > 0]] = 0
            worst = scores.max() - 1
            if max(error, worst) <= self.goal:
                break
            rows, eta = sub.rows[point.eta > 0], point.eta[point.eta > 0]
            new = np.flatnonzero(scores > 1 + self.goal)
            new = new[np.argsort(-scores[new])[: max(len(rows), 16)]]
            sub = Restriction(problem, lam, np.concatenate([rows, new]))
            point = sub.at(np.concatenate([eta, np.zeros(len(new))]))
            point, taken = _descend(sub, point, self.goal)
            steps += taken
            if not taken:
                break
        kept = np.flatnonzero(point.eta > 0)
        kept = kept[np.argsort(sub.rows[kept])]
        self.rows, self.eta = sub.rows[kept], point.eta[kept]
        return self.rows, self.eta[:, None] * point.Z[kept], steps

    def _start(self, lam):
        problem = self.problem
        h = max(1, int(np.count_nonzero(problem.weights(lam) > 1)))
        distinct = np.flatnonzero(~problem.is_copy)
        rows = distinct[qr(problem.basis[distinct][:, :h].T, mode="r", pivoting=True)[1][:h]]
        sub = Restriction(problem, lam, rows)
        point = sub.at(np.ones(len(rows)))
        return sub, sub.at(point.eta * point.scores)


def _error(point):
    excess = point.scores - 1
    return float(np.where(point.eta > 0, np.abs(excess), excess).max(initial=0.0))


def _descend(sub, point, goal):
    from scipy.optimize import nnls

    for step in range(_MAX_STEPS):
        if _error(point) <= goal:
            return point, step
        free = np.arange(len(point.eta))
        H = sub.hessian(point, free)
        H.flat[:: len(H) + 1] *= 1 + 1e-11
        H.flat[:: len(H) + 1] += 1e-300
        g = 0.5 * (1 - point.scores**2)
        L = np.linalg.cholesky(H)
        d = nnls(L.T, L.T @ point.eta - np.linalg.solve(L, g), maxiter=100 * len(H))[0] - point.eta
        for t in 0.5 ** np.arange(30):
            trial = sub.at(np.maximum(point.eta + t * d, 0))
            if trial is not None and trial.value <= point.value * (1 + 1e-14) + 1e-4 * t * g @ d:
                break
        else:
            return point, step
        point = trial
    return point, _MAX_STEPS
