"""Where the eigenvalues of a mixture's scatter matrix turn from signal to noise.

Unequal variances widen the noise's spectrum. So each sample's variance is estimated from its
residual, and the edge is the Tracy-Widom limit for those variances.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..subspace.noise_bulk import NoiseBulk
from ..subspace.spectrum import TRACY_WIDOM_QUANTILE, noise_edge, tail_energy
from ._common import MAX_DIRECTIONS, NORMAL_QUANTILE
from .scatter import Scatter

_LONE = 0.75  # Midway between the share of one sample in its own axis, and that of each of two.


@dataclass(frozen=True)
class NoiseBoundary:
    """The first ``rank`` axes as signal, and the others as noise."""

    rank: int
    size: int
    """How many eigenvalues are noise."""
    middle: float
    """Their mean."""
    edge: float
    scale: float = 0.0
    """Of the largest one's fluctuation about the edge."""
    flat: bool = True
    """Whether the least eigenvalue, too, fits the noise."""

    @property
    def threshold(self) -> float:
        return self.edge + TRACY_WIDOM_QUANTILE * self.scale


class MixtureSpectrum:
    """The eigenvalues of a scatter matrix, against noise with n by f degrees of freedom."""

    def __init__(self, scatter: Scatter, limit: int) -> None:
        self.axes = scatter.axes(limit)
        self.values = values = self.axes.values
        self.total_weight = float(scatter.weights.sum())
        self.n, self.f = len(scatter.weights) - 1, int(scatter.varying.sum())
        self.complete = len(scatter.matrix) <= MAX_DIRECTIONS or len(values) < limit
        """Whether every nonzero eigenvalue is known."""
        if self.complete:  # Dependent features, or repeated samples, take away dimensions.
            self.n, self.f = (self.n, len(values)) if self.f <= self.n else (len(values), self.f)
        unseen = 0.0 if self.complete else max(np.trace(scatter.matrix) - values.sum(), 1e-300)
        self._tails = tail_energy(values, unseen)

    def signal(self, rank: int) -> np.ndarray:
        """The first ``rank`` axes, less those that are mostly one sample."""
        return np.flatnonzero(self.axes.largest_share[:rank] <= _LONE)

    def noise_variance(self, rank: int) -> float:
        """The weighted mean variance of the noise, for each feature."""
        freedom = (self.n - rank) * (self.f - rank) * self.total_weight / (self.n + 1)
        return float(self._tails[rank] / freedom) if freedom > 0 else 0.0

    def first_boundary(self, start: int = 0, *, flat: bool = False) -> NoiseBoundary:
        """The least rank, from ``start``, at which the next eigenvalue is noise.

        With ``flat``, the least eigenvalue must be noise of that level too.
        """
        values = self.values
        for rank in range(start, len(values)):
            n, p = self.n - rank, self.f - rank
            size, unit = min(n, p), self._tails[rank] / (n * p)
            if size == 1:
                return NoiseBoundary(rank, 1, values[rank], values[rank])
            white = unit * noise_edge(n, p)
            if values[rank] > white and self.axes.largest_share[rank] > _LONE:
                continue
            bulk = self.noise_bulk(rank)
            if values[rank] > white * bulk.variances.max():  # Beyond any edge: no need to find it.
                continue
            edge, scale = bulk.upper()
            boundary = NoiseBoundary(
                rank, size, self._tails[rank] / size, unit * edge, unit * scale
            )
            if values[rank] <= boundary.threshold:
                fits = not self.complete or n <= p or values[-1] >= unit * bulk.lowest()
                if fits or not flat:
                    return replace(boundary, flat=fits)
        size = min(self.n, self.f) - len(values)
        return NoiseBoundary(len(values), size, self._tails[-1] / size, values[-1])

    def noise_bulk(self, rank: int) -> NoiseBulk:
        """The noise beyond ``rank`` axes, scaled to a mean variance of 1."""
        axes, p = self.axes, self.f - rank
        leverage = axes.scores[:, :rank] ** 2 @ (1 / self.values[:rank]) + 1 / self.total_weight
        freedom = np.maximum(1 - axes.weights * leverage, 0.1)
        total = freedom.sum()
        d = axes.weights * self._residuals(rank) / freedom
        d = d * (total / (freedom @ d)) - 1 if d.any() else d
        # A residual is its variance times χ²/p. Take that factor's share out of their spread.
        seen = freedom @ (d * d) / total
        real = (1 + seen) / (1 + 2 / p) - 1
        d *= np.sqrt(real / seen) if real > 0 else 0.0
        return NoiseBulk(1 + d, freedom * (self.n - rank - 0.5) / total, p)

    def is_sub_gaussian(self, rank: int) -> bool:
        """Mardia's test of the noise: no mixture of scales has less kurtosis than one Gaussian."""
        squares, p = self._residuals(rank), self.f - rank
        limit = (1 + 2 / p) * (1 - NORMAL_QUANTILE * np.sqrt(8 / (p * (p + 2) * len(squares))))
        return p < self.n and bool(np.mean(squares**2) < limit * squares.mean() ** 2)

    def is_noiseless(self) -> bool:
        """Whether the samples are copies of a few points, one more than there are axes."""
        scores = self.axes.scores
        points = scores.shape[1] + 1
        if not self.complete or len(scores) < 2 * points:
            return False
        line = np.sort(scores @ np.cos(np.arange(points - 1)))
        return 1 + np.count_nonzero(np.diff(line) > 1e-9 * np.ptp(line)) == points

    def _residuals(self, rank: int) -> np.ndarray:
        """Each sample's squared distance from the first ``rank`` axes."""
        inside = self.axes.scores[:, :rank]
        return np.maximum(self.axes.squared_norms - np.einsum("ij,ij->i", inside, inside), 0)
