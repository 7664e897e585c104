"""The noise: a variance that is quadratic in the mean, as for even noise, counts or a gain."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

_MOST_ENTRIES = 20_000  # Enough for three parameters.
_FINEST = 1e-4  # Of a typical value: no measurement or library is trusted to more digits.
_QUIETEST = 0.1  # A sample that fits far better than the law says may be a pure profile, or empty.


@dataclass(frozen=True)
class NoiseLaw:
    """Variance t (``linear`` + ``quadratic`` t), where t is the mean plus ``shift``.

    A large shift gives even noise; none gives Poisson, negative binomial or gamma noise.
    """

    shift: float
    linear: float
    quadratic: float

    @classmethod
    def fit(cls, X: np.ndarray, mean: np.ndarray, freedom: np.ndarray) -> "NoiseLaw":
        """By Gaussian pseudo-likelihood. ``freedom`` is the share of the noise in each residual."""
        usable = np.flatnonzero(freedom > 0)
        if len(usable) > _MOST_ENTRIES:
            usable = np.random.default_rng(0).choice(usable, _MOST_ENTRIES, replace=False)
        x, mu = X.flat[usable], np.maximum(mean.flat[usable], 0)
        unit = float(np.abs(x).mean()) if x.any() else float(np.abs(X).mean()) or 1.0
        if not len(usable):
            return cls(unit, _FINEST**2 * unit, _FINEST**2)
        squares = ((x - mean.flat[usable]) / unit) ** 2 / freedom.flat[usable] + _FINEST**2
        mu = mu / unit

        def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
            shift, linear, quadratic = np.exp(logs)
            t = mu + shift
            variance = t * (linear + quadratic * t)
            ratio = squares / variance
            slope = (1 - ratio) / variance / len(t)
            gradient = [slope @ (linear + 2 * quadratic * t), slope @ t, slope @ t**2]
            return float(np.mean(np.log(variance) + ratio)), np.exp(logs) * gradient

        level = np.mean(squares / (mu + 0.1))
        bounds = np.log([(1e-3, 1e4), (1e-14, 1e4), (1e-18, 1e2)])
        start = np.log([0.1, level, 0.1 * level])
        found = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-6)
        shift, linear, quadratic = np.exp(found.x).tolist()
        return cls(shift * unit, linear * unit, quadratic)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        t = np.maximum(mean, 0) + self.shift
        return t * (self.linear + self.quadratic * t)


@dataclass(frozen=True)
class Noise:
    """One law for all entries, times a factor for each sample."""

    law: NoiseLaw
    spread: float
    """The variance of the factors' logarithms. It is 0 where the law explains the samples."""
    error: float
    """The variance of one squared, standardised residual."""

    @classmethod
    def fit(cls, X: np.ndarray, mean: np.ndarray, freedom: np.ndarray) -> "Noise":
        law = NoiseLaw.fit(X, mean, freedom)
        ratios, counts = _dispersions(law, X, mean, freedom)
        usable = (counts > 0) & (ratios > 0)
        if usable.sum() < 2:
            return cls(law, 0.0, 2.0)
        squares = (X - mean)[usable] ** 2 / law.variance(mean[usable]) / ratios[usable, None]
        error = max(float(squares[freedom[usable] > 0].var()), 2.0)
        spread = np.log(ratios[usable]).var() - np.mean(error / counts[usable])
        return cls(law, max(float(spread), 0.0), error)

    def factors(self, X: np.ndarray, mean: np.ndarray, freedom: np.ndarray) -> np.ndarray:
        """Each sample's own dispersion, shrunk towards 1 by as much as it is uncertain."""
        ratios, counts = _dispersions(self.law, X, mean, freedom)
        trust = self.spread * counts / (self.spread * counts + self.error)
        return np.maximum(ratios, _QUIETEST) ** trust


def _dispersions(
    law: NoiseLaw, X: np.ndarray, mean: np.ndarray, freedom: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's Pearson statistic over its degrees of freedom, and those."""
    counts = freedom.sum(axis=1)
    squares = ((X - mean) ** 2 / law.variance(mean) * (freedom > 0)).sum(axis=1)
    return squares / np.maximum(counts, 1), counts
