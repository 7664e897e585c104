"""From K to the profiles: choose a start, and under ``"auto"`` the noise too, and descend."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import errors
from ..data.blocks import Block
from ..fit import POISSON, Descent, Noise, Prepared, fit_profiles, solve_weights
from ..fit.descent import pinned
from ..fit.draw import representatives
from ..fit.noise import UNMEASURED
from ..fit.quadratic import least_squares
from ..subspace.linalg import cosines, divided, stored
from ..subspace.pairing import paired, readings
from ..threads import in_threads
from .scalings import SCALINGS, Scales, scales
from .score import PENALTIES, Scorer
from .starts import ROTATIONS, ROUGH, Start, filled, quick_fits

TOL, MAX_ITER = 1e-4, 10_000
MOST_ROWS, UNUSUAL = 20_000, 100
"""Of the quick fits, and of a fit under ``"auto"``; and how many of them are chosen by leverage."""

_NEAREST = {"frobenius": ("none", "standard"), "kl": ("chi-square", "standard")}
"""The scalings that start a given loss: its own, and one that no outlier rules."""
_TRIED, _SAME = 3, 0.95  # Starts that get a rough descent, and the correlation of two that are one.
_TRIAL, _TRIAL_WORK = (5, 20), 5e7  # Its fewest and most iterations; each costs K times the values.
_QUICK_KL = 1e-3, 60  # The same, of the KL fit that competes with the quick ones.
_TIE = 2e-3  # Rough errors that differ by a smaller share are the same.
_SERIOUS = 0.8  # Of what the best quick fit gains over one shared profile: the least for a rival.
_AS_LOW = 1.1  # Times the root of the least Q.
_AUTO_TOL = 10  # Times ``tol``. Further on, a descent only drifts from the chosen rotation.
_MOST_MATCHED = 20  # Known profiles that the quick fits make room for.
_MOST_MEASURED = 2e9  # Entries times K², in an iteration under a measured noise.
_Trial = tuple[float, Start, np.ndarray, np.ndarray]  # The root of the misfit, and W and H.


class Problem:
    """One matrix and one K. The quick fits are made once, for the fit and for its trust."""

    def __init__(
        self,
        data: Prepared,
        k: int,
        seed: int = 0,
        known: int = 0,
        anchors: np.ndarray | None = None,
        are_parts: bool = False,
    ) -> None:
        """``known`` of the profiles will be given.

        ``anchors`` are features to start from, where the directions are too few to show K. If they
        mark parts that exclude each other, no rotation of the directions gives those. And the
        directions that the parts lack would fill with the loudest noise, so that is made even.
        """
        data.check_sign()
        n, f = data.X.shape
        errors.require_memory(
            8.0 * k * (8 * (n + k) + 20 * (f + min(n, MOST_ROWS))),
            f"NMF with {k} components",
            "Use fewer.",
        )
        self.data, self.k, self.anchors, self._seed = data, k, anchors, seed
        self._are_parts = are_parts
        self._sought = k - max(known - _MOST_MATCHED, 0)
        self.rows = representatives(data.X, np.arange(n), MOST_ROWS, UNUSUAL)
        """The samples that the quick fits use."""
        self.sample = data.take(self.rows) if n > MOST_ROWS else data
        self._starts: dict[str, list[tuple[float, Start]]] = {}
        self._minima: list[tuple[float, Start]] = []

    @cached_property
    def X(self) -> Block:
        """The sample with its negative values, and with its gaps filled."""
        return filled(self.sample.signed(), self._sought)

    @cached_property
    def score(self) -> Scorer:
        return Scorer(self.X, self.sample.gaps)

    def starts(self, scalings: Iterable[str]) -> list[Start]:
        """The quick fits under these scalings, the best first."""
        X, score, new = self.X, self.score, [s for s in scalings if s not in self._starts]

        def scored(scaling: str) -> list[tuple[float, Start]]:
            rotations = ["anchors"] if self._are_parts else ROTATIONS
            fits = quick_fits(X, self._sought, scaling, rotations, self.anchors, self._seed)
            fits = [score.scored(fit) for fit in fits]
            return list(zip(score.rotations(fits).round(4).tolist(), fits, strict=True))

        self._starts.update(zip(new, in_threads(scored, new, stored(X).size), strict=True))
        found = (pair for scaling in scalings for pair in self._starts[scaling])
        return [start for _, start in sorted(found, key=lambda pair: pair[0])]

    @cached_property
    def _by_divergence(self) -> list[Start]:
        """A short KL fit from the best chi-square one, unless the noise was stated."""
        if self.data.is_stated:
            return []
        start = self.starts(["chi-square"])[0]
        fit = fit_profiles(self.sample, *self._begin(start, None), POISSON, *_QUICK_KL)
        return [self.score.scored(replace(start, W=fit.W, H=fit.H, loss="kl"))]

    def finalists(self) -> tuple[list[Start], np.ndarray]:
        """The best quick fit under each weighting, and the terms that choose among them."""
        everyone = self.starts(SCALINGS) + self._by_divergence
        best = [self.starts([scaling])[0] for scaling in SCALINGS] + self._by_divergence
        return best, self.score.terms(best, everyone)

    def fit(
        self, loss: str, tol: float = TOL, max_iter: int = MAX_ITER, known: np.ndarray | None = None
    ) -> tuple[Start, Descent]:
        """The ``known`` profiles come first, and stay fixed but for their NaN."""
        data, fixed = self.data, None if known is None else self._fixed(known)
        if loss == "auto" and not data.is_stated:
            return self._chosen(tol, max_iter, fixed)
        noise = Noise(counting=loss == "kl", signed=loss == "auto").stated(data)
        start, W, H = self.best_start(noise, fixed)
        if self.sample is not data:
            W = solve_weights(data, H, noise) / data.unit
        return start, fit_profiles(data, W, H, noise, tol, max_iter, fixed=fixed)

    def _row_scales(self, noise: Noise, start: Start) -> np.ndarray | None:
        """What a descent from ``start`` divides the rows of the sample by."""
        if noise.columns is None:
            return None
        return (start.scales[0] / self._chi[0]) ** 2 if noise.counting else start.scales[0]

    @cached_property
    def _chi(self) -> Scales:
        return scales(self.X, "chi-square", self._sought)

    def rivals(self, known: np.ndarray | None) -> list[Start]:
        """The quick fits of two scalings and any not plainly worse.

        They are held to the ``known`` profiles as the fit is. Where each value has an uncertainty,
        they are the other minima of Q that are about as low.
        """
        if self._minima:
            least = min(error for error, _ in self._minima)
            return [start for error, start in self._minima if error <= _AS_LOW * least]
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
        sample, begin = replace(self.sample, precision=None), self._begin(start, fixed)
        noise = Noise(columns=start.scales[1], signed=True)
        fit = fit_profiles(sample, *begin, noise, *ROUGH, fixed=fixed, rows=start.scales[0])
        return self.score.scored(replace(start, W=fit.W, H=fit.H))

    def _fixed(self, known: np.ndarray) -> np.ndarray:
        return np.vstack([known, np.full((self.k - len(known), known.shape[1]), np.nan)])

    def _chosen(self, tol: float, max_iter: int, fixed: np.ndarray | None) -> tuple[Start, Descent]:
        """Descend from the best finalist under its own weighting; for counts by KL, if better.

        Fixed profiles have flaws that no weighting of rows and columns foresees, so beside them the
        noise is measured. That is too slow where most entries are zero, or the profiles very many.
        """
        if self._are_parts:
            start = self.starts(["noise"])[0]
        else:
            finalists, terms = self.finalists()
            start = finalists[(terms @ list(PENALTIES.values())).round(3).argmin()]
        if fixed is not None and not np.isnan(fixed).any():
            noise = Noise(columns=start.scales[1], signed=True)
            return start, Descent(*self._begin(start, fixed), noise, 0, True)
        noises = []
        if start.loss == "kl" or self.data.is_counts:  # KL has the chi-square weights in it.
            noises.append(Noise(counting=True, columns=(start.scales[1] / self._chi[1]) ** 2))
        if start.loss != "kl":
            noises.append(Noise(columns=start.scales[1], signed=True))
        work = prod(self.sample.X.shape) * self.k**2
        if fixed is not None and not self.sample.is_mostly_zero and work < _MOST_MEASURED:
            noises = [UNMEASURED]
        for noise in noises:
            rows, begin = self._row_scales(noise, start), self._begin(start, fixed)
            stop = _AUTO_TOL * tol, max_iter
            found = fit_profiles(self.sample, *begin, noise, *stop, fixed=fixed, rows=rows)
            if self.score.deviance(found.W, found.H) < start.deviance:
                break
        return start, found

    def best_start(
        self, noise: Noise, fixed: np.ndarray | None
    ) -> tuple[Start, np.ndarray, np.ndarray]:
        """Of the quick fits that differ, the one that a rough descent takes lowest.

        A tie goes to the better score. Stated uncertainties make many minima, so all that differ
        are tried.
        """
        plain = self.data.precision is None
        distinct: list[Start] = []
        for start in self.starts(_NEAREST[noise.loss] if plain else SCALINGS):
            if not any(_likeness(start.W, other.W) > _SAME for other in distinct):
                distinct.append(start)
        if len(distinct) == 1:
            return distinct[0], *self._begin(distinct[0], fixed)
        if plain and len(distinct) > _TRIED:
            misfits = [noise.misfit(self.sample, s.W, s.H).sum() for s in distinct[1:]]
            distinct = [distinct[0], *(distinct[1 + i] for i in np.argsort(misfits)[: _TRIED - 1])]
        values = stored(self.sample.X).size
        stop = (0.0, int(np.clip(_TRIAL_WORK / (self.k * values), *_TRIAL))) if plain else ROUGH

        def trial(begun: tuple[Start, np.ndarray, np.ndarray]) -> _Trial:
            fit = fit_profiles(self.sample, *begun[1:], noise, *stop, fixed=fixed)
            return np.sqrt(noise.misfit(self.sample, fit.W, fit.H).sum()), begun[0], fit.W, fit.H

        tried = in_threads(trial, [(s, *self._begin(s, fixed)) for s in distinct], values)
        least = min(error for error, *_ in tried)
        if not plain:
            self._minima = [(error, replace(start, W=W, H=H)) for error, start, W, H in tried]
        W, H = tried[0][2:]
        size = 0 if noise.counting else np.sqrt(noise.misfit(self.sample, 0 * W, H).sum())
        return next(each[1:] for each in tried if each[0] <= least + _TIE * (least + size / 10))

    def _begin(self, start: Start, fixed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The start, with each fixed profile in place of the component that is most like it."""
        if fixed is None:
            sums = np.maximum(start.H.sum(axis=1), np.finfo(float).tiny)
            return start.W * sums, start.H / sums[:, None]
        columns = start.scales[1]
        alike = cosines(np.nan_to_num(fixed) / columns, start.H / columns)
        alike[np.isnan(fixed).all(axis=1)] = 2  # Each free profile gets one of its own.
        order, (rows, own) = alike.argmax(axis=1), linear_sum_assignment(alike, maximize=True)
        order[rows] = own
        H = start.H[order]
        shared = (H * ~np.isnan(fixed)).sum(axis=1)
        size = np.divide(np.nansum(fixed, axis=1), shared, out=np.ones(len(H)), where=shared > 0)
        H = pinned(H * size[:, None], fixed)
        return least_squares(divided(self.X, None, columns), H / columns), H


def _likeness(A: np.ndarray, B: np.ndarray) -> float:
    """The least correlation between paired columns."""
    return float(paired(readings(A)[:1], readings(B)[:1])[1].min())
