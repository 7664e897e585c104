"""From K to the factors: choose a start, and under ``"auto"`` the loss too, and descend.

X ≈ WH with W ≥ 0 (the weights, samples by K) and H ≥ 0 (the components, K by features). These are
scikit-learn's letters, not the paper's.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from .. import errors
from ..data.blocks import Block
from ..result import Estimate
from ..subspace.descent import nonnegative_fit, pinned, squared_errors
from ..subspace.linalg import cosines, dense
from ..subspace.pairing import paired, readings
from .objective import Objective
from .prepared import Prepared
from .scalings import SCALINGS, Scales, divided, scales
from .score import PENALTIES, Scorer
from .starts import ROUGH, Start, filled, quick_fits

TOL, MAX_ITER = 1e-4, 10_000
LOSSES = ("auto", "frobenius", "kl")
ONLY_NOISE = (
    "K is 0: the samples differ only by noise. One component was fitted, their common profile."
)

_NEAREST = {"frobenius": ("none", "standard"), "kl": ("chi-square", "standard")}
"""The scalings that start a given loss: its own, and one that no outlier rules."""
_MOST_ROWS = 20_000  # Of the quick fits, and of a fit under "auto".
_MARKED = 20  # Samples that are kept among those for being highest in each anchor feature.
_TRIED, _SAME = 3, 0.95  # Starts that get a rough descent, and the correlation of two that are one.
_TRIAL = 0.0, 20  # The ``tol`` and ``max_iter`` of that descent.
_QUICK_KL = 1e-3, 60  # The same, of the KL fit that competes with the quick ones.
_TIE = 2e-3  # Rough errors that differ by a smaller share are the same.
_SERIOUS = 0.8  # Of what the best quick fit gains over one shared profile: the least for a rival.
_AUTO_TOL = 10  # Times ``tol``. Further on, a descent only drifts from the chosen rotation.


@dataclass(frozen=True)
class Fit:
    """X ≈ weights @ components, in the units of the cleaned data."""

    weights: np.ndarray
    components: np.ndarray
    objective: Objective
    start: Start | None
    misfit: np.ndarray
    """Each sample's part of the objective, in the units of ``Prepared.X``."""
    error: float
    """√ of the whole objective, in the units that were given."""
    n_iter: int
    known_rows: np.ndarray
    """For each component, its row of the known profiles; −1 if it was found."""

    def reordered(self, order: np.ndarray) -> "Fit":
        W, H, known = self.weights[:, order], self.components[order], self.known_rows[order]
        return replace(self, weights=W, components=H, known_rows=known)


class Problem:
    """One matrix and one K. The quick fits are made once, for the fit and for its trust."""

    def __init__(self, data: Prepared, estimate: Estimate, k: int) -> None:
        data.check_sign()
        n, f = data.X.shape
        errors.require_memory(
            8.0 * k * (8 * (n + k) + 20 * (f + min(n, _MOST_ROWS))),
            f"NMF with {k} components",
            "Use fewer.",
        )
        self.data, self.k, self._support = data, k, estimate.support
        past_the_rank = k == estimate.k > (estimate.detectable or k)
        self.anchors = estimate.support if past_the_rank else None
        self.rows = np.arange(n)
        """The samples that the quick fits use."""
        if n > _MOST_ROWS:
            marked = np.argpartition(dense(data.X[:, estimate.support]), -_MARKED, axis=0)
            drawn = np.random.default_rng(0).choice(n, _MOST_ROWS, replace=False)
            self.rows = np.union1d(drawn, marked[-_MARKED:])
        self.sample = data.take(self.rows) if n > _MOST_ROWS else data
        self._starts: dict[str, list[tuple[float, Start]]] = {}

    @cached_property
    def X(self) -> Block:
        """The sample with its negative values, and with its gaps filled."""
        return filled(self.sample.signed(), self._support, self.k)

    @cached_property
    def score(self) -> Scorer:
        return Scorer(self.X, self.sample.gaps)

    def starts(self, scalings: Iterable[str]) -> list[Start]:
        """The quick fits under these scalings, the best first."""
        for scaling in (scaling for scaling in scalings if scaling not in self._starts):
            fits = quick_fits(self.X, self.k, scaling, anchors=self.anchors)
            fits = [self.score.scored(fit) for fit in fits]
            scores = self.score.rotations(fits).round(4).tolist()
            self._starts[scaling] = list(zip(scores, fits, strict=True))
        found = (pair for scaling in scalings for pair in self._starts[scaling])
        return [start for _, start in sorted(found, key=lambda pair: pair[0])]

    @cached_property
    def _by_divergence(self) -> list[Start]:
        """A short KL fit from the best chi-square one, unless the noise was stated."""
        if self.data.precision is not None:
            return []
        start = self.starts(["chi-square"])[0]
        W, H, _, _ = Objective("kl").descend(self.sample, *self._begin(start, None), *_QUICK_KL)
        return [self.score.scored(replace(start, W=W, H=H, loss="kl"))]

    def finalists(self) -> tuple[list[Start], np.ndarray]:
        """The best quick fit under each weighting, and the terms that choose among them."""
        best = [self.starts([scaling])[0] for scaling in SCALINGS] + self._by_divergence
        return best, self.score.terms(best, self.starts(SCALINGS) + self._by_divergence)

    def fit(
        self,
        loss: str,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        known: np.ndarray | None = None,
        closure: bool = False,
    ) -> Fit:
        """The fit, largest component first. ``known`` profiles stay fixed, but for their NaN."""
        data, fixed = self.data, None if known is None else self._fixed(known)
        if loss == "auto" and data.precision is None:
            objective, start, (_, H, n_iter, settled) = self._chosen(tol, max_iter, fixed)
        else:
            objective = Objective("kl" if loss == "kl" else "frobenius", None, loss == "auto")
            start, W, H = self.best_start(objective, fixed)
            if self.sample is not data:
                W = objective.weights(data, H) / data.unit
            _, H, n_iter, settled = objective.descend(data, W, H, tol, max_iter, fixed=fixed)
        if not settled:
            message = f"NMF was still improving after {max_iter} iterations."
            advice = " Raise max_iter or tol in AutoNMF."
            warnings.warn(message + advice, errors.ConvergenceWarning, stacklevel=4)
        given = 0 if known is None else len(known)
        H = pinned(H, fixed).copy()
        H[given:] /= np.maximum(H[given:].sum(axis=1, keepdims=True), np.finfo(float).tiny)
        W = objective.weights(data, H)
        if closure:
            H[given:] /= _closing_scales(W[:, given:], 1 - W[:, :given].sum(axis=1))[:, None]
            objective = replace(objective, closure=True)
            W = objective.weights(data, H)
        _check_clipping(data, W / data.unit, H)
        misfit = objective.misfit(data, W / data.unit, H)
        rows = np.r_[np.arange(given), np.full(self.k - given, -1)]
        fit = Fit(W, H, objective, start, misfit, objective.error(data, misfit), n_iter, rows)
        return fit.reordered(np.argsort(-W.sum(axis=0) * H.sum(axis=1), kind="stable"))

    def row_scales(self, objective: Objective, start: Start) -> np.ndarray | None:
        """What a descent from ``start`` divides the rows of the sample by."""
        if objective.columns is None:
            return None
        return (start.scales[0] / self._chi[0]) ** 2 if objective.loss == "kl" else start.scales[0]

    @cached_property
    def _chi(self) -> Scales:
        return scales(self.X, "chi-square", self.k)

    def rivals(self, known: np.ndarray | None) -> list[Start]:
        """The quick fits of two scalings and any not plainly worse.

        They are held to the ``known`` profiles as the fit is.
        """
        starts = self.starts(SCALINGS) + self._by_divergence
        if known is not None:
            starts = [self._held(start, self._fixed(known)) for start in starts]
        rows, columns = (np.maximum(self.X.sum(axis=axis), 0) for axis in (1, 0))
        one_profile = self.score.deviance(rows[:, None], columns[None] / (rows.sum() or 1))
        worst_first = sorted(starts, key=lambda start: -start.deviance)
        gains = {start.scaling: one_profile - start.deviance for start in worst_first}
        least = min(_SERIOUS * max(gains.values()), sorted(gains.values())[-2])
        return [start for start in starts if gains[start.scaling] >= least]

    def _held(self, start: Start, fixed: np.ndarray) -> Start:
        objective = Objective("frobenius", start.scales[1], signed=True)
        sample, begin = replace(self.sample, precision=None), self._begin(start, fixed)
        W, H, _, _ = objective.descend(sample, *begin, *ROUGH, start.scales[0], fixed)
        return self.score.scored(replace(start, W=W, H=H))

    def _fixed(self, known: np.ndarray) -> np.ndarray:
        return np.vstack([known, np.full((self.k - len(known), known.shape[1]), np.nan)])

    def _chosen(
        self, tol: float, max_iter: int, fixed: np.ndarray | None
    ) -> tuple[Objective, Start, tuple[np.ndarray, np.ndarray, int, bool]]:
        """Descend from the best finalist under its own weighting; for counts by KL, if better."""
        finalists, terms = self.finalists()
        start = finalists[(terms @ list(PENALTIES.values())).round(3).argmin()]
        objectives = []
        if start.loss == "kl" or self.data.is_counts:  # KL has the chi-square weights in it.
            objectives.append(Objective("kl", (start.scales[1] / self._chi[1]) ** 2))
        if start.loss != "kl":
            objectives.append(Objective("frobenius", start.scales[1], signed=True))
        for objective in objectives:
            rows, begin = self.row_scales(objective, start), self._begin(start, fixed)
            found = objective.descend(self.sample, *begin, _AUTO_TOL * tol, max_iter, rows, fixed)
            if self.score.deviance(*found[:2]) < start.deviance:
                break
        return objective, start, found

    def best_start(
        self, objective: Objective, fixed: np.ndarray | None
    ) -> tuple[Start, np.ndarray, np.ndarray]:
        """Of the quick fits that differ, the one that a rough descent takes lowest.

        A tie goes to the better score. Stated uncertainties make many minima, so all are tried.
        """
        plain = self.data.precision is None
        distinct: list[Start] = []
        for start in self.starts(_NEAREST[objective.loss] if plain else SCALINGS):
            if not (plain and any(_likeness(start.W, other.W) > _SAME for other in distinct)):
                distinct.append(start)
        if len(distinct) == 1:
            return distinct[0], *self._begin(distinct[0], fixed)
        if plain and len(distinct) > _TRIED:
            misfits = [objective.misfit(self.sample, s.W, s.H).sum() for s in distinct[1:]]
            distinct = [distinct[0], *(distinct[1 + i] for i in np.argsort(misfits)[: _TRIED - 1])]
        tried = []
        for start in distinct:
            W, H = self._begin(start, fixed)
            W, H, _, _ = objective.descend(
                self.sample, W, H, *(_TRIAL if plain else ROUGH), fixed=fixed
            )
            tried.append((np.sqrt(objective.misfit(self.sample, W, H).sum()), start, W, H))
        least = min(trial[0] for trial in tried)
        size = (
            0 if objective.loss == "kl" else np.sqrt(objective.misfit(self.sample, 0 * W, H).sum())
        )
        return next(trial[1:] for trial in tried if trial[0] <= least + _TIE * (least + size / 10))

    def _begin(self, start: Start, fixed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The start, with each fixed profile in place of the component that is most like it."""
        if fixed is None:
            sums = np.maximum(start.H.sum(axis=1), np.finfo(float).tiny)
            return start.W * sums, start.H / sums[:, None]
        columns = start.scales[1]
        given = np.nan_to_num(fixed) / columns
        order = linear_sum_assignment(cosines(given, start.H / columns), maximize=True)[1]
        H = start.H[order]
        shared = (H * ~np.isnan(fixed)).sum(axis=1)
        size = np.divide(np.nansum(fixed, axis=1), shared, out=np.ones(len(H)), where=shared > 0)
        H = pinned(H * size[:, None], fixed)
        return nonnegative_fit(divided(self.X, None, columns), H / columns), H


def _likeness(A: np.ndarray, B: np.ndarray) -> float:
    """The least correlation between paired columns."""
    return float(paired(readings(A)[:1], readings(B)[:1])[1].min())


def _closing_scales(W: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """A factor for each column of ``W`` that brings the rows' sums nearest to ``totals``."""
    if not W.any():
        return np.ones(W.shape[1])
    sums = np.maximum(W.mean(axis=0), 1e-300)
    factors = nnls(W / sums, totals)[0] / sums
    # A component that the sums cannot place is given the size of the others.
    return np.where(factors > 0, factors, np.median(factors[factors > 0]) if factors.any() else 1)


def _check_clipping(data: Prepared, W: np.ndarray, H: np.ndarray) -> None:
    """Even where noise is all there is, clipping removes under 1.5 times the energy it leaves."""
    below = data.negative.data @ data.negative.data
    if below and below > 2 * squared_errors(data.X, W, H, data.gaps).sum() + np.finfo(float).eps:
        warnings.warn(
            "The negative values are larger than noise, so the factors miss part of the data. "
            "Correct the baseline, or use data that were not centred.",
            stacklevel=5,
        )


def check_count(value: Any, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number from 1 up, not {value!r}.")


def check_loss(loss: Any) -> None:
    if not isinstance(loss, str) or loss not in LOSSES:
        raise ValueError(f"loss must be 'auto', 'frobenius' or 'kl', not {loss!r}.")
