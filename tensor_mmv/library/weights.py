"""Sparse weights for each sample, under a spike-and-slab prior that the samples teach.

The posterior is approximated by expectation propagation (EP): each weight's prior is replaced by a
Gaussian *site*, chosen so that the weight's mean and variance are those under its true prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import beta, expit, logit

from .noise import Noise
from .regression import Fit, Samples, normal_equations

_LEARNING, _SETTLING, _DECIDING = 20, 12, 4  # Sweeps.
_CUTS = (0.05, 0.2, 0.35, 0.45)  # Weights leave by stages, so that of two twins one can stay.
_NODES = (np.arange(20) + 0.5) / 20
_REACH = 5.0  # Of the quadrature, in standard deviations.
_DAMPING = 0.5
_SPREAD, _SPREAD_SAMPLES = 1.2, 3  # The prior on a log weight's spread, and its worth in samples.
_TAILS = 8  # The slab is Student's t in the log weight, with these degrees of freedom.
_PEAK = 1 / (np.sqrt(_TAILS) * beta(0.5, _TAILS / 2))  # Its density at the centre.
_SLOPE_WORTH = 30.0  # The precision of the prior that a share does not depend on the sample's size.
_SHARPNESS = 3  # Doubtful weights teach less. Otherwise the slab sinks to zero and takes in all.


@dataclass(frozen=True)
class Prior:
    """For each profile: how often it is present, and then the law of its log share of a sample."""

    prevalence: np.ndarray
    centre: np.ndarray
    slope: np.ndarray
    """Of the log share, on the sample's log size."""
    spread: np.ndarray
    sizes: tuple[float, float, float]
    """The least, mean and greatest log size. The slope is not followed beyond them."""

    @classmethod
    def vague(cls, count: int) -> "Prior":
        ones = np.ones(count)
        return cls(ones / 2, ones * -np.log(count / 2 + 1), 0 * ones, _SPREAD * ones, (0, 0, 0))

    def centres(self, log_size: np.ndarray) -> np.ndarray:
        least, mean, greatest = self.sizes
        return self.centre + self.slope * (np.clip(log_size, least, greatest) - mean)[:, None]


class Posterior:
    """EP for all samples of ``fit`` at once. Weights are held as shares of their sample's size."""

    def __init__(self, fit: Fit, noise: Noise, prior: Prior) -> None:
        self.fit, self.noise, self.prior = fit, noise, prior
        total = fit.W.sum(axis=1)
        self.filled = total > 0
        self.size = np.where(self.filled, total, 1)[:, None]
        self.log_size = np.log(self.size[:, 0])
        self.shares = fit.W / self.size
        self.present = (fit.W > 0).astype(float)
        self.allowed = np.ones(fit.W.shape, dtype=bool)
        self.site_precision, self.site_shift = np.full(fit.W.shape, 10.0), 10 * self.shares
        self.precision = fit.samples.precision
        self.trust = (self.precision > 0) / noise.factors(fit.samples.X, fit.mean, fit.freedom)[
            :, None
        ]
        self.gram, self.target = fit.gram, fit.target

    def learn(self) -> None:
        """Empirical Bayes: EP's sweeps alternate with updates of the prior."""
        for sweep in range(_LEARNING):
            self._sweep(relinearise=sweep % 2 == 1)
            if sweep >= 2 and self.filled.any():
                self.prior = self._taught()

    def is_used(self) -> np.ndarray:
        """For each profile, whether any sample probably holds it."""
        best = self.present.max(axis=0)
        return best >= min(_CUTS[-1], best.max())

    def weights(self) -> np.ndarray:
        """Zero where a profile is probably absent, and elsewhere the mean given that it is not."""
        for sweep in range(_SETTLING):
            self._sweep(relinearise=sweep % 2 == 1)
        for cut in _CUTS:
            self.allowed &= self.present >= np.minimum(cut, self.present.max(axis=1, keepdims=True))
            for sweep in range(2):
                self._sweep(relinearise=sweep == 1)
        self.prior = replace(self.prior, prevalence=np.full(len(self.fit.H), 1 - 1e-12))
        for sweep in range(_DECIDING):
            self._sweep(relinearise=sweep % 2 == 1)
        return self.shares * self.size * (self.allowed & self.filled[:, None])

    def _sweep(self, relinearise: bool) -> None:
        X, H = self.fit.samples.X, self.fit.H
        if relinearise and not self.fit.samples.noise_is_given:
            self.precision = self.trust / self.noise.law.variance(self.shares * self.size @ H)
            self.gram, self.target = normal_equations(X, self.precision, H)
        matrix = self.gram * self.size[:, :, None] ** 2
        diagonal = np.einsum("iaa->ia", matrix)
        diagonal += self.site_precision + 1e-12 * diagonal
        covariance = np.linalg.inv(matrix)
        mean = np.einsum("iab,ib->ia", covariance, self.target * self.size + self.site_shift)
        variance = np.abs(np.einsum("iaa->ia", covariance))

        # The cavity: what the data and the other sites say of each weight.
        precision = np.maximum(1 / variance - self.site_precision, 1e-9 / variance + 1e-3)
        shift = mean / variance - self.site_shift
        evidence, first, second = self._slab(shift / precision, precision**-0.5)
        odds = evidence + logit(self.prior.prevalence)
        self.present = expit(odds) * self.allowed
        self.shares = self.present * first
        tilted = self.present * (second + (1 - self.present) * first**2)

        mean = np.where(self.allowed, _DAMPING * mean + (1 - _DAMPING) * self.shares, 0)
        variance = np.where(self.allowed, _DAMPING * variance + (1 - _DAMPING) * tilted, 0)
        total = np.clip(1 / (variance + 1e-300), 1.001 * precision, 1e5 * precision)
        self.site_precision, self.site_shift = total - precision, mean * total - shift

    def _slab(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
        """The log Bayes factor of each weight's slab against zero, and its mean and variance."""
        centre, spread = self.prior.centres(self.log_size), self.prior.spread
        likely = np.maximum(np.exp(centre + _REACH * spread), 4 * (mean - 2 * sd))
        high = np.sqrt(np.minimum(np.maximum(mean, 0) + _REACH * sd, likely))
        low = np.sqrt(np.maximum(mean - _REACH * sd, 0))
        roots = low + (high - low) * _NODES[:, None, None]  # Even in √w: fine near 0 and the peak.
        w, log_w = roots**2, 2 * np.log(roots)
        logs = -(((w - mean) / sd) ** 2) / 2 - log_w / 2
        logs -= (_TAILS + 1) / 2 * np.log1p(((log_w - centre) / spread) ** 2 / _TAILS)
        top = logs.max(axis=0)
        mass = np.exp(logs - top)
        total = mass.sum(axis=0)
        mass /= total
        first, self.log_mean = (mass * w).sum(axis=0), (mass * log_w).sum(axis=0)
        self.log_variance = (mass * (log_w - self.log_mean) ** 2).sum(axis=0)
        width = 2 * (high - low) / len(_NODES) * _PEAK / spread
        evidence = top + np.log(total * width + 1e-300) + (mean / sd) ** 2 / 2
        return evidence, first, (mass * (w - first) ** 2).sum(axis=0)

    def _taught(self) -> Prior:
        present, log_size = self.present[self.filled], self.log_size[self.filled]
        present = expit(_SHARPNESS * logit(present))
        logs, variance = self.log_mean[self.filled], self.log_variance[self.filled]
        vague, count = Prior.vague(present.shape[1]), present.sum(axis=0)
        x = (log_size - log_size.mean())[:, None]
        # Ridge regression of the log shares on the log size, about the vague prior.
        y, a, b = logs - vague.centre, count + 1, (present * x).sum(axis=0)
        c = (present * x**2).sum(axis=0) + _SLOPE_WORTH
        first, second = (present * y).sum(axis=0), (present * x * y).sum(axis=0)
        slope = (a * second - b * first) / (a * c - b**2)
        level = (first - b * slope) / a
        squares = (present * ((y - level - slope * x) ** 2 + variance)).sum(axis=0)
        spread = np.sqrt((squares + _SPREAD_SAMPLES * _SPREAD**2) / (count + _SPREAD_SAMPLES))
        prevalence = (count + 0.5) / (len(present) + 1)
        sizes = (log_size.min(), log_size.mean(), log_size.max())
        return Prior(prevalence, vague.centre + level, slope, spread, sizes)


def allocate(samples: Samples, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Share out each count among the profiles by their expected parts of it.

    This turns the amounts that were expected into those that were counted, as an E-step does.
    """
    mean = W @ H
    ratio = np.divide(samples.X, mean, out=np.zeros_like(mean), where=mean > 0)
    return W * (np.where(samples.precision > 0, ratio, 1) @ H.T)
