"""What the steps after the count start from, and what they give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .. import trust
from ..data.matching import Profiles
from ..estimate import Counted
from ..io import Matrix
from ..library import Attribution
from ..nmf.factors import Fit, Problem
from ..nmf.halves import fresh_halves
from ..nmf.prepared import Prepared

_FINER = (4, 10)  # How many more components than the estimate the halves are given.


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

    def goodness(self, fit: Fit) -> list[str]:
        """A note on Q, where uncertainties were stated."""
        if (precision := self.data.precision) is None:
            return []
        found = int(np.sum(fit.known_rows < 0)) * (self.library is None)
        used = np.count_nonzero(fit.weights) if self.library else fit.weights.size
        expected = max(np.count_nonzero(precision) - used - found * precision.shape[1], 0)
        return [f"Q = Σ((X − WH) / U)² is {fit.error**2:.6g}, where {expected} is expected."]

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
