"""What a fit keeps without the data, and the pass that gives every sample its weights from it."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..cleaning import Cleaning
from ..fit import EVEN, Noise, Prepared, Prior, solve_weights
from .samples import Samples


@dataclass(frozen=True)
class Factors:
    H: np.ndarray
    noise: Noise
    prior: Prior | None = None
    closure: bool = False
    cleaning: Cleaning = Cleaning()  # noqa: RUF009  It is frozen.
    uncertainty: np.ndarray | None = None
    """Each feature's usual one, as one row, if they were stated."""
    uncertainty_varies: bool = False
    """Whether the stated ones differed between samples."""

    def weights(self, data: Prepared) -> np.ndarray:
        """Of cleaned data. Uncertainties that they state replace the fitted noise."""
        return solve_weights(data, self.H, self.noise.stated(data), self.prior, self.closure)

    def reordered(self, order: np.ndarray) -> "Factors":
        return replace(self, H=self.H[order], prior=self.prior and self.prior.reordered(order))


@dataclass(frozen=True)
class Fit:
    """X ≈ weights @ factors.H, in the units of the cleaned data."""

    weights: np.ndarray
    factors: Factors
    notes: list[str]
    misfit: float
    """What was minimised: the deviance, the sum of squares, or Q."""
    freedom: int | None
    """The expected value of Q, where uncertainties were stated."""
    unobserved: tuple[np.ndarray, np.ndarray]
    """The masks of the samples, and of the features, that have no value at all."""

    def reordered(self, order: np.ndarray) -> "Fit":
        return replace(self, weights=self.weights[:, order], factors=self.factors.reordered(order))


@dataclass(frozen=True)
class _Tally:
    """Of one block."""

    weights: np.ndarray
    misfit: float
    gaps: np.ndarray
    """Of each feature."""
    unobserved: np.ndarray
    negative: int
    lowest: float
    clipped: float
    """The sum of squares of the negative values."""
    left: float
    """That of the residuals without them."""


def weigh(samples: Samples, factors: Factors, found: int = 0) -> Fit:
    """Every sample's weights. ``found`` of the profiles were fitted to these very samples."""
    blocks = samples.each(partial(_tally, factors))
    W = np.vstack([block.weights for block in blocks])
    unobserved = np.concatenate([block.unobserved for block in blocks])
    gaps = np.sum([block.gaps for block in blocks], axis=0)
    misfit, negative, clipped, left = (
        sum(getattr(block, name) for block in blocks)
        for name in ("misfit", "negative", "clipped", "left")
    )
    notes, freedom = [], None
    if negative and not factors.noise.signed:
        lowest = min(block.lowest for block in blocks)
        notes.append(
            f"For the factors, negative values ({negative}, the lowest {lowest:.3g}) were set to 0."
        )
    # Even where noise is all there is, clipping removes under 1.5 times the energy that it leaves.
    if clipped > 2 * left:
        warnings.warn(
            "The negative values are larger than noise, so the factors miss part of the data. "
            "Correct the baseline, or use data that were not centred.",
            stacklevel=2,
        )
    if gaps.any():
        notes.append(
            f"For the factors, missing values ({gaps.sum():.0f}) were filled from the fit."
        )
    if samples.is_stated:
        used = np.count_nonzero(W) if factors.prior else W.size
        seen = (len(W) - gaps)[factors.noise.used]  # Of each fitted feature.
        freedom = int(max(seen.sum() - used - found * len(seen), 0))
        notes.append(f"Q = Σ((X − WH) / U)² is {misfit:.6g}, where {freedom} is expected.")
    return Fit(W, factors, notes, float(misfit), freedom, (unobserved, gaps == len(W)))


def _tally(factors: Factors, data: Prepared, weights: None) -> _Tally:
    W, noise, below = factors.weights(data), factors.noise.stated(data), data.negative.data
    power = 0 if data.is_stated else 1 if noise.counting else 2
    misfit = noise.misfit(data, W / data.unit, factors.H).sum() * data.unit**power
    gaps = sparse.csr_array(data.X.shape) if data.gaps is None else data.gaps
    lacking = gaps.sum(axis=0), gaps.sum(axis=1) == gaps.shape[1]
    left = 0.0
    if len(below):
        left = EVEN.misfit(replace(data, precision=None), W / data.unit, factors.H).sum() + 1e-16
    sizes = below.min(initial=0) * data.unit, below @ below * data.unit**2, left * data.unit**2
    return _Tally(W, misfit, *lacking, len(below), *sizes)
