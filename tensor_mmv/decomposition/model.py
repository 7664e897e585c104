"""The steps after the count: the fit at one K, and the trust in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import trust
from ..data.matching import Profiles
from ..estimate import Counted
from ..io import Matrix
from ..library import Attribution, attribute
from ..nmf.factors import Fit, Problem
from ..nmf.halves import fresh_halves, refitted_halves
from ..nmf.objective import Objective
from ..nmf.prepared import Prepared
from ..nmf.scalings import SCALINGS, divided
from ..nmf.starts import ROTATIONS
from ..subspace.linalg import residual_energy

_AS_GOOD = 0.1  # In deviance for each entry: a residual 5% larger.
_FINER = (4, 10)  # How many more components than the estimate the halves are given.
_CONFIDENT = 0.9
_LOSSES = {"frobenius": "least squares", "kl": "the Kullback-Leibler divergence"}


@dataclass(frozen=True)
class Solved:
    """One fit, and what is known of each of its components."""

    fit: Fit
    stability: np.ndarray
    bands: tuple[np.ndarray, np.ndarray]
    verdicts: list[trust.Verdict]
    library_rows: np.ndarray
    """Each component's row of the library; −1 if it has none."""
    method: str
    """How the fit was made, as the end of a sentence."""
    notes: list[str]
    attribution: Attribution | None = None
    order: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """Each component's place in ``attribution``."""
    k_range: tuple[int, int] | None = None
    """The limits that ``attribution`` was given."""


@dataclass(frozen=True)
class Model:
    """The cleaned data and the user's choices, from which any K can be fitted."""

    counted: Counted
    data: Prepared
    loss: str
    known: Profiles | None
    library: Profiles | None
    closure: bool
    clean: bool
    k_range: tuple[int, int] | None
    read: Mapping[str, Matrix]
    """Those arguments of ``decompose`` that came from ``read_matrix``, by name."""

    def factorize(self, k: int) -> Solved:
        known = self.known and self.known.values
        problem = Problem(self.data, self.counted.estimate, k)
        fit = problem.fit(self.loss, known=known, closure=self.closure)
        start, H = fit.start, fit.components
        assert start is not None
        W = fit.weights[problem.rows] / self.data.unit
        amounts, given = W * H.sum(axis=1), fit.known_rows >= 0
        rivals = problem.rivals(known)
        theirs = [rival.W * rival.H.sum(axis=1) for _, rival in rivals]
        rows = problem.row_scales(fit.objective, start)
        halves = refitted_halves(problem.sample, W, H, fit.objective, rows)
        stability = trust.stability(amounts, theirs, halves)
        if self.counted.estimate.k == 0 and k == 1:  # Its weights are those samples' noise.
            stability[:] = 0

        limit = problem.score.deviance(W, H) + _AS_GOOD
        as_good = [
            (own, rival.H)
            for own, (deviance, rival) in zip(theirs, rivals, strict=True)
            if rival.scaling == start.scaling or deviance < limit
        ]
        errors = _standard_errors(problem, W, H, start.scales[0])
        low, high = trust.bands(amounts, H, as_good, errors)
        low[given], high[given] = H[given], H[given]
        verdicts = [
            replace(v, of=tuple(problem.rows[list(v.of)].tolist()))
            if v.kind == "few samples"
            else v
            for v in trust.verdicts(amounts, H, stability, given)
        ]
        method = self._method(fit.objective, start.scaling, start.rotation)
        notes = self.data.notes(fit.objective.signed) + self._goodness(fit)
        return Solved(fit, stability, (low, high), verdicts, np.full(k, -1), method, notes)

    def _method(self, objective: Objective, scaling: str, rotation: str) -> str:
        weighting = ""
        if self.data.precision is not None:
            weighting = ", with each entry weighed by its stated uncertainty"
        elif self.loss == "auto" and (objective.loss, scaling) == ("kl", "none"):
            weighting = ", with the larger samples and features weighed more"
        elif self.loss == "auto" and (objective.loss, scaling) != ("kl", "chi-square"):
            weighting = f", with {SCALINGS[scaling]}"
        return f"{_LOSSES[objective.loss]}{weighting}, starting from {ROTATIONS[rotation]}"

    def _goodness(self, fit: Fit) -> list[str]:
        if (precision := self.data.precision) is None:
            return []
        found = int(np.sum(fit.known_rows < 0)) * (self.library is None)
        used = np.count_nonzero(fit.weights) if self.library else fit.weights.size
        expected = max(np.count_nonzero(precision) - used - found * precision.shape[1], 0)
        return [f"Q = Σ((X − WH) / U)² is {fit.error**2:.6g}, where {expected} is expected."]

    def attribute(self, k_range: tuple[int, int] | None) -> Solved:
        """Which of the library's profiles are present, beside the known ones."""
        assert self.library is not None
        known = self.known.values if self.known else self.library.values[:0]
        profiles, counted = np.vstack([known, self.library.values]), self.counted
        X = counted.cleaning.apply(counted.rows.load())
        found = attribute(
            X, profiles, certain=range(len(known)), uncertainty=counted.uncertainty, k=k_range
        )
        H, W = np.vstack([np.nan_to_num(profiles[found.rows]), found.new]), found.weights
        order = np.argsort(-W.sum(axis=0) * H.sum(axis=1), kind="stable")
        rows = np.r_[found.rows, np.full(len(found.new), -1)].astype(np.intp)
        stability = np.r_[found.confidence, np.zeros(len(found.new))]
        verdicts = [
            trust.Verdict("twin", tuple(others))
            if (others := [row - len(known) for row in twins if row >= len(known)])
            else trust.Verdict("reliable" if sure >= _CONFIDENT else "unstable")
            for twins, sure in zip(found.twins, found.confidence, strict=True)
        ] + [trust.Verdict("unmatched")] * len(found.new)
        counts = self.data.is_counts and self.data.precision is None
        objective = Objective("kl" if counts else "frobenius")
        misfit = objective.misfit(self.data, W / self.data.unit, H)
        error = objective.error(self.data, misfit)
        known_rows = np.where(rows < len(known), rows, -1)
        W = closed(W) if self.closure else W
        fit = Fit(W, H, objective, None, misfit, error, 0, known_rows).reordered(order)
        return Solved(
            fit,
            stability[order],
            (fit.components, fit.components),
            [verdicts[c] for c in order],
            np.where(rows >= len(known), rows - len(known), -1)[order],
            "selection from the library with a nonnegative group lasso, and a sparse refit",
            [*found.notes, *self._goodness(fit)],
            found,
            order,
            k_range,
        )

    @cached_property
    def finest_k(self) -> int:
        """Fit too many components to two halves of the data, and count those that they share."""
        estimate = self.counted.estimate
        most = min(estimate.detectable or 0, max(self.data.X.shape) // 2)
        finest = estimate.k
        if not 0 < estimate.k < most or self.data.is_signed:
            return finest
        X = Problem(self.data, estimate, estimate.k).X
        for k in sorted({min(estimate.k + more, most) for more in _FINER}):
            finest = max(finest, trust.reproduced(fresh_halves(X, k)))
        return finest


def closed(W: np.ndarray) -> np.ndarray:
    """Each row over its sum."""
    return np.asarray(W / np.maximum(W.sum(axis=1, keepdims=True), 1e-300))


def _standard_errors(
    problem: Problem, W: np.ndarray, H: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Of each entry of H, as the coefficient of a regression on W."""
    W, freedom = W / rows[:, None], max(len(W) - len(H), 1)
    variances = residual_energy(divided(problem.X, rows, None).T, H.T, W) / freedom
    norms = np.maximum(np.linalg.norm(W, axis=0), 1e-150)
    inverse = np.linalg.pinv((W / norms).T @ (W / norms), 1e-8, hermitian=True).diagonal()
    return np.sqrt(np.outer(inverse / norms**2, variances))
