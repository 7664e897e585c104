"""Weighted nonnegative least squares of each sample on a few profiles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..subspace.descent import overlaps
from ..subspace.linalg import krylov_eigenpairs, padded
from ..subspace.spectrum import noise_edge
from .noise import Noise

_RIDGE = 1e-12  # Keeps a profile and its copy apart.
_CLIP = 4.0  # Standard deviations, so that no single entry makes a direction.
OPT=dict(col=0,minor=.1)


@dataclass(frozen=True)
class Samples:
    """Dense samples, with the precision (1 / variance) of each entry. Both are 0 at a gap."""

    X: np.ndarray
    precision: np.ndarray
    noise_is_given: bool

    @classmethod
    def of(cls, X: np.ndarray, uncertainty: np.ndarray | None) -> "Samples":
        """Without ``uncertainty``, a first guess: the variance grows with the value."""
        seen = ~np.isnan(X)
        if uncertainty is not None:
            seen &= ~np.isnan(uncertainty)
            return cls(np.where(seen, X, 0), np.where(seen, uncertainty, np.inf) ** -2.0, True)
        X = np.where(seen, X, 0)
        level = np.abs(X).mean(axis=1, keepdims=True)
        level[level == 0] = level.max() or 1.0
        return cls(X, seen / (level * (np.abs(X) + level)), False)

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """For the rows and the columns, factors whose product is near 1 / standard deviation."""
        seen = self.precision > 0
        logs = np.log(np.where(seen, self.precision, 1)) / 2
        rows = logs.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        columns = ((logs - rows[:, None]) * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        return np.exp(rows) * seen.any(axis=1), np.exp(columns) * seen.any(axis=0)


@dataclass(frozen=True)
class Fit:
    """The weights W ≥ 0 that minimise Σ precision · (X − WH)²."""

    samples: Samples
    H: np.ndarray
    gram: np.ndarray
    target: np.ndarray
    W: np.ndarray

    @classmethod
    def of(cls, samples: Samples, H: np.ndarray) -> "Fit":
        gram, target = normal_equations(samples.X, samples.precision, H)
        return cls(samples, H, gram, target, _solve(gram, target))

    def only(self, kept: np.ndarray) -> "Fit":
        """The fit to the profiles in the mask ``kept``."""
        gram, target, W = self.gram[:, kept][:, :, kept], self.target[:, kept], self.W[:, kept]
        changed = self.W[:, ~kept].any(axis=1)
        W[changed] = _solve(gram[changed], target[changed])
        return Fit(self.samples, self.H[kept], gram, target, W)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.W @ self.H

    @cached_property
    def residual(self) -> np.ndarray:
        """In units of the noise."""
        return (self.samples.X - self.mean) * np.sqrt(self.samples.precision)

    @cached_property
    def freedom(self) -> np.ndarray:
        """The share of each entry's noise that is left in its residual, on its sample's average."""
        seen = self.samples.precision > 0
        used = (self.W > 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        return seen * (np.maximum(1 - used, 0) * self.samples.X.any(axis=1))[:, None]

    @cached_property
    def noise(self) -> Noise:
        return Noise.fit(self.samples.X, self.mean, self.freedom)

    def reweighted(self, noise: Noise | None = None) -> "Fit":
        """The fit under ``noise`` at this one's means; by default, what its residuals show."""
        if self.samples.noise_is_given:
            return self
        noise = noise or self.noise
        factors = noise.factors(self.samples.X, self.mean, self.freedom)
        variance = noise.law.variance(self.mean) * factors[:, None]
        if OPT['col']:
            r=(self.samples.X-self.mean)**2/variance*(self.freedom>0)
            variance=variance*np.maximum((r.sum(0)+4)/(self.freedom.sum(0)+4)/OPT['col'],1)
        precision = (self.samples.precision > 0) / variance
        return Fit.of(replace(self.samples, precision=precision), self.H)

    @cached_property
    def scores(self) -> "Scores":
        gram, size = _unit_diagonal(self.gram)
        used, eye = self.W > 0, np.eye(len(self.H))
        both = used[:, :, None] & used[:, None, :]
        inverse = np.linalg.inv(np.where(both, gram, eye)) * both
        slopes = inverse @ gram
        own = np.maximum(1 - np.einsum("iab,iab->ib", slopes, gram), _RIDGE)
        error = np.sqrt(np.where(used, np.abs(np.einsum("iaa->ia", inverse)), 1 / own))
        pull = np.minimum(self.target - np.einsum("iab,ib->ia", self.gram, self.W), 0) / size
        wald = np.where(used, self.W * size / error, pull * error)
        # What the best unused profile would win back, once a weight is forced to zero.
        slopes *= ~used[:, None, :] / error[:, :, None]
        back = np.maximum(pull[:, None, :] + wald[:, :, None] * slopes, 0) ** 2
        back = (back / (own[:, None, :] + slopes**2)).max(axis=2)
        z = np.where(used, np.sqrt(np.maximum(wald**2 - back, 0)), wald)
        return Scores(z, error / size)

    @cached_property
    def structure(self) -> float:
        """The residual's greatest squared singular value, over the most that noise would give."""
        residual = self.residual[self.freedom.any(axis=1)]
        n, f = residual.shape
        if min(n, f - len(self.H)) < 2:
            return 0.0
        residual /= np.maximum(np.sqrt(np.mean(residual**2, axis=1, keepdims=True)), 1e-300)
        residual = np.clip(residual, -_CLIP, _CLIP)
        residual /= np.maximum(np.mean(residual**2, axis=0), 1) ** 0.25
        top, free = leading_direction(residual)[0], max(self.freedom.sum() / n, 2)
        rest = (np.sum(residual**2) - top) / ((n - 1) * (free - 1))
        return float(top / max(rest * noise_edge(n, free), 1e-12))


class Scores(NamedTuple):
    """For each sample and profile."""

    z: np.ndarray
    """The root of the rise in χ² if the weight were zero. For a weight that is, the negative score
    that it would have without its bound."""
    error: np.ndarray
    """The weight's standard error, given the sample's other profiles."""


def leading_direction(residual: np.ndarray) -> tuple[float, np.ndarray]:
    """The greatest squared singular value, and its vector over the samples."""
    start = padded(np.empty((len(residual), 0)), 1)
    values, vectors = krylov_eigenpairs(lambda v: residual @ (residual.T @ v), start, 12)
    return float(values[0]), vectors[:, 0]


def normal_equations(
    X: np.ndarray, precision: np.ndarray, H: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return overlaps(precision, H), (precision * X) @ H.T


def _unit_diagonal(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = np.sqrt(np.einsum("iaa->ia", gram))
    size[size == 0] = 1
    gram = gram / size[:, :, None] / size[:, None, :]
    np.einsum("iaa->ia", gram)[:] = 1 + _RIDGE
    return gram, size


def _solve(gram: np.ndarray, target: np.ndarray) -> np.ndarray:
    if not target.size:
        return np.zeros(target.shape)
    gram, size = _unit_diagonal(gram)
    lower = np.linalg.cholesky(gram)
    sides, limit = np.linalg.solve(lower, (target / size)[..., None])[..., 0], 30 * size.shape[1]
    return np.array([nnls(A.T, b, maxiter=limit)[0] for A, b in zip(lower, sides, strict=True)]) / size
