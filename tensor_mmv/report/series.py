"""The fits that a page shows, each with the letters of its components."""

import logging
from dataclasses import dataclass

import numpy as np

from ..decomposition import Decomposition
from ..trust import identities

_MOST_FITS = 14
_WORK, _OVERHEAD = 2e7, 100_000  # A fit costs about K times (its entries + the overhead).
_LARGE = 1e8  # Entries, beyond which the page makes no other fit.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stage:
    d: Decomposition
    letters: list[int]
    """For each component, a number that it keeps from K to K. It sets the letter and the colour."""

    @property
    def amounts(self) -> np.ndarray:
        return np.asarray(self.d.weights * self.d.components.sum(axis=1))


def offered_ks(d: Decomposition) -> list[int]:
    """The fit's K, the estimate and ``finest_k``; then, nearest first, as many as are cheap of
    their neighbours, the plausible K, and all between. A library's selection stands alone."""
    n, f = d.inputs.shape
    if d.inputs.n_library or not d.can_refit or n * f > _LARGE:
        return [d.k]
    fittable = range(d.inputs.n_known or 1, min(n, f) + 1)
    ks = {d.k} | {k for k in (d.estimate.k, d.finest_k) if k in fittable}
    ends = [*ks, *d.estimate.alternatives, d.k - 1, d.k + 1, d.estimate.k - 1, d.estimate.k + 1]
    others = [k for k in fittable if min(ends) <= k <= max(ends) and k not in ks]
    others.sort(key=lambda k: (min(abs(k - d.k), abs(k - d.estimate.k)), abs(k - d.k), -k))
    affordable = np.cumsum(others) * (n * f + _OVERHEAD) <= _WORK
    return sorted([*ks, *others[: min(int(affordable.sum()), _MOST_FITS - len(ks))]])


def fit_stages(d: Decomposition) -> list[Stage]:
    """The very fits that ``d.at(k)`` gives."""
    ks, fits = offered_ks(d), list[Decomposition]()
    for k in ks:
        _log.info("fitting K = %d for the page (%d of %d)", k, len(fits) + 1, len(ks))
        fits.append(d.at(k))
    letters = identities([(fit.weights, fit.components) for fit in fits])
    return [Stage(fit, own.tolist()) for fit, own in zip(fits, letters, strict=True)]
