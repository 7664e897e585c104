"""One measure of misfit for all the fits of a page. Each may weigh the entries in its own way."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..blind.scalings import scales
from ..decomposition import Decomposition
from ..fit import POISSON, Noise, Prepared
from ..subspace.linalg import dense


@dataclass(frozen=True)
class Yardstick:
    """The Poisson deviance, or a sum of squares: plain, or in units of the stated uncertainty."""

    data: Prepared
    is_deviance: bool

    @classmethod
    def of(cls, d: Decomposition) -> "Yardstick":
        data = d.model.data
        if (fitted := d.solved.fit.factors.noise.features) is not None:
            data = _without(data, ~fitted)
        return cls(data, d.loss == "kl")

    @property
    def whole(self) -> str:
        """What a fit explains a share of."""
        if self.is_deviance:
            return "deviance from a single shared profile"
        return "sum of squares" + ", in units of the uncertainty" * (
            self.data.precision is not None
        )

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """What to divide rows and columns by, to see the data as this measure does."""
        if (precision := self.data.precision) is not None:
            columns = np.sqrt(precision).mean(axis=0)
            return np.ones(len(precision)), 1 / np.where(columns > 0, columns, columns.max() or 1)
        return scales(self.data.X, "chi-square" if self.is_deviance else "none", 1)

    def misfit(self, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        """Each sample's. Squares are taken before clipping, or clipped noise would seem a gain."""
        return (POISSON if self.is_deviance else Noise(signed=True)).misfit(self.data, W, H)

    def explained(self, misfit: np.ndarray) -> float:
        return 1 - float(misfit.sum()) / self._total if self._total > 1e-12 else 1.0

    @cached_property
    def _total(self) -> float:
        """The misfit with nothing explained: from 0, or from one profile shared by all."""
        X, gaps = self.data.X, self.data.gaps
        rows, columns = X.sum(axis=1), X.sum(axis=0)
        sizes = rows
        for _ in range(1 if gaps is None else 20):
            seen = sizes.sum() - (0 if gaps is None else sizes @ gaps)
            profile = columns / np.maximum(seen, 1e-12)
            sizes = rows / np.maximum(
                profile.sum() - (0 if gaps is None else gaps @ profile), 1e-12
            )
        return float(self.misfit(sizes[:, None] * self.is_deviance, profile[None]).sum())


def _without(data: Prepared, features: np.ndarray) -> Prepared:
    """With these features counted as missing."""
    gaps = np.maximum(np.zeros(data.X.shape) if data.gaps is None else dense(data.gaps), features)
    precision = None if data.precision is None else data.precision * ~features
    negative = sparse.csr_array(data.negative * ~features)
    X = dense(data.X) * ~features
    return replace(data, X=X, gaps=gaps, negative=negative, precision=precision)
