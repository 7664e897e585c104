"""The range of the eigenvalues of spherical noise whose variance differs between samples."""

from dataclasses import dataclass

import numpy as np

from .spectrum import TRACY_WIDOM_QUANTILE


@dataclass(frozen=True, eq=False)
class NoiseBulk:
    """Σₙ dₙ gₙgₙᵀ, with gₙ standard Gaussian in ``dimensions`` dimensions.

    Its edges are the turning points of z(m) = p/m + Σₙ dₙ/(1 − dₙm), and the extreme eigenvalues
    scatter about them by the Tracy-Widom law with the scale |z″/2|^⅓ (El Karoui, 2007). With equal
    dₙ the upper one is :func:`tensor_mmv.subspace.spectrum.noise_edge`.
    """

    variances: np.ndarray
    """dₙ."""
    multiplicities: np.ndarray
    """The degrees of freedom for which each dₙ stands."""
    dimensions: int

    def upper(self) -> tuple[float, float]:
        """The upper edge and its scale."""
        return self._edge(0.0, (1 - 1e-12) / self.variances.max())

    def lowest(self) -> float:
        """The level that the least eigenvalue falls below once in 1000."""
        far = -100 / np.average(self.variances, weights=self.multiplicities)
        if self._slope(far) <= 0:  # The spectrum reaches down to about zero.
            return 0.0
        edge, scale = self._edge(far, 0.0)
        return edge - TRACY_WIDOM_QUANTILE * scale

    def _slope(self, m: float) -> float:
        """m²z′(m)."""
        ratio = self.variances * m / (1 - self.variances * m)
        return float(self.multiplicities @ (ratio * ratio)) - (self.dimensions - 0.5)

    def _edge(self, low: float, high: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        m = brentq(self._slope, low, high, xtol=1e-12 * (high - low))
        p, terms = self.dimensions - 0.5, self.variances / (1 - self.variances * m)
        curvature = p / m**3 + self.multiplicities @ (terms * terms * terms)
        return float(p / m + self.multiplicities @ terms), float(abs(curvature) ** (1 / 3))
