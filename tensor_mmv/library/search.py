"""Stepwise search for the set of library profiles, each of which the samples need."""

from dataclasses import dataclass, replace

import numpy as np

from .evidence import log_odds
from .regression import Regression, outside

_REWEIGHINGS, _GROWING = 6, 1.25
_TRIED = 8  # Profiles that compete in one step.
_PATIENCE = 3  # While much is unexplained, a profile may be needed only beside the next ones.


@dataclass(frozen=True)
class Choice:
    """A fit whose profiles are some ``rows`` of the library, and then any new ones."""

    library: np.ndarray
    screened: np.ndarray
    """The rows that the group lasso passed."""
    certain: np.ndarray
    rows: np.ndarray
    fit: Regression

    @property
    def new(self) -> np.ndarray:
        return self.fit.H[len(self.rows) :]

    @property
    def optional(self) -> np.ndarray:
        """The mask of the profiles of ``fit`` that may be pruned."""
        return np.r_[~np.isin(self.rows, self.certain), np.zeros(len(self.new), dtype=bool)]

    def using(self, rows: np.ndarray, new: np.ndarray) -> "Choice":
        return replace(self, rows=rows, fit=self.fit.on(np.vstack([self.library[rows], new])))

    def without(self, positions: np.ndarray) -> "Choice":
        kept = ~np.isin(np.arange(len(self.fit.H)), positions)
        return replace(self, rows=self.rows[kept[: len(self.rows)]], fit=self.fit.only(kept))

    def reweighted(self) -> "Choice":
        return replace(self, fit=self.fit.reweighted())


def search(choice: Choice) -> Choice:
    """Add profiles one by one, and prune.

    Going forward finds a broad profile before the many narrow ones that could imitate it and fit a
    little better. It can also keep an early stand-in, so several are then tried together.
    """
    choice = prune(_forward(prune(choice)))
    for _ in range(_TRIED):
        wide = choice.using(np.r_[choice.rows, candidates(choice)[:_TRIED]], choice.new)
        trial = prune(prune(wide.reweighted()).reweighted())
        if (
            trial.fit.is_rough
            or choice.fit.on(trial.fit.H).chi_square > 0.99 * choice.fit.chi_square
        ):
            break
        choice = trial
    return choice


def _forward(choice: Choice) -> Choice:
    """The longest sequence of best additions whose last one is needed."""
    best, failures = choice, 0
    while failures < _PATIENCE and len(choice.fit.H) < choice.library.shape[1]:
        if (longer := with_best(choice)) is None:
            break
        choice = longer
        needed = log_odds(choice.fit, len(choice.library))[len(choice.rows) - 1] > 0
        best, failures = (choice, 0) if needed else (best, failures + 1)
    return best


def with_best(choice: Choice) -> Choice | None:
    """With the other profile that explains most; None if the library has no other."""
    others = candidates(choice)
    passed = np.isin(others, choice.screened)
    tried = np.r_[others[passed][:_TRIED], others[~passed][: _TRIED // 2]]
    if not len(tried):
        return None
    wide, first = choice.using(np.r_[choice.rows, tried], choice.new), len(choice.rows)
    places = np.arange(first, first + len(tried))
    trials = (wide.without(places[places != place]) for place in places)
    best = max(trials, key=lambda trial: np.vdot(trial.fit.W, trial.fit.equations.target))
    for _ in range(_REWEIGHINGS):  # A spike in it holds its weights down until it counts less.
        before, best = best.fit.W[:, first].sum(), best.reweighted()
        if best.fit.W[:, first].sum() <= _GROWING * before:
            break
    return best


def prune(choice: Choice) -> Choice:
    """Drop unneeded profiles, the least useful first: a twin is needed once the other has gone."""
    while len(choice.fit.H) > 1:
        unneeded = np.flatnonzero(choice.optional & (log_odds(choice.fit, len(choice.library)) < 0))
        if not len(unneeded):
            break
        choice = choice.without(unneeded[[choice.fit.gains[unneeded].argmin()]])
    return choice


def candidates(choice: Choice) -> np.ndarray:
    """The library's other rows, the most promising first, by an approximate score test."""
    fit, others = choice.fit, np.setdiff1d(np.arange(len(choice.library)), choice.rows)
    profiles = choice.library[others]
    scaled = profiles * fit.scale
    own = (outside(scaled, fit.H * fit.scale) ** 2).sum(axis=1) / ((scaled**2).sum(axis=1) + 1e-300)
    pull = (fit.residual * fit.roots) @ profiles.T
    z = pull / np.sqrt(fit.precision @ profiles.T**2 * (own + 1e-10) + 1e-300)
    return others[np.argsort(-(np.maximum(z - 1, 0) ** 2).sum(axis=0), kind="stable")]
