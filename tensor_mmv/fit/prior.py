"""Sparse weights for each sample, under a spike-and-slab prior that the samples teach.

The posterior is approximated by expectation propagation (EP): each weight's prior is replaced by a
Gaussian *site*, chosen so that the weight's mean and variance are those under its true prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import beta, expit, logit

from .noise import Noise
from .prepared import Prepared
from .quadratic import Quadratic

_LEARNING, _SETTLING, _DECIDING = 20, 12, 4  # Sweeps.
_CUTS = (0.05, 0.2, 0.35, 0.45)  # Weights leave by stages, so that of two twins one can stay.
_NODES = (np.arange(20) + 0.5) / 20
_REACH = 5.0  # Of the quadrature, in standard deviations.
_DAMPING = 0.5
_WEAK, _FAR_WEAKER = 4.0, 0.5  # In standard errors; and as a share of the strong samples' weights.
_BINDING = 10  # Times the steepness of the misfit: that of closure, until the last step.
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
    limits: np.ndarray
    """In standard errors: the least weight that flaws in the profiles could not give."""
    allocates: bool = False
    """Whether every count belongs to some profile, so that the amounts add up to their total."""

    @classmethod
    def vague(cls, count: int) -> "Prior":
        ones = np.ones(count)
        return cls(
            ones / 2, ones * -np.log(count / 2 + 1), 0 * ones, _SPREAD * ones, (0, 0, 0), 0 * ones
        )

    def reordered(self, order: np.ndarray) -> "Prior":
        each = {name: v[order] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **each)

    def centres(self, log_size: np.ndarray) -> np.ndarray:
        least, mean, greatest = self.sizes
        return self.centre + self.slope * (np.clip(log_size, least, greatest) - mean)[:, None]


class Posterior:
    """EP for all samples of a dense view at once, from the weights ``W`` that fit them best.

    Weights are held as shares of their sample's size. Under ``closure``, w·closure is 1.
    """

    def __init__(
        self,
        data: Prepared,
        W: np.ndarray,
        H: np.ndarray,
        noise: Noise,
        prior: Prior,
        closure: np.ndarray | None = None,
    ) -> None:
        self.data, self.H, self.noise, self.prior, self.closure = data, H, noise, prior, closure
        total = W.sum(axis=1)
        self.filled = total > 0
        self.size = np.where(self.filled, total, 1)[:, None]
        self.log_size = np.log(self.size[:, 0]) + np.log(data.unit)
        self.shares = W / self.size
        self.present = (W > 0).astype(float)
        self.allowed = np.ones(W.shape, dtype=bool)
        self.site_precision, self.site_shift = np.full(W.shape, 10.0), 10 * self.shares
        self.precision, self.at_first = noise.precision(data, W, H), None
        if noise.counting:
            shot, extra, self.factors = noise.variances(data, W, H)
            self.at_first = shot + self.factors[:, None] * extra
        self._linearise()

    def learn(self, rough: bool) -> None:
        """Empirical Bayes: EP's sweeps alternate with updates of the prior.

        A ``rough`` fit lends every sample a little of each profile, so all would seem to hold it.
        There a weight that is weak, and far weaker than in other samples, counts as absent.
        """
        for sweep in range(_LEARNING):
            self._sweep(relinearise=sweep % 2 == 1)
            if sweep >= 2 and self.filled.any():
                strong = np.quantile(self.scores[self.filled], 0.9, axis=0)
                self.prior = self._taught(rough * np.clip(_FAR_WEAKER * strong, 0, _WEAK))

    def is_used(self) -> np.ndarray:
        """For each profile, whether any sample probably holds it."""
        best = self.present.max(axis=0)
        return best >= min(_CUTS[-1], best.max())

    def settle(self) -> np.ndarray:
        """The precision that the prior adds to each weight, while any may still be absent."""
        for sweep in range(_SETTLING):
            self._sweep(relinearise=sweep % 2 == 1)
        return np.asarray(self.site_precision / self.size**2)

    def weights(self) -> np.ndarray:
        """Zero where a profile is probably absent, and elsewhere the mean given that it is not."""
        self.settle()
        for cut in _CUTS:
            self.allowed &= self.present >= np.minimum(cut, self.present.max(axis=1, keepdims=True))
            for sweep in range(2):
                self._sweep(relinearise=sweep == 1)
        certain = np.full(len(self.H), 1 - 1e-12)
        self.prior = replace(self.prior, prevalence=certain, limits=0 * certain)
        for sweep in range(_DECIDING):
            self._sweep(relinearise=sweep % 2 == 1)
        W = self.shares * self.size * self.allowed
        if self.closure is not None:
            W /= np.maximum(W @ self.closure, 1e-300)[:, None]
        # The shares are each weight's own mean. Those of alike profiles must also fit together.
        sites = np.eye(len(self.H)) * (self.site_precision / self.size**2)[:, None]
        joint = Quadratic(self.fit.gram + sites, self.fit.target + self.site_shift / self.size)
        W = joint.minimum(W, ~self.allowed, self.closure)
        if self.prior.allocates and self.closure is None:
            W = self._allocated(W)
        return W * self.filled[:, None]

    def _allocated(self, W: np.ndarray) -> np.ndarray:
        """The amounts that were counted, from those that were expected: an E-step."""
        mean = W @ self.H
        ratio = np.divide(
            self.data.X, mean, out=np.ones_like(mean), where=self.data.seen & (mean > 0)
        )
        return np.asarray(W * (ratio @ self.H.T))

    def _linearise(self) -> None:
        """The variance of counts follows their mean. Each sample keeps its factor, or a weight
        that is dropped would raise the noise that excuses dropping it."""
        precision = self.precision
        if self.at_first is not None:
            W = self.shares * self.size
            shot, extra, _ = self.noise.variances(self.data, W, self.H, self.factors)
            precision = precision * self.at_first / (shot + self.factors[:, None] * extra)
        self.fit = Quadratic.of(self.data.X, precision, self.H)
        if self.closure is not None:
            self.fit = self.fit.bound(self.closure, np.ones(len(self.size)), _BINDING)

    def _sweep(self, relinearise: bool) -> None:
        if relinearise and self.noise.counting:
            self._linearise()
        matrix = self.fit.gram * self.size[:, :, None] ** 2
        diagonal = np.einsum("iaa->ia", matrix)
        diagonal += self.site_precision + 1e-12 * diagonal
        covariance = np.linalg.inv(matrix)
        mean = np.einsum("iab,ib->ia", covariance, self.fit.target * self.size + self.site_shift)
        variance = np.abs(np.einsum("iaa->ia", covariance))

        # The cavity: what the data and the other sites say of each weight.
        precision = np.maximum(1 / variance - self.site_precision, 1e-9 / variance + 1e-3)
        shift = mean / variance - self.site_shift
        evidence, first, second = self._slab(shift / precision, precision**-0.5)
        odds = evidence + logit(self.prior.prevalence)
        self.scores, limits = shift / np.sqrt(precision), self.prior.limits
        beyond = (np.maximum(self.scores, 0) ** 2 - limits**2) / 2
        odds = np.where(limits > 0, np.minimum(odds, beyond), odds)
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

    def _taught(self, limits: np.ndarray) -> Prior:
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
        return Prior(prevalence, vague.centre + level, slope, spread, sizes, limits)
