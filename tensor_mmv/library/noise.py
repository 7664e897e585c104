"""The noise: a variance that is quadratic in the mean, as for even noise, counts or a gain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

_MOST_ENTRIES = 10_000  # Enough for three parameters.
_FINEST = 1e-4  # Of a typical value: no measurement or library is trusted to more digits.
_NEARLY_POISSON = 0.5  # Whole numbers with less than this share of its variance are only rounded.
_LEAST_COUNT = 0.02  # Expected where a profile says none: a stray count proves nothing.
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
        """``freedom`` is the share of the noise that each residual holds, and 0 to leave it out."""
        usable = np.flatnonzero(freedom > 0)
        if len(usable) > _MOST_ENTRIES:
            usable = np.random.default_rng(0).choice(usable, _MOST_ENTRIES, replace=False)
        x, mu, left = X.flat[usable], np.maximum(mean.flat[usable], 0), freedom.flat[usable]
        unit = float(np.abs(x if x.any() else X).mean()) or 1.0
        if not len(usable):
            return cls(unit, _FINEST**2 * unit, _FINEST**2)
        squares = (x - mean.flat[usable]) ** 2 / left + (_FINEST * unit) ** 2
        if are_counts(x) and squares.sum() > _NEARLY_POISSON * mu.sum():
            shift, linear, quadratic = _fit_counts(x, mu, unit)
            return cls(shift, 1 + linear / float(left.mean()), quadratic / float(left.mean()))
        shift, linear, quadratic = _fit_squares(squares / unit**2, mu / unit)
        return cls(shift * unit, linear * unit, quadratic)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        t = np.maximum(mean, 0) + self.shift
        return t * (self.linear + self.quadratic * t)

    def deviance(self, X: np.ndarray, mean: np.ndarray, other: np.ndarray) -> np.ndarray:
        """How much worse ``other`` fits: 2 ∫ (t − X) / variance(t) dt, from ``mean`` to it."""
        t = np.maximum(mean, 0) + self.shift
        step = np.maximum(other, 0) + self.shift - t
        a, b = self.linear, self.quadratic
        first = np.log1p(a * step / (t * (a + b * (t + step))))
        return 2 * (np.log1p(b * step / (a + b * t)) / b - (X + self.shift) / a * first)


def are_counts(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and (values % 1 == 0).all())


def _fit_squares(squares: np.ndarray, mu: np.ndarray) -> list[float]:
    """By Gaussian pseudo-likelihood, for data whose typical value is 1."""

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        shift, linear, quadratic = np.exp(logs)
        t = mu + shift
        variance = t * (linear + quadratic * t)
        ratio = squares / variance
        slope = (1 - ratio) / variance / len(t)
        gradient = [slope @ (linear + 2 * quadratic * t), slope @ t, slope @ t**2]
        return float(np.mean(np.log(variance) + ratio)), np.exp(logs) * gradient

    level = np.mean(squares / (mu + 0.1))
    return _minimum(cost, [0.1, level, 0.1 * level], [(1e-3, 1e4), (1e-14, 1e4), (1e-18, 1e2)])


def _fit_counts(x: np.ndarray, mu: np.ndarray, unit: float) -> list[float]:
    """The variance beyond Poisson's, by the negative binomial likelihood, for its long tail."""

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        shift, linear, quadratic = np.exp(logs)
        t = mu + shift
        extra = linear + quadratic * t
        size, log_p = t / extra, -np.log1p(extra)
        likelihood = gammaln(x + size) - gammaln(size) + (size + x) * log_p + x * np.log(extra)
        by_t = (digamma(x + size) - digamma(size) + log_p) / extra
        by_extra = x / extra - (size + x) / (1 + extra) - by_t * size
        gradient = [np.sum(by_t + quadratic * by_extra), by_extra.sum(), by_extra @ t]
        return float(np.mean(constant - likelihood)), -np.exp(logs) * gradient / len(t)

    constant, level = (
        gammaln(x + 1),
        max(float(np.mean((x - mu) ** 2 / (mu + 0.1 * unit))) - 1, 0.1),
    )
    least = _LEAST_COUNT * min(unit, 1)
    bounds = [(least, max(unit, 1)), (1e-3, 1e9), (1e-12, 1e2)]
    return _minimum(cost, [10 * least, level / 2, level / 2 / max(unit, 1)], bounds)


def _minimum(
    cost: Callable[[np.ndarray], Any], start: list[Any], bounds: list[tuple[float, float]]
) -> list[float]:
    found = minimize(cost, np.log(start), jac=True, bounds=np.log(bounds), tol=1e-7)
    return np.exp(found.x).tolist()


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
