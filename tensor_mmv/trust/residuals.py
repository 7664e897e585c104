"""What a fit leaves of each sample and feature, held against the scatter that is usual."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..fit import Noise, Prepared
from ..fit.noise import measured
from ..subspace.linalg import spread

_MOST_SAMPLES, _MOST_ENTRIES = 1000, 1_000_000  # Of those that the scatter is measured on.
_FEW_COUNTS = 0.17  # A count of mean μ has an expected misfit of about μ / (μ + this).
_CHANCE, _APART, _TIMES = 1e-4, 4.0, 2.0  # What a flagged misfit exceeds: see Scatter.flagged.
_NEGLIGIBLE = 1e-6  # Of a sample's sum of squares.


@dataclass(frozen=True)
class Entries:
    """One dense block's residuals, and their variances."""

    mean: np.ndarray
    residual: np.ndarray
    own: np.ndarray
    """The variance, with each sample's own factor."""
    usual: np.ndarray
    """The same, with the factor that is usual for a sample of that size."""
    grain: float
    """One count, or 0."""
    expected: np.ndarray
    """The mean of :meth:`misfit`, once the fit has taken its part of the noise; 0 in the gaps."""

    def misfit(self, variance: np.ndarray) -> np.ndarray:
        """The squared residual over the variance; for counts, Cressie and Read's like of it."""
        return np.asarray(self.residual**2 / (variance + self.grain / 3 * self.residual))


@dataclass(frozen=True)
class Residuals:
    """Sums over each sample's entries, and over each feature's. A column is one or the other."""

    samples: np.ndarray
    """Rows of Σx², Σμ², Σ(x − μ)², the misfit, and what is expected of it."""
    features: np.ndarray
    """Rows of the count; the means of x, μ and x − μ; their sums of squares about those; the
    misfit, and what is expected."""

    @classmethod
    def of(cls, data: Prepared, entries: Entries) -> "Residuals":
        X, unit = data.X, data.unit
        sizes = [np.einsum("ij,ij->i", M, M) * unit**2 for M in (X, entries.mean, entries.residual)]
        misfit = entries.misfit(entries.usual)
        samples = [*sizes, misfit.sum(axis=1), entries.expected.sum(axis=1)]
        count = data.seen.sum(axis=0)
        three = X, entries.mean, X - entries.mean
        means = [M.sum(axis=0) / np.maximum(count, 1) for M in three]
        centred = ((M - mean) * data.seen for M, mean in zip(three, means, strict=True))
        spreads = [np.einsum("ij,ij->j", M, M) * unit**2 for M in centred]
        misfit = misfit if data.is_stated else entries.misfit(entries.own)
        features = [count, *(mean * unit for mean in means), *spreads]
        features += [misfit.sum(axis=0), entries.expected.sum(axis=0)]
        return cls(np.array(samples), np.array(features))

    @classmethod
    def joined(cls, blocks: Sequence["Residuals"]) -> "Residuals":
        each = np.array([block.features for block in blocks])
        total, counts, means = each.sum(axis=0), each[:, :1], each[:, 1:4]
        total[1:4] = (counts * means).sum(axis=0) / np.maximum(total[0], 1)
        total[4:7] += (counts * (means - total[1:4]) ** 2).sum(axis=0)
        return cls(np.hstack([block.samples for block in blocks]), total)

    @property
    def cosine(self) -> np.ndarray:
        data, fitted, left = self.samples[:3]
        cosine = _ratio((data + fitted - left) / 2, np.sqrt(data) * np.sqrt(fitted))
        return np.where((data > 0) & (fitted == 0), 0, cosine.clip(-1, 1))

    @property
    def unexplained(self) -> np.ndarray:
        return _ratio(self.samples[2], self.samples[0])

    @property
    def sample_misfit(self) -> np.ndarray:
        return _ratio(*self.samples[3:])

    @property
    def r2(self) -> np.ndarray:
        """The squared correlation of the observed and the fitted values; 0 if it is negative."""
        count, mean, _, _, data, fitted, left = self.features[:7]
        together = np.maximum(data + fitted - left, 0) / 2
        r = _ratio(together, np.sqrt(data) * np.sqrt(fitted))
        return np.where(data > 1e-24 * count * mean**2, np.nan_to_num(r).clip(0, 1) ** 2, np.nan)

    @property
    def feature_misfit(self) -> np.ndarray:
        return _ratio(*self.features[7:])


@dataclass(frozen=True)
class Scatter:
    """The residuals that are usual for a fit. It holds no data, and so serves new samples too."""

    noise: Noise
    """With a law, unless the data stated their uncertainty."""
    trend: tuple[float, float, float, float] = (0, 0, 0, 0)
    """A sample's log factor runs from the third to the fourth of these, as its log size runs from
    the first to the second."""
    typical: float = 1.0
    """The median sample's misfit."""
    width: float = 0.0
    """The robust standard deviation of the samples' log misfits; 0 where the noise was stated."""
    taken: float = 0.0
    """The share of a feature's noise that the found profiles took up; below 0 for new samples."""

    @classmethod
    def of(
        cls, data: Prepared, W: np.ndarray, H: np.ndarray, noise: Noise, taken: float
    ) -> "Scatter":
        """``W`` is in the units of ``data.X``, and ``noise`` is the fit's."""
        most = int(np.clip(_MOST_ENTRIES // data.X.shape[1], _MOST_SAMPLES // 10, _MOST_SAMPLES))
        rows = spread(np.flatnonzero(W.any(axis=1)), most)
        scatter = cls(Noise(signed=True, features=noise.features), taken=taken)
        if not len(rows):
            return scatter
        data, W = scatter.covered(data.take(rows)), W[rows]
        if not data.is_stated:
            law = noise if noise.law else measured(data, W, scatter.noise.scaled(H))
            scatter = replace(scatter, noise=replace(law, features=noise.features))
            factors = law.variances(data, W, scatter.noise.scaled(H))[2]
            trend = _resistant_line(np.log(data.levels[:, 0] * data.unit), np.log(factors))
            scatter = replace(scatter, trend=trend)
        misfits = Residuals.of(data, scatter.entries(data, W, H)).sample_misfit
        if not len(logs := np.log(misfits[misfits > 0])):
            return scatter
        width = 1.4826 * (np.quantile(logs, 0.75) - np.median(logs)) * (not data.is_stated)
        return replace(scatter, typical=float(np.exp(np.median(logs))), width=float(width))

    def for_new_samples(self) -> "Scatter":
        """They had no part in the profiles, whose errors add to their residuals."""
        return replace(self, taken=-abs(self.taken))

    def covered(self, data: Prepared) -> Prepared:
        """``data`` in full, over the features that were fitted."""
        return self.noise.view(data).in_full()

    def entries(self, data: Prepared, W: np.ndarray, H: np.ndarray) -> Entries:
        """For :meth:`covered` data, and ``W`` in their units."""
        H = self.noise.scaled(H)
        mean, grain = W @ H * data.seen, 0.0
        expected = data.seen * (W.any(axis=1) | data.X.any(axis=1))[:, None] * 1.0
        if data.precision is not None:
            own = usual = 1 / np.where(data.precision > 0, data.precision, 1e-200)
        else:
            shot, extra, factors = self.noise.variances(data, W, H)
            sizes = np.log(data.levels * data.unit)
            own = shot + factors[:, None] * extra
            usual = shot + np.exp(np.interp(sizes, self.trend[:2], self.trend[2:])) * extra
            if self.noise.counting:
                grain, counts = 1 / data.unit, np.maximum(mean, 0) * data.unit
                expected *= counts / (counts + _FEW_COUNTS)
        free = 1 - np.count_nonzero(W, axis=1) / np.maximum(expected.sum(axis=1), 1e-9)
        expected *= (np.maximum(free, 0) * (1 - self.taken))[:, None]
        residual = np.maximum(data.X, 0) - np.maximum(mean, 0) if grain else data.X - mean
        return Entries(mean, residual, own, usual, grain, expected)

    def flagged(self, residuals: Residuals) -> np.ndarray:
        """Misfits of twice the typical one, beyond chance and far outside the other samples'."""
        freedom = np.maximum(residuals.samples[4], 1)
        least = max(_TIMES, np.exp(_APART * self.width))
        limit = max(self.typical, 1) * np.maximum(chdtri(freedom, _CHANCE) / freedom, least)
        return np.asarray((residuals.sample_misfit > limit) & (residuals.unexplained > _NEGLIGIBLE))


def _resistant_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float, float]:
    """Tukey's, through the medians of the outer thirds: two far x, and its values there."""
    thirds = np.array_split(np.argsort(x), min(3, len(x)))
    run, rise = (np.median(v[thirds[-1]]) - np.median(v[thirds[0]]) for v in (x, y))
    slope = float(np.clip(rise / run, -2, 0)) if run > 0 else 0.0  # From even to proportional.
    level, ends = np.median(y - slope * x), np.array([x.min() - 5, x.max() + 5])
    first, last = level + slope * ends
    return float(ends[0]), float(ends[1]), float(first), float(last)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)
