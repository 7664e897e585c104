"""Random choices that every kind of data needs."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d


class Chance(np.random.Generator):
    """A seeded generator with the simulator's idioms."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))
        self.planted: np.ndarray | None = None
        """The amounts of the components that were last planted, samples by K."""

    def maybe(self, probability: float) -> bool:
        return bool(self.random() < probability)

    def scale(self, low: float, high: float) -> float:
        """Uniform on a log scale."""
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def size(self, low: float, high: float) -> int:
        return int(self.scale(low, max(high, low) + 1))

    def pick(self, **weights: float) -> str:
        odds = np.array(list(weights.values()), dtype=float)
        return list(weights)[self.choice(len(odds), p=odds / odds.sum())]

    def components(self, most: int, decay: float = 1.5) -> int:
        """A K up to ``most``. Studies with few components are the commonest, but one is rare."""
        odds = np.maximum(np.arange(1, most + 1), 3.0) ** -decay
        odds[:2] *= 0.08, 0.75
        return int(self.choice(most, p=odds / odds.sum())) + 1

    def sizes(self, k: int) -> np.ndarray:
        """Very unequal strengths: a giant or two, two tiers, or a spread over decades."""
        kind = self.pick(giants=3, tiers=1.5, spread=3)
        if kind == "spread":
            return np.exp(self.uniform(0.8, 2) * self.standard_normal(k).clip(-2, 2))
        count = self.size(1, 2) if kind == "giants" else self.integers(1, k)
        large = self.permutation(k) < min(count, k - 1)
        return np.where(large, self.scale(4, 150), 1) * self.lognormal(0, 0.35, k)

    def curves(self, count: int, length: int, width: float) -> np.ndarray:
        """Smooth random rows of unit variance, correlated over ``width`` of their length."""
        knots = int(min(length, 6 / width + 4))
        rough = self.standard_normal((count, knots))
        rough = gaussian_filter1d(rough, width * knots, axis=1, mode="reflect")
        if knots < length:
            rough = CubicSpline(np.arange(knots), rough, axis=1)(np.linspace(0, knots - 1, length))
        return rough / (np.sqrt(np.mean(rough**2)) + 1e-300)

    def fading(self, count: int) -> np.ndarray:
        """Amplitudes that fall off unevenly from about 1, as minor sources of variation do."""
        order = np.arange(1, count + 1)
        if self.maybe(0.65):
            law = order ** -self.uniform(0.4, 1.5)
        else:
            law = self.uniform(0.4, 0.85) ** (order - 1)
        return law * self.lognormal(0, 0.25, count)

    def scores(self, n: int, count: int) -> np.ndarray:
        """How much of each minor source a sample has: bell-shaped, skewed or in batches."""
        columns = [
            self.standard_normal((n, count)),
            self.standard_t(4, (n, count)) / 1.4,
            self.exponential(size=(n, count)) - 1,
            2.0 * (self.random((n, count)) < self.uniform(0.1, 0.5, count)) - 0.6,
        ]
        return np.choose(self.choice(4, count, p=[0.5, 0.2, 0.15, 0.15]), columns).clip(-6, 6)

    def counts(self, rates: np.ndarray, dispersion: float | np.ndarray = 0.0) -> np.ndarray:
        """Negative binomial counts of variance ``rates + dispersion * rates**2``."""
        rates = rates.clip(0, 1e12)
        if np.any(dispersion):
            rates = rates * self.gamma(1 / dispersion, dispersion, rates.shape)
        return self.poisson(rates).astype(float)
