"""What the steps after the count start from, and what they give."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import trust
from ..blind.halves import fresh_halves
from ..blind.problem import Problem
from ..data.matching import Profiles
from ..estimate import Counted
from ..fit import EVEN, Noise, Prepared, Prior
from ..io import Matrix
from .closure import closed
from .factors import Factors

_FINER = (4, 10)  # How many more components than the estimate the halves are given.


@dataclass(frozen=True)
class Fit:
    """X ≈ weights @ factors.H, in the units of the cleaned data, largest component first."""

    weights: np.ndarray
    factors: Factors
    order: np.ndarray
    """Each component's place among the profiles that were fitted."""
    notes: list[str]


@dataclass(frozen=True)
class Solved:
    """One fit, and what is known of each of its components."""

    fit: Fit
    stability: np.ndarray
    bands: tuple[np.ndarray, np.ndarray]
    verdicts: list[trust.Verdict]
    known_rows: np.ndarray
    library_rows: np.ndarray
    """Each component's row of the known profiles, and of the library; −1 if it has none."""
    method: str
    """How the fit was made, as the end of a sentence."""
    notes: list[str]
    k_range: tuple[int, int] | None = None
    """The limits within which a library's profiles were chosen."""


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
    seed: int
    read: Mapping[str, Matrix]
    """Those arguments of ``decompose`` that came from ``read_matrix``, by name."""

    def problem(self, k: int) -> Problem:
        return Problem(self.data, self.counted.estimate, k, self.seed)

    def fit(
        self, H: np.ndarray, noise: Noise, given: np.ndarray, prior: Prior | None = None
    ) -> Fit:
        """The last step of every fit: from profiles, some of them ``given``, to the weights."""
        notes: list[str] = []
        data, U = self.data, self.counted.uncertainty
        H = H / np.where(given, 1, np.maximum(H.sum(axis=1), np.finfo(float).tiny))[:, None]
        if self.closure:
            H, notes = closed(data, H, noise, given)
        factors = Factors(H, noise, prior, self.closure, self.counted.cleaning)
        if U is not None:
            stated = np.ma.masked_invalid(U)
            usual = np.ma.median(stated, axis=0).filled(np.inf)
            factors = replace(
                factors, uncertainty=usual, uncertainty_varies=bool((stated != usual).any())
            )
        W = factors.weights(data)
        _check_clipping(data, W / data.unit, H)
        order = np.argsort(-W.sum(axis=0) * H.sum(axis=1), kind="stable")
        notes = data.notes(noise.signed) + notes + self._goodness(W, factors, given)
        return Fit(W[:, order], factors.reordered(order), order, notes)

    def _goodness(self, W: np.ndarray, factors: Factors, given: np.ndarray) -> list[str]:
        """A note on Q, where uncertainties were stated."""
        if (precision := factors.noise.view(self.data).precision) is None:
            return []
        Q = factors.noise.misfit(self.data, W / self.data.unit, factors.H).sum()
        used = np.count_nonzero(W) if factors.prior else W.size
        expected = max(np.count_nonzero(precision) - used - np.sum(~given) * precision.shape[1], 0)
        return [f"Q = Σ((X − WH) / U)² is {Q:.6g}, where {expected} is expected."]

    @cached_property
    def finest_k(self) -> int:
        """Fit too many components to two halves of the data, and count those that they share."""
        estimate = self.counted.estimate
        most = min(estimate.detectable or 0, max(self.data.X.shape) // 2)
        finest = estimate.k
        if not 0 < estimate.k < most or self.data.is_signed:
            return finest
        X = self.problem(estimate.k).X
        for k in sorted({min(estimate.k + more, most) for more in _FINER}):
            finest = max(finest, trust.reproduced(fresh_halves(X, k)))
        return finest


def _check_clipping(data: Prepared, W: np.ndarray, H: np.ndarray) -> None:
    """Even where noise is all there is, clipping removes under 1.5 times the energy it leaves."""
    below, plain = data.negative.data @ data.negative.data, replace(data, precision=None)
    if below and below > 2 * EVEN.misfit(plain, W, H).sum() + np.finfo(float).eps:
        warnings.warn(
            "The negative values are larger than noise, so the factors miss part of the data. "
            "Correct the baseline, or use data that were not centred.",
            stacklevel=6,
        )
