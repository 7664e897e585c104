"""The count along the path of λ, and the stretches over which it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..mmv.certificate import certify
from ..mmv.newton import Newton
from ..mmv.problem import Problem, row_norms
from ..threads import threads_for

# Lengths are in decades of λ.
_STEP = 0.5
_SHORTEST_PLATEAU = 1.5  # Rows that fit noise enter at shorter intervals.
_PAST_THE_LAST = 4  # This far below the least σ², the fit is all but exact and no row moves.
_LEAD = 1.5  # A plateau is this many times as long as any other stretch.
_STRIDE = 4  # Steps taken at once where the count has settled, and the noise is still far below.
_TOL = 1e-4


class Stretch(NamedTuple):
    rows: int
    decades: float
    middle: float
    """A λ / λ_max inside it, at which the count was found."""


@dataclass(frozen=True, eq=False)
class Walk:
    """The count at each of the falling ``ratios`` λ / λ_max."""

    ratios: np.ndarray
    counts: np.ndarray
    detectable: int

    @cached_property
    def stretches(self) -> list[Stretch]:
        """The longest for each count, the longest first. Those that only fit noise come last."""
        found, start = [], 0
        for count, run in groupby(self.counts.tolist()):
            ratios = self.ratios[start : (start := start + len(list(run)))]
            decades = round(float(np.log10(ratios[0] / ratios[-1])) + _STEP, 6)
            if count:
                middle = np.abs(np.log(ratios) - np.log(ratios[[0, -1]]).mean()).round(6).argmin()
                found.append(Stretch(count, decades, float(ratios[middle])))

        def merit(stretch: Stretch) -> tuple[bool, float, int]:
            is_signal = stretch.rows <= self.detectable or stretch.decades >= _SHORTEST_PLATEAU
            return is_signal, stretch.decades, -abs(stretch.rows - self.detectable)

        longest = {stretch.rows: stretch for stretch in sorted(found, key=merit)}
        return sorted(longest.values(), key=merit, reverse=True)

    @property
    def rivals(self) -> list[int]:
        """The other counts that hold almost as long as the first."""
        return [s.rows for s in self.stretches[1:] if _LEAD * s.decades > self.stretches[0].decades]

    @property
    def plateau(self) -> int | None:
        """The count that holds longest, if it holds long and has no rival."""
        is_long = self.stretches and self.stretches[0].decades >= _SHORTEST_PLATEAU
        return self.stretches[0].rows if is_long and not self.rivals else None


def normalized(problem: Problem) -> Problem:
    """The same path in units where λ cannot overflow."""
    top = problem.sigma[0]
    return replace(problem, sigma=problem.sigma / top, rounding=problem.rounding / top)


def walk(problem: Problem, detectable: int, eps: float, count_copies: bool = False) -> Walk:
    """Lower λ from λ_max, each solve starting from the last, until it begins to fit the noise.

    A direction of M̂₂ is fitted once λ is below its σ², and those after the first ``detectable``
    are noise. Where there are none, the walk ends at rounding. An uncertified count is left out.
    """
    problem = normalized(problem)
    levels = np.append(problem.sigma, problem.rounding) ** 2 / problem.lam_max
    noise = levels[min(detectable, problem.rank)]
    grid = 10.0 ** -np.arange(_STEP, _PAST_THE_LAST - np.log10(levels[-2]), _STEP)
    if problem.rank <= detectable and noise < grid[-1]:
        grid = np.append(grid, noise)
    newton, counts = Newton(problem, _TOL), {1.0: 0}
    # With noise, as many rows as the rank fit anything, and that count would hold for ever.
    saturated = problem.rank if problem.rank > detectable else np.inf
    with threads_for(problem.n_features, problem.rank):
        for i, ratio in enumerate(grid):
            is_level = list(counts.values())[-_STRIDE:] == [detectable] * _STRIDE
            if is_level and i % _STRIDE and ratio > 10 * noise:
                continue
            answer = newton.solve(lam := ratio * problem.lam_max)
            values = problem.share(*answer[:2])[1] if count_copies else answer.values
            count = int(np.count_nonzero(row_norms(values) > eps))
            if certify(problem, lam, answer).gap <= _TOL:
                counts[ratio] = count
            if len(answer.rows) >= saturated or (count > detectable and ratio < noise):
                break
    return Walk(np.array(list(counts)), np.array(list(counts.values())), detectable)
