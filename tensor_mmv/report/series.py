"""The fits that a page shows, and how the components of each descend from the one before."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..decomposition import Decomposition
from ..subspace.linalg import cosines, stored
from .yardstick import Yardstick

_MOST_FITS = 14
_WORK, _OVERHEAD = 2e7, 100_000  # A fit costs about K times (its stored values + the overhead).
_SAME, _TWINS = 0.9, 0.98  # Cosines: of a profile that has stayed itself, and of two that are one.
_MOVED = 0.03  # Of the total: a change of share that is worth a mention.
_SPLIT = 0.2  # The error with which the halves of a split add up to their parent, in each sample.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stage:
    """The fit at one K. Its first components continue those of the stage before, in order."""

    d: Decomposition
    order: np.ndarray
    """Each component's place in ``d``."""
    W: np.ndarray
    """In the units of ``Prepared.X``."""
    H: np.ndarray
    """Each row sums to 1."""
    misfit: np.ndarray
    """Each sample's, by the page's yardstick."""

    @property
    def k(self) -> int:
        return len(self.H)

    @property
    def shares(self) -> np.ndarray:
        return self.d.shares[self.order]


@dataclass(frozen=True)
class Arrival:
    """A component that the stage before lacks."""

    place: int
    share: float
    parent: int | None
    """The component that it split from, if it did."""
    twin: int | None
    """A component with nearly its profile."""


@dataclass(frozen=True)
class Step:
    arrivals: list[Arrival]
    moved: list[tuple[int, float, float]]
    """Every component whose share changed much, with its share before and after."""
    reshaped: list[int]
    """Components whose profile changed much, although they did not split."""
    removed: float
    """The share of the earlier misfit that is gone; below 0 if it grew."""


def offered_ks(d: Decomposition) -> list[int]:
    """The fit's K, the estimate and ``finest_k``; then, nearest first, as many as are cheap of
    their neighbours, the plausible K, and all between. A library's selection stands alone."""
    model = d.model
    if model.library:
        return [d.k]
    least = len(model.known.values) if model.known else 1
    fittable = range(least, min(model.data.X.shape) + 1)
    ks = {d.k} | {k for k in (d.estimate.k, d.finest_k) if k in fittable}
    ends = [*ks, *d.estimate.alternatives, d.k - 1, d.k + 1, d.estimate.k - 1, d.estimate.k + 1]
    others = [k for k in fittable if min(ends) <= k <= max(ends) and k not in ks]
    others.sort(key=lambda k: (min(abs(k - d.k), abs(k - d.estimate.k)), abs(k - d.k), -k))
    affordable = np.cumsum(others) * (stored(model.data.X).size + _OVERHEAD) <= _WORK
    return sorted([*ks, *others[: min(int(affordable.sum()), _MOST_FITS - len(ks))]])


def fit_stages(d: Decomposition, yardstick: Yardstick) -> list[Stage]:
    """The very fits that ``d.at(k)`` gives, with their components put in line."""
    ks, (rows, columns) = offered_ks(d), yardstick.scales
    stages: list[Stage] = []
    for k in ks:
        _log.info("fitting K = %d for the page (%d of %d)", k, len(stages) + 1, len(ks))
        fit = d.at(k)
        sums = np.maximum(fit.components.sum(axis=1), 1e-300)
        W, H = fit.weights * sums / yardstick.data.unit, fit.components / sums[:, None]
        order = np.arange(fit.k)
        if stages:
            last = stages[-1]
            alike = cosines(last.H / columns, H / columns) ** 2
            alike *= cosines(last.W.T / rows, W.T / rows)
            known = last.d.solved.known_rows[last.order, None]
            alike += 2 * ((known >= 0) & (known == fit.solved.known_rows))
            heirs = linear_sum_assignment(alike, maximize=True)[1]
            order = np.r_[heirs, order[~np.isin(order, heirs)]]
        stages.append(Stage(fit, order, W[:, order], H[order], yardstick.misfit(W, H)))
    return stages


def compare(before: Stage, after: Stage) -> Step:
    """What the step does, read from the shares and profiles that the page shows."""
    old, new = before.shares, after.shares
    alike = cosines(after.H, after.H) - np.eye(after.k)
    arrivals = []
    for place in range(before.k, after.k):
        half, kept = after.W[:, [place]], after.W[:, : before.k]
        errors = np.linalg.norm(before.W - kept - half, axis=0)
        c = int(errors.argmin())
        adds_up = abs(old[c] - new[c] - new[place]) < _SPLIT * new[place]
        is_split = adds_up and errors[c] < _SPLIT * np.linalg.norm(half)
        twin = int(alike[place].argmax()) if alike[place].max() > _TWINS else None
        arrivals.append(Arrival(place, float(new[place]), c if is_split else None, twin))
    parents = {arrival.parent for arrival in arrivals}
    same = cosines(before.H, after.H).diagonal()
    changes = np.abs(new[: before.k] - old)
    moved = [c for c in np.argsort(-changes).tolist() if changes[c] >= _MOVED or c in parents]
    left = before.misfit.sum()
    return Step(
        arrivals,
        [(c, float(old[c]), float(new[c])) for c in moved],
        [c for c in range(before.k) if same[c] < _SAME and c not in parents],
        float(1 - after.misfit.sum() / left) if left else 0.0,
    )
