"""Where a result gets what it shows beyond the factors: from the data, or from a saved folder.

With the data, each part is worked out when it is first read.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..data.blocks import slices
from ..fit import Prepared
from ..result import Estimate
from ..subspace.linalg import cosines
from ..threads import in_threads
from ..trust import Residuals, Scatter, intervals
from .describe import feature_scores, tracked
from .factors import Factors
from .found import factorize
from .model import Model, Solved, Trust
from .named import name_from_library
from .samples import Samples

Matches = tuple[list[str], np.ndarray]
"""Each component's nearest given profile, and its cosine with that."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Saved:
    """A folder of release 0.3 has the ``top`` features' places, and lacks what follows them."""

    estimate: Estimate
    finest_k: int
    notes: list[str]
    trust: Trust
    matches: Matches | None
    tracks: list[str] | None
    top: np.ndarray | None = None
    scores: np.ndarray | None = None
    scatter: Scatter | None = None
    residuals: Residuals | None = None
    intervals: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class _Weighed(ABC):
    """What follows from the samples and their weights."""

    solved: Solved
    samples: Samples
    annotations: Mapping[str, Any]

    def _errors(self, scatter: Scatter, doubts: np.ndarray | None = None) -> list[Any]:
        work = partial(_examine, self.solved.fit.factors, scatter, doubts)
        return self.samples.each(work, self.solved.fit.weights)

    @property
    @abstractmethod
    def scatter(self) -> Scatter | None: ...

    @property
    @abstractmethod
    def trust(self) -> Trust: ...

    @cached_property
    def residuals(self) -> Residuals | None:
        _log.info("measuring the residuals")
        return Residuals.joined(self._errors(self.scatter)) if self.scatter else None

    @cached_property
    def intervals(self) -> tuple[np.ndarray, np.ndarray] | None:
        if not self.scatter:
            return None
        _log.info("working out the intervals")
        low, high = np.concatenate(self._errors(self.scatter, self.trust.doubts), axis=1)
        return low, high

    @cached_property
    def tracks(self) -> list[str] | None:
        return tracked(self.solved.amounts, self.annotations) if self.annotations else None


@dataclass(frozen=True)
class Fitted(_Weighed):
    model: Model
    assess: Callable[[], Trust]
    top = None

    def at(self, k: int) -> "Fitted":
        model = self.model
        solved, assess = name_from_library(model, (k, k)) if model.library else factorize(model, k)
        return replace(self, solved=solved, assess=assess)

    @property
    def estimate(self) -> Estimate:
        return self.model.estimate

    @property
    def finest_k(self) -> int:
        return self.model.finest_k

    @property
    def notes(self) -> list[str]:
        model, k = self.model, len(self.solved.names)
        counted = model.inputs.repairs if model.library else self.estimate.notes
        notes = [*counted, f"The fit is by {self.solved.method}."]
        if not model.library and (finest := self.finest_k) > max(k, self.estimate.k):
            notes.append(
                f"At least {finest} components come back in two halves of the data. "
                f"k={finest} (--k {finest}) shows that finer fit."
            )
        return notes

    @cached_property
    def trust(self) -> Trust:
        _log.info("judging the components")
        return self.assess()

    @cached_property
    def matches(self) -> Matches | None:
        what = "library" if self.model.library else "known"
        if not (profiles := getattr(self.model, what)):
            return None
        covered, own = ~np.isnan(profiles.values).all(axis=0), getattr(self.solved, f"{what}_rows")
        H = self.solved.fit.factors.H
        alike = cosines(H[:, covered], np.nan_to_num(profiles.values[:, covered]))
        rows = np.where(own >= 0, own, alike.argmax(axis=1))
        return [self.model.name(what, row) for row in rows], alike[np.arange(len(H)), rows]

    @cached_property
    def scores(self) -> np.ndarray:
        fit = self.solved.fit
        return feature_scores(self.model.data, fit.weights[self.model.drawn], fit.factors.H)

    @cached_property
    def scatter(self) -> Scatter:
        fit, data = self.solved.fit, self.model.data
        W, taken = fit.weights[self.model.drawn] / data.unit, self.solved.found.sum()
        return Scatter.of(data, W, fit.factors.H, fit.factors.noise, min(taken / len(W), 0.9))


@dataclass(frozen=True)
class Projected(_Weighed):
    """New samples. What concerns the components is the ``parent``'s."""

    parent: Saved

    estimate = property(lambda self: self.parent.estimate)
    finest_k = property(lambda self: self.parent.finest_k)
    notes = property(lambda self: self.parent.notes)
    trust = property(lambda self: self.parent.trust)
    matches = property(lambda self: self.parent.matches)
    top = property(lambda self: self.parent.top)
    scores = property(lambda self: self.parent.scores)
    scatter = property(lambda self: self.parent.scatter)


Source = Fitted | Projected | Saved


def of_components(source: Source) -> Saved:
    """All of ``source`` that holds for any samples."""
    first = source.estimate, source.finest_k, source.notes, source.trust, source.matches
    return Saved(*first, None, source.top, source.scores, source.scatter)


def _examine(
    factors: Factors,
    scatter: Scatter,
    doubts: np.ndarray | None,
    data: Prepared,
    weights: np.ndarray | None,
) -> Residuals | np.ndarray:
    """A block's residuals or, given the ``doubts``, its intervals. Pieces of it are made dense."""
    W, H = (factors.weights(data) if weights is None else weights) / data.unit, factors.H

    def examined(part: slice) -> Any:
        piece = scatter.covered(data.take(part))
        entries = scatter.entries(piece, W[part], H)
        if doubts is None:
            return Residuals.of(piece, entries)
        fit = W[part], scatter.noise.scaled(H), factors.noise, factors.prior
        return intervals(piece, *fit, entries, doubts, factors.closure)

    found = in_threads(examined, list(slices(len(W), 8 * H.shape[1] + 4 * len(H) ** 2)))
    if doubts is None:
        return Residuals.joined(found)
    return np.minimum(np.concatenate(found, axis=1) * data.unit, 1 if factors.closure else np.inf)
