"""The native solver: projected Newton steps on the row norms η, over a changing working set.

:mod:`.reweighted` defines the function f(η) that is minimized. A row whose η is 0 is exactly zero.
"""

import logging

import numpy as np
from scipy.linalg import lapack, qr

from ..errors import require_memory
from .nonnegative import restrict
from .problem import EPS, Answer, Problem, row_norms
from .reweighted import Point, Restriction

_log = logging.getLogger(__name__)

# These constants set the speed only. The certificate judges the answer.
_MAX_ITER = 500
_STEPS_PER_ROUND = 20
_MIN_NEW_ROWS = 32
_WARM_RANGE = 100.0  # An answer is a good start for any λ within this factor of its own.
_MIN_DAMPING, _FIRST_DAMPING, _MAX_DAMPING = 1e-13, 1e-5, 1e8
_EXCHANGES = 3


class Newton:
    """Solves one problem for one λ < λ_max after another, each from the answer before."""

    def __init__(
        self, problem: Problem, tol: float, max_iter: int | None = None, start: Answer | None = None
    ) -> None:
        self._problem = problem
        self._goal = max(tol / 10, 100 * EPS)  # The gap is of the order of the optimality error.
        self._max_iter = max_iter or _MAX_ITER
        self._damping = _FIRST_DAMPING
        self._last = start and _without_copies(problem, start)
        self._last_lam: float | None = None

    def solve(self, lam: float) -> Answer:
        warm = 1 / _WARM_RANGE <= (self._last_lam or lam) / lam <= _WARM_RANGE
        sub, point = self._start(lam, self._last if warm else None)
        if len(sub.rows) == self._problem.n_features:
            point, steps = self._descend(sub, point, self._goal, self._max_iter)
        else:
            sub, point, steps = self._grow(lam, sub, point)
        kept = point.eta.nonzero()[0]
        kept = kept[sub.rows[kept].argsort()]
        self._last = Answer(sub.rows[kept], sub.values(point)[kept], steps)
        self._last_lam = lam
        return self._last

    def _start(self, lam: float, start: Answer | None) -> tuple[Restriction, Point]:
        problem, point = self._problem, None
        self._damping = _FIRST_DAMPING
        if start is not None and len(start.rows):
            sub, point = self._restrict(lam, start.rows, row_norms(start.values), start.values)
        if point is None:  # G is well conditioned once the rows span the strong directions.
            rows = _spanning_rows(problem, max(1, int(np.count_nonzero(problem.weights(lam) > 1))))
            sub, point = self._restrict(lam, rows, np.ones(len(rows)))
        point = point or sub.at(np.zeros(len(sub.rows)))
        assert point is not None  # At η = 0, G is diagonal and positive.
        # η ← ‖Xᵢ‖ never raises f, and finds the scale of η.
        return sub, sub.at(point.eta * point.scores, point.Z) or point

    def _restrict(
        self, lam: float, rows: np.ndarray, eta: np.ndarray, near: np.ndarray | None = None
    ) -> tuple[Restriction, Point | None]:
        """The working set ``rows`` at ``eta``. A small problem takes all its rows at once."""
        n = self._problem.n_features
        if n <= _MIN_NEW_ROWS and not self._problem.is_copy.any():
            rows, eta, near = np.arange(n), np.bincount(rows, eta, minlength=n), None
        sub = restrict(self._problem, lam, rows)
        return sub, sub.at(eta, near)

    def _grow(self, lam: float, sub: Restriction, point: Point) -> tuple[Restriction, Point, int]:
        """Add the rows that most violate optimality, descend, drop the zeros, and repeat."""
        steps = 0
        while steps < self._max_iter:
            rows, eta = sub.rows[point.eta > 0], point.eta[point.eta > 0]
            scores = sub.all_scores(point)
            scores[rows] = 0.0
            outside = float(scores.max()) - 1
            error = max(point.error, outside)
            _log.info("solving: %d rows, optimality error %.0e", len(rows), error)
            if error <= self._goal:
                break
            new = _largest(scores, max(len(rows) // 2, _MIN_NEW_ROWS))
            new = new[scores[new] > 1 + self._goal]
            near = np.pad(point.Z[point.eta > 0], ((0, len(new)), (0, 0)))
            rows, eta = np.append(rows, new), np.append(eta, 0.0 * new)
            wider, start = self._restrict(lam, rows, eta, near)
            if start is None:
                break
            # While rows outside the working set are far from optimal, a rough answer is enough.
            goal = max(self._goal, min(outside, 1.0) / 10)
            budget = min(_STEPS_PER_ROUND, self._max_iter - steps)
            sub, (point, taken) = wider, self._descend(wider, start, goal, budget)
            steps += taken
            if not taken:
                break
        return sub, point, steps

    def _descend(
        self, sub: Restriction, point: Point, goal: float, budget: int
    ) -> tuple[Point, int]:
        """Damped Newton steps on the working set: the last point, and how many were taken."""
        for taken in range(budget):
            if point.error <= goal or (better := self._step(sub, point)) is None:
                return point, taken
            point = better
        return point, budget

    def _step(self, sub: Restriction, point: Point) -> Point | None:
        free = ((point.eta > 0) | (point.scores > 1)).nonzero()[0]
        require_memory(
            24.0 * len(free) ** 2, f"A solution with {len(free)} rows", "Use a larger λ."
        )
        z, hessian = point.scores[free], sub.hessian(point, free)
        # Newton's method on 1/z = 1, which is linear in a lone ηᵢ, in place of z² = 1.
        pull = z * z * (z - 1)
        while self._damping < _MAX_DAMPING:
            moved = _bounded_step(hessian, self._damping, pull, point.eta[free])
            if moved is not None:
                eta = np.zeros(len(point.eta))
                eta[free] = moved
                trial = sub.at(eta, point.Z)
                if trial is not None and _is_better(trial, point):
                    self._damping = max(self._damping / 10, _MIN_DAMPING)
                    return trial
            self._damping *= 10
        self._damping = _FIRST_DAMPING
        return None


def _without_copies(problem: Problem, answer: Answer) -> Answer:
    kept = ~problem.is_copy[answer.rows]
    return Answer(answer.rows[kept], answer.values[kept])


def _is_better(trial: Point, point: Point) -> bool:
    """A lower f or, once f no longer changes beyond rounding, a lower optimality error."""
    if abs(trial.value - point.value) <= point.rounding:
        return trial.error < point.error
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
        if len(index := free.nonzero()[0]):
            block = hessian.take(index, axis=0).take(index, axis=1)
            block.reshape(-1)[:: len(index) + 1] += extra[index]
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
    if count == problem.n_features:
        return np.flatnonzero(~problem.is_copy)
    if problem.n_features <= 8 * count:
        pool = (~problem.is_copy).nonzero()[0]
        return pool[lapack.dgeqp3(problem.basis[pool][:, :count].T, 64 * len(pool))[1][:count] - 1]

    # Among many features, look only at those that add most to what the rows so far span.
    rows = np.empty(0, dtype=int)
    missing = np.eye(count)

    def unspanned(B: np.ndarray) -> np.ndarray:
        return B[:, :count] @ missing

    while len(rows) < count:
        size = problem.each_row(lambda B: row_norms(unspanned(B)))
        size[problem.is_copy] = size[rows] = 0.0
        pool = _largest(size, 8 * (count - len(rows)))
        if not len(pool := pool[size[pool] > 0]):
            break
        Q, R, order = qr(unspanned(problem.basis[pool]).T, pivoting=True)
        found = int(np.count_nonzero(np.abs(R.diagonal()) > 1e-2 * size.max()))
        rows, missing = np.append(rows, pool[order[:found]]), missing @ Q[:, found:]
    return rows
