"""Weighted nonnegative least squares of each sample on a few profiles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..data.blocks import slices
from ..subspace.descent import overlaps
from ..subspace.linalg import krylov_eigenpairs, padded
from ..subspace.spectrum import noise_edge
from .noise import Noise, NoiseLaw

_RIDGE = 1e-12  # Keeps a profile and its copy apart.
_DOUBTFUL = (1.0, 5.0)  # Scores beyond these decide the matter without a finer likelihood.
_MOST_RAISED, _POLISH = 4.0, 2
_CLIP = 4.0  # Standard deviations, so that no single entry makes a direction.


@dataclass(frozen=True)
class Samples:
    """Dense samples, with the precision (1 / variance) of each entry. Both are 0 at a gap."""

    X: np.ndarray
    precision: np.ndarray
    noise_is_given: bool
    law: NoiseLaw | None = None
    """The law from which ``precision`` came, if any."""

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

    def afresh(self) -> "Samples":
        """With the first guess of the noise, which a poor fit has not misled."""
        if self.noise_is_given:
            return self
        return Samples.of(np.where(self.precision > 0, self.X, np.nan), None)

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
    def chi_square(self) -> float:
        return float(np.sum(self.residual**2))

    @cached_property
    def signal(self) -> float:
        """The data's sum of squares, in units of the noise."""
        return float(np.sum(self.samples.X**2 * self.samples.precision)) + 1e-300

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
        precision = (self.samples.precision > 0) / variance
        return Fit.of(replace(self.samples, precision=precision, law=noise.law), self.H)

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
        if self.samples.law is not None:
            i, j = np.nonzero((z > _DOUBTFUL[0]) & (z < _DOUBTFUL[1]))
            moves = inverse[i, j] * (wald / error)[i, j, None] / size[i]
            z[i, j] *= np.sqrt(self._deviance_over_chi_square(self.samples.law, i, moves))
        return Scores(z, error / size)

    def _deviance_over_chi_square(
        self, law: NoiseLaw, rows: np.ndarray, moves: np.ndarray
    ) -> np.ndarray:
        """For the weights of ``rows`` less ``moves``. χ² forgets that the noise falls with them."""
        ratios = np.ones(len(rows))
        for part in slices(len(rows), 8 * self.H.shape[1]):
            i = rows[part]
            X, mean, precision = self.samples.X[i], self.mean[i], self.samples.precision[i]
            W, trust = np.maximum(self.W[i] - moves[part], 0), law.variance(mean) * precision
            other = W @ self.H
            rough = np.sum(((X - other) ** 2 - (X - mean) ** 2) * precision, axis=1)
            for _ in range(_POLISH):  # Multiplicative steps fit the other weights to the new noise.
                weight = trust / law.variance(other)
                wanted, fitted = (weight * X) @ self.H.T, (weight * other) @ self.H.T
                W *= np.clip(wanted, fitted / 2, 2 * fitted) / np.where(fitted == 0, 1, fitted)
                other = W @ self.H
            exact = np.sum(law.deviance(X, mean, other) * trust, axis=1)
            ratios[part] = exact / np.maximum(rough, 1e-9)
        return np.clip(ratios, 1, _MOST_RAISED)

    @cached_property
    def structure(self) -> float:
        """The residual's greatest squared singular value, over the most that noise would give."""
        residual = self.residual[self.freedom.any(axis=1)]
        n, f = residual.shape
        if min(n, f - len(self.H)) < 2:
            return 0.0
        residual /= np.maximum(np.sqrt(np.mean(residual**2, axis=1, keepdims=True)), 1e-300)
        residual = np.clip(residual, -_CLIP, _CLIP)
        top, free = leading_direction(residual)[0], max(self.freedom.sum() / n, 2)
        rest = (np.sum(residual**2) - top) / ((n - 1) * (free - 1))
        # Random signs keep uneven noise as it is, and undo all else (signflip parallel analysis).
        signs = np.random.default_rng(0).integers(2, size=residual.shape) * 2 - 1
        flipped = leading_direction(residual * signs)[0]
        return float(top / max(rest * noise_edge(n, free), flipped, 1e-12))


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
    return (
        np.array([nnls(A.T, b, maxiter=limit)[0] for A, b in zip(lower, sides, strict=True)]) / size
    )
