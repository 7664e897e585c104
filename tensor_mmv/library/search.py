"""Stepwise search for the set of library profiles, each of which the samples need."""

from dataclasses import dataclass, replace

import numpy as np

from .evidence import gains, log_odds
from .regression import Fit, Samples

_MOST_ROUNDS = 8
_ENTERING = 6  # Profiles tried in one round.
_LEAVING = 0.3  # The share of the unneeded profiles that leave in one step.


@dataclass(frozen=True)
class Model:
    """A fit whose profiles are some ``rows`` of the library, and then any new ones."""

    library: np.ndarray
    certain: np.ndarray
    rows: np.ndarray
    fit: Fit

    @property
    def new(self) -> np.ndarray:
        return self.fit.H[len(self.rows) :]

    @property
    def optional(self) -> np.ndarray:
        """The mask of the profiles of ``fit`` that may be pruned."""
        return np.r_[~np.isin(self.rows, self.certain), np.zeros(len(self.new), dtype=bool)]

    def using(self, rows: np.ndarray, new: np.ndarray, samples: Samples | None = None) -> "Model":
        H = np.vstack([self.library[rows], new])
        return replace(self, rows=rows, fit=Fit.of(samples or self.fit.samples, H))

    def without(self, positions: np.ndarray) -> "Model":
        kept = ~np.isin(np.arange(len(self.fit.H)), positions)
        return replace(self, rows=self.rows[kept[: len(self.rows)]], fit=self.fit.only(kept))

    def reweighted(self) -> "Model":
        return replace(self, fit=self.fit.reweighted())


def search(model: Model) -> Model:
    """Add the most promising profiles and prune, until a set comes back."""
    visited = [set(model.rows)]
    for _ in range(_MOST_ROUNDS):
        model = prune(widen(model).reweighted())
        if set(model.rows) in visited:
            break
        visited.append(set(model.rows))
    return prune(model.reweighted())


def widen(model: Model) -> Model:
    return model.using(np.r_[model.rows, candidates(model)[:_ENTERING]], model.new)


def prune(model: Model, *, hasty: bool = False) -> Model:
    """Drop unneeded profiles, the least useful first: a twin is needed once the other has gone.

    With ``hasty``, several go at a time, and :func:`search` must bring back any that is missed.
    """
    while len(model.fit.H) > 1:
        fit = model.fit
        unneeded = np.flatnonzero(model.optional & (log_odds(fit, len(model.library)) < 0))
        if not len(unneeded):
            break
        leaving = unneeded[np.argsort(gains(fit)[unneeded])[:1]]
        wald = ((fit.W / fit.scores.error) ** 2).sum(axis=0)[unneeded]
        if count := max(int(_LEAVING * len(unneeded)) * hasty, np.count_nonzero(wald == 0)):
            leaving = unneeded[np.argsort(wald)[: min(count, len(fit.H) - 1)]]
        model = model.without(leaving)
    return model


def candidates(model: Model) -> np.ndarray:
    """The library's other rows, the most promising first, by an approximate score test."""
    fit, others = model.fit, np.setdiff1d(np.arange(len(model.library)), model.rows)
    profiles, (_, scale) = model.library[others], fit.samples.scales
    scaled = profiles * scale
    own = (outside(scaled, fit.H * scale) ** 2).sum(axis=1) / ((scaled**2).sum(axis=1) + 1e-300)
    pull = (fit.residual * np.sqrt(fit.samples.precision)) @ profiles.T
    z = pull / np.sqrt(fit.samples.precision @ profiles.T**2 * (own + 1e-10) + 1e-300)
    return others[np.argsort(-(np.maximum(z - 1, 0) ** 2).sum(axis=0), kind="stable")]


def outside(profiles: np.ndarray, H: np.ndarray) -> np.ndarray:
    """The part of each of ``profiles`` that is orthogonal to the rows of ``H``."""
    basis = np.linalg.qr(H.T)[0]
    return profiles - profiles @ basis @ basis.T
