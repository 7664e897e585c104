"""One family of noise models, from even to wholly uneven, fitted by empirical Bayes.

The log variance of a row or a column is ``intercept + slope * log(its mean square)`` plus a normal
term of its own. Even noise has slope 0, counts 1/2, proportional noise 1.
"""

from dataclasses import dataclass

import numpy as np

_STANDARD_ERRORS = 3


def not_far_below(shrunk: np.ndarray, measured: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Limit how far below its measured log variance the law may pull a possible outlier."""
    return np.maximum(shrunk, measured - _STANDARD_ERRORS * np.sqrt(2 / freedom))


@dataclass(frozen=True)
class VarianceLaw:
    intercept: float
    slope: float
    spread: float
    """The variance of those terms of their own."""

    @classmethod
    def fit(cls, measured: np.ndarray, error: np.ndarray, level: np.ndarray) -> "VarianceLaw":
        """Fit to log variances, ``measured`` with variance ``error``, each at its ``level``.

        Alternates weighted least squares with the likelihood equation of the spread.
        """
        spread = float(measured.var())
        for _ in range(4):
            weight = 1 / (error + spread)
            total = weight.sum()
            x, y = weight @ level / total, weight @ measured / total
            along, above = level - x, measured - y
            slope = (weight * along) @ above / ((weight * along) @ along + 1)
            weight *= weight
            spread = max(float(weight @ ((above - slope * along) ** 2 - error) / weight.sum()), 0.0)
        return cls(float(y - slope * x), float(slope), spread)

    def expected(self, level: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * level

    def shrink(self, measured: np.ndarray, error: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Each log variance, moved toward the law by as much as its measurement is uncertain."""
        expected = self.expected(level)
        return expected + (measured - expected) * self.spread / (self.spread + error)
