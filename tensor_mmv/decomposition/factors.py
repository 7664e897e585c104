"""What a fit keeps without the data: all that gives a sample its weights."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..cleaning import Cleaning
from ..data.blocks import Block
from ..fit import Noise, Prepared, Prior, prepare, solve_weights


@dataclass(frozen=True)
class Factors:
    H: np.ndarray
    noise: Noise
    prior: Prior | None = None
    closure: bool = False
    cleaning: Cleaning = Cleaning()  # noqa: RUF009  It is frozen.
    uncertainty: np.ndarray | None = None
    """Each feature's usual one, if they were stated."""
    uncertainty_varies: bool = False
    """Whether the stated ones differed between samples."""

    def weights(self, data: Prepared) -> np.ndarray:
        """Of cleaned data. Uncertainties that they state replace the fitted noise."""
        noise = self.noise
        if data.precision is not None:
            noise = Noise(signed=noise.signed, features=noise.features)
        return solve_weights(data, self.H, noise, self.prior, self.closure)

    def prepared(self, X: Block, uncertainty: np.ndarray | None = None) -> Prepared:
        """New samples over the fitted features, cleaned as the fitted ones were."""
        if uncertainty is None and self.uncertainty_varies:
            warnings.warn(
                "The fit had an uncertainty for each value, and the new samples have none, so each "
                "feature's median serves. Pass theirs as uncertainty= (--uncertainty).",
                stacklevel=3,
            )
        return prepare(
            self.cleaning.apply(X), self.uncertainty if uncertainty is None else uncertainty
        )

    def reordered(self, order: np.ndarray) -> "Factors":
        return replace(self, H=self.H[order], prior=self.prior and self.prior.reordered(order))
