"""The native solver: projected Newton steps on the row norms η, over a changing working set.

:mod:`.reweighted` defines the function f(η) that is minimized. A row whose η is 0 is exactly zero.
"""

import logging

import numpy as np
from scipy.linalg import lapack, qr

from .problem import EPS, Answer, Problem, chunks, row_norms
from .reweighted import Point, Restriction

_log = logging.getLogger(__name__)

# These constants set the speed only. The certificate judges the answer.
_MAX_ITER = 500
_STEPS_PER_ROUND = 20
_MIN_NEW_ROWS = 32
_WARM_RANGE = 100.0  # An answer is a good start for any λ within this factor of its own.
_MIN_DAMPING, _FIRST_DAMPING, _MAX_DAMPING = 1e-13, 1e-3, 1e8
_EXCHANGES = 3


class Newton:
    """Solves one problem for one λ < λ_max after another, each from the answer before."""

    def __init__(self, problem: Problem, tol: float, max_iter: int | None = None) -> None:
        self._problem = problem
        self._goal = max(tol / 10, 100 * EPS)  # The gap is of the order of the optimality error.
        self._max_iter = max_iter or _MAX_ITER
        self._damping = _FIRST_DAMPING
        self._last: tuple[float, np.ndarray, np.ndarray] | None = None

    def solve(self, lam: float) -> Answer:
        sub, point = self._start(lam)
        steps = 0
        while steps < self._max_iter:
            rows, eta = sub.rows[point.eta > 0], point.eta[point.eta > 0]
            scores = sub.all_scores(point)
            scores[rows] = 0.0
            error = max(_error(point), scores.max() - 1)
            _log.info("solving: %d rows, optimality error %.0e", len(rows), error)
            if error <= self._goal:
                break
            new = _largest(scores, max(len(rows) // 2, _MIN_NEW_ROWS))
            new = new[scores[new] > 1 + self._goal]
            wider = Restriction(self._problem, lam, np.concatenate([rows, new]))
            start = wider.at(np.concatenate([eta, np.zeros(len(new))]))
            if start is None:
                break
            # While rows outside the working set are far from optimal, a rough answer is enough.
            goal = max(self._goal, min(scores.max() - 1, 1.0) / 10)
            budget = min(_STEPS_PER_ROUND, self._max_iter - steps)
            sub, (point, taken) = wider, self._descend(wider, start, goal, budget)
            steps += taken
            if not taken:
                break
        kept = np.flatnonzero(point.eta > 0)
        kept = kept[np.argsort(sub.rows[kept])]
        self._last = lam, sub.rows[kept], point.eta[kept]
        return Answer(sub.rows[kept], point.eta[kept, None] * point.Z[kept], steps)

    def _start(self, lam: float) -> tuple[Restriction, Point]:
        problem, point = self._problem, None
        self._damping = _FIRST_DAMPING
        if self._last is not None and 1 / _WARM_RANGE <= self._last[0] / lam <= _WARM_RANGE:
            sub = Restriction(problem, lam, self._last[1])
            point = sub.at(self._last[2])
        if point is None:  # G is well conditioned once the rows span the strong directions.
            strong = max(1, int(np.count_nonzero(problem.weights(lam) > 1)))
            sub = Restriction(problem, lam, _spanning_rows(problem, strong))
            point = sub.at(np.ones(len(sub.rows))) or sub.at(np.zeros(len(sub.rows)))
        assert point is not None  # At η = 0, G is diagonal and positive.
        for _ in range(2):  # η ← ‖Xᵢ‖ never raises f, and finds the scale of η.
            point = sub.at(point.eta * point.scores) or point
        return sub, point

    def _descend(
        self, sub: Restriction, point: Point, goal: float, budget: int
    ) -> tuple[Point, int]:
        """Damped Newton steps on the working set: the last point, and how many were taken."""
        for taken in range(budget):
            if _error(point) <= goal or (better := self._step(sub, point)) is None:
                return point, taken
            point = better
        return point, budget

    def _step(self, sub: Restriction, point: Point) -> Point | None:
        free = np.flatnonzero((point.eta > 0) | (point.scores > 1))
        z, hessian = point.scores[free], sub.hessian(point, free)
        # Newton's method on 1/z = 1, which is linear in a lone ηᵢ, in place of z² = 1.
        pull = z * z * (z - 1)
        while self._damping < _MAX_DAMPING:
            moved = _bounded_step(hessian, self._damping, pull, point.eta[free])
            if moved is not None:
                eta = np.zeros_like(point.eta)
                eta[free] = moved
                trial = sub.at(eta)
                if trial is not None and _is_better(trial, point):
                    self._damping = max(self._damping / 10, _MIN_DAMPING)
                    return trial
            self._damping *= 10
        self._damping = _FIRST_DAMPING
        return None


def _error(point: Point) -> float:
    """The largest violation of the optimality conditions on the working set."""
    excess = point.scores - 1
    return float(np.where(point.eta > 0, np.abs(excess), excess).max(initial=0.0))


def _is_better(trial: Point, point: Point) -> bool:
    """A lower f or, once f no longer changes beyond rounding, a lower optimality error."""
    if abs(trial.value - point.value) <= 1e3 * EPS * point.value:
        return _error(trial) < _error(point)
    return trial.value < point.value


def _largest(scores: np.ndarray, count: int) -> np.ndarray:
    if count >= len(scores):
        return np.arange(len(scores))
    return np.argpartition(-scores, count)[:count]


def _bounded_step(
    hessian: np.ndarray, damping: float, pull: np.ndarray, eta: np.ndarray
) -> np.ndarray | None:
    """η + d, where d ≥ −η minimizes ½dᵀHd − pullᵀd, by block pivoting. None if H is singular.

    After a few exchanges rows may only leave, so that it cannot cycle.
    """
    extra = damping * hessian.diagonal()
    free = extra > 0
    exchanges = _EXCHANGES
    while True:
        step = np.where(free, 0.0, -eta)
        if len(index := np.flatnonzero(free)):
            block = hessian.take(index, axis=0).take(index, axis=1)
            block.flat[:: len(index) + 1] += extra[index]
            rest = (pull - hessian @ step)[index]
            _, step[index], failed = lapack.dposv(block.T, rest, lower=True, overwrite_a=True)
            if failed:
                return None
        change = eta + step < 0
        if exchanges > 0:
            change |= ~free & (hessian @ step + extra * step < pull)
        if not change.any():
            return eta + step
        free ^= change
        exchanges -= 1


def _spanning_rows(problem: Problem, count: int) -> np.ndarray:
    """``count`` features that span the first ``count`` directions well, by pivoted QR."""
    n = problem.n_features
    if count == n:
        return np.flatnonzero(~problem.is_copy)
    rows = np.empty(0, dtype=int)
    missing: np.ndarray | None = None  # A basis of what ``rows`` do not span; None for everything.

    def unspanned(features: slice | np.ndarray) -> np.ndarray:
        atoms = problem.basis[features][:, :count]
        return atoms if missing is None else atoms @ missing

    while len(rows) < count:
        size = np.concatenate([row_norms(unspanned(part)) for part in chunks(n, problem.rank)])
        size[problem.is_copy] = size[rows] = 0.0
        pool = _largest(size, max(8 * (count - len(rows)), 2 * _MIN_NEW_ROWS))
        if not len(pool := pool[size[pool] > 0]):
            break
        Q, R, order = qr(unspanned(pool).T, pivoting=True, check_finite=False)
        found = int(np.count_nonzero(np.abs(R.diagonal()) > 1e-2 * size.max()))
        rows = np.concatenate([rows, pool[order[:found]]])
        missing = Q[:, found:] if missing is None else missing @ Q[:, found:]
    return rows
