"""The one result type of every back end, and a path of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..data.blocks import slices
from ..errors import require_memory
from ..threads import threads_for
from .certificate import Certificate, is_unique
from .problem import Answer, Problem, row_norms
from .support import Bounds, norm_bounds, witness

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GIVEN = "given"
"""The ``solver`` of an X that came from elsewhere."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A minimizer X of ½‖Y − AX‖² + λ Σᵢ wᵢ‖Xᵢ‖, kept in factored form, with its certificate."""

    lam: float
    solver: str
    eps: float
    tol: float
    _problem: Problem
    _answer: Answer
    _proof: Certificate
    _witness: Answer | None = None

    @property
    def lam_max(self) -> float:
        """The λ from which X = 0."""
        return self._problem.lam_max

    @property
    def objective(self) -> float:
        return self._proof.objective

    @property
    def gap(self) -> float:
        """The relative duality gap: no X has an objective below ``objective * (1 - gap)``."""
        return self._proof.gap

    @property
    def converged(self) -> bool:
        """Whether ``gap`` is at most ``tol``."""
        return bool(self.gap <= self.tol)

    @property
    def relative_error(self) -> float:
        """‖Y − AX‖ / ‖Y‖ in the Frobenius norm; 0 where Y is zero."""
        return self._proof.relative_error

    @property
    def n_iter(self) -> int:
        """Iterations of the back end."""
        return self._answer.n_iter

    @property
    def row_norms(self) -> np.ndarray:
        """‖Xᵢ‖ for every feature."""
        rows, values = self._nonzero
        norms = np.zeros(self._problem.n_features)
        norms[rows] = row_norms(values)
        return norms

    @cached_property
    def support(self) -> np.ndarray:
        """The rows with ‖Xᵢ‖ > ``eps``, rising. Their number is the paper's K̂.

        Only the native solver gives exact zeros. From any other X, the smallest rows are left out
        for as long as they are proved to be within ``eps`` of zero at the optimum.
        """
        norms = self.row_norms
        kept = norms > self.eps
        if self.solver != "native":
            kept &= norms >= norms[kept & (self._bounds.high > self.eps)].min(initial=np.inf)
        return np.flatnonzero(kept)

    @cached_property
    def settled(self) -> bool:
        """Whether it is proved that the optimum is unique, and that ``support`` is its support."""
        low, high = self._bounds
        proved = (low[self.support] > self.eps).all()
        proved &= (np.delete(high, self.support) <= self.eps).all()
        return bool(proved and np.isfinite(high).all() and not high[self._problem.is_copy].any())

    @cached_property
    def _bounds(self) -> Bounds:
        problem, start = self._problem, self._answer if self.solver == "native" else None
        with threads_for(problem.n_features, problem.rank):
            near = self._witness or witness(problem, self.lam, start)
            return norm_bounds(problem, self.lam, near)

    @cached_property
    def unique(self) -> bool:
        """False where other X are as good: with duplicate columns, for one, which share evenly."""
        rows, values, *_ = self._witness or self._answer
        used = (self.solver in ("native", GIVEN)) | np.isin(rows, self.support)
        return is_unique(self._problem, self._proof, rows[used], values[used])

    @cached_property
    def coef(self) -> np.ndarray:
        """X as a dense array, built on first use. It is refused if it does not fit in memory."""
        return self.coef_rows(np.arange(self._problem.n_features))

    def coef_rows(self, rows: np.ndarray) -> np.ndarray:
        """``coef[rows]`` for an array of indices, such as ``support``, without the other rows."""
        problem, (nonzero, values) = self._problem, self._nonzero
        rows = np.arange(problem.n_features)[rows].ravel()
        width = problem.n_features if problem.target is None else values.shape[1]
        require_memory(
            8.0 * len(rows) * width,
            f"A dense {len(rows)} × {width} solution",
            "Use support, row_norms, or coef_rows for a few rows.",
        )
        wanted = np.flatnonzero(np.isin(rows, nonzero))
        values = values[np.searchsorted(nonzero, rows[wanted])]
        dense = np.zeros((len(rows), width))
        if problem.target is not None:
            dense[wanted] = values
            return dense
        for part in slices(width, problem.rank, in_cache=True):
            dense[wanted, part] = values @ (problem.basis[part] * problem.penalty(part)).T
        return dense

    @cached_property
    def _nonzero(self) -> tuple[np.ndarray, np.ndarray]:
        rows, values, *_ = self._answer
        if self.solver != GIVEN:
            rows, values = self._problem.share(rows, values)
        return rows, values / self._problem.penalty(rows)

    def __repr__(self) -> str:
        return (
            f"Solution(lam={self.lam:.6g}, rows={len(self.support)}, gap={self.gap:.1e}, "
            f"converged={self.converged}, solver={self.solver!r})"
        )


class Path(list[Solution]):
    """The solutions of one problem at several λ."""

    def plot(self) -> "Figure":
        """Draw the count and the relative error against λ. ``.savefig(path)`` saves the figure."""
        from ..report.plotting import plot_path

        points = sorted((s.lam, len(s.support), s.relative_error) for s in self)
        lams, counts, errors = np.transpose(points)
        return plot_path(lams, counts, errors, self[0].lam_max)
