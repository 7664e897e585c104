"""The fits that a report shows, and how the components of each descend from the one before."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from ..nmf.divergence import deviances
from ..nmf.factors import fit_factors, poisson_scales
from ..nmf.least_squares import cosines
from ..nmf.prepared import Prepared
from ..result import Estimate
from ..subspace.descent import squared_errors
from ..subspace.linalg import energy

_SAME = 0.9  # The least cosine of a profile that has stayed itself.
_TWINS = 0.98
_ONE_PARENT = 0.7  # Of a new component: the share that makes it the half of a split.
_A_SOURCE = 0.15
_ONE_SAMPLE = 0.8  # Of the squares of a component's weights.
_FEWEST_SAMPLES = 12  # With fewer, every component is the work of a sample or two.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stage:
    """The fit at one K. Its first components continue those of the stage before, in order."""

    W: np.ndarray
    """In the units of ``Prepared.X``."""
    H: np.ndarray
    """Each row sums to 1."""
    numbers: np.ndarray
    """Each component's place in what ``AutoNMF`` and ``--factors`` give, from 0."""
    misfit: np.ndarray
    """Each sample's sum of squared errors, or its deviance."""

    @property
    def k(self) -> int:
        return len(self.H)


@dataclass(frozen=True)
class Arrival:
    """A component that the stage before lacks."""

    place: int
    parent: int | None
    """The component that it split from, if it did."""
    sources: list[int]
    """The components that held much of it, the largest first."""
    twin: int | None
    """A component with nearly its profile."""
    sample: int | None
    """The one sample that holds nearly all of it."""


@dataclass(frozen=True)
class Step:
    arrivals: list[Arrival]
    reshaped: list[int]
    """Components whose profile changed much, although they did not split."""
    removed: float
    """The share of the earlier misfit that is gone."""


def shown_ks(estimate: Estimate, chosen: int | None, shape: tuple[int, int]) -> list[int]:
    """Every plausible K, and the neighbours of the best and of the user's choice."""
    centres = {estimate.k, chosen or estimate.k}
    neighbours = {k + step for k in centres for step in (-1, 1) if k + step <= min(shape)}
    return sorted(k for k in {*centres, *neighbours, *estimate.alternatives} if k > 0)


def scales(data: Prepared, loss: str) -> tuple[np.ndarray, np.ndarray]:
    """What to divide rows and columns by, to see the data as the loss does."""
    n, f = data.X.shape
    return poisson_scales(data.X) if loss == "kl" else (np.ones(n), np.ones(f))


def fit_stages(data: Prepared, estimate: Estimate, ks: list[int], loss: str) -> list[Stage]:
    """The very fits that ``AutoNMF(k, loss=loss)`` gives, with their components put in line."""
    rows, columns = scales(data, loss)
    stages: list[Stage] = []
    for k in ks:
        _log.info("fitting NMF with K = %d (%d of %d)", k, len(stages) + 1, len(ks))
        fit = fit_factors(data, estimate, k, loss)
        W, H = fit.weights / data.unit, fit.components
        order = np.argsort(-W.sum(axis=0), kind="stable")
        if stages:
            last = stages[-1]
            alike = cosines(last.H / columns, H / columns) ** 2
            alike *= cosines(last.W.T / rows, W.T / rows)
            heirs = linear_sum_assignment(alike, maximize=True)[1]
            order = np.r_[heirs, order[~np.isin(order, heirs)]]
        stages.append(Stage(W[:, order], H[order], order, _misfit(data, W, H, loss)))
    return stages


def _misfit(data: Prepared, W: np.ndarray, H: np.ndarray, loss: str) -> np.ndarray:
    """Squared errors are taken before clipping, or a fit to the clipped noise would seem a gain."""
    if loss == "kl":
        return deviances(data, W, H)
    errors = squared_errors(data.X, W, H, data.gaps)
    if data.negative.nnz:
        errors += energy(data.negative, 1) - 2 * np.sum(data.negative @ H.T * W, axis=1)
    return errors


def totals(data: Prepared, loss: str) -> np.ndarray:
    """Each sample's misfit with nothing explained: from 0, or from one profile shared by all."""
    if loss != "kl":
        return energy(data.X, 1) + energy(data.negative, 1)
    X, gaps = data.X, data.gaps
    rows, columns = X.sum(axis=1), X.sum(axis=0)
    sizes = rows
    for _ in range(1 if gaps is None else 20):
        profile = columns / np.maximum(sizes.sum() - (0 if gaps is None else sizes @ gaps), 1e-12)
        sizes = rows / np.maximum(profile.sum() - (0 if gaps is None else gaps @ profile), 1e-12)
    return deviances(data, sizes[:, None], profile[None])


def compare(before: Stage, after: Stage, columns: np.ndarray) -> Step:
    """What the step does. Each old profile is written as a mix of the new, to see where it went."""
    basis, triangle = np.linalg.qr((after.H / columns).T)
    targets = before.H / columns @ basis
    mixes = np.array([nnls(triangle, b, maxiter=100 * after.k)[0] for b in targets])
    flows = mixes * before.W.sum(axis=0)[:, None]
    alike = cosines(after.H / columns, after.H / columns) - np.eye(after.k)
    arrivals = []
    for place in range(before.k, after.k):
        weights = after.W[:, place]
        shares = flows[:, place] / (max(flows[:, place].sum(), weights.sum()) or 1)
        sources = [int(c) for c in np.argsort(-shares)[:3] if shares[c] >= _A_SOURCE]
        alone = (
            len(weights) >= _FEWEST_SAMPLES and weights.max() ** 2 > _ONE_SAMPLE * weights @ weights
        )
        arrivals.append(
            Arrival(
                place,
                sources[0] if shares.max() >= _ONE_PARENT else None,
                sources,
                int(alike[place].argmax()) if alike[place].max() > _TWINS else None,
                int(weights.argmax()) if alone else None,
            )
        )
    kept = cosines(before.H / columns, after.H / columns).diagonal()
    parents = {arrival.parent for arrival in arrivals}
    reshaped = [c for c in range(before.k) if kept[c] < _SAME and c not in parents]
    left = before.misfit.sum()
    return Step(arrivals, reshaped, float(1 - after.misfit.sum() / left) if left else 0.0)
