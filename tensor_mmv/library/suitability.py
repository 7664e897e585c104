"""Whether a library suits the data at all: is it unrelated to them, or on another scale?"""

from dataclasses import replace

import numpy as np

from ..fit import Prepared
from ..fit.weights import row_sizes
from ..subspace.linalg import spread, standardised
from .regression import Regression
from .search import Choice

_SAMPLES = 20
_MOST_PROFILES = 200
_BEYOND, _FAIR = 0.2, 0.5  # Rank correlations: what a library must add to a decoy's, or else reach.
_FAR_BETTER = 0.7  # As a share of the squared distance.
_LARGEST_LOG = 40


def is_unrelated(choice: Choice) -> bool:
    """Whether the profiles rank the features poorly, and no better than their mirror images do."""
    from scipy.stats import rankdata  # It is slow to load.

    data = choice.fit.data
    data = data.take(spread(np.arange(len(data.X)), _SAMPLES))
    rows = np.union1d(choice.rows, spread(np.arange(len(choice.library)), _MOST_PROFILES))

    def agreement(profiles: np.ndarray) -> float:
        fitted = Regression.of(data, profiles).W @ profiles
        ours, theirs = (standardised(rankdata(M * data.seen, axis=1).T) for M in (fitted, data.X))
        return float(np.median((ours * theirs).sum(axis=0)))

    library = choice.library[rows]
    return agreement(library) < min(agreement(library[:, ::-1]) + _BEYOND, _FAIR)


def scale_notes(data: Prepared, library: np.ndarray) -> list[str]:
    """A note where either side fits the other far better once a logarithm is undone."""
    data = replace(data.take(spread(np.arange(len(data.X)), _SAMPLES)), precision=None)
    X, library = data.X * data.unit, spread(library, _MOST_PROFILES)

    def fitted(values: np.ndarray, profiles: np.ndarray) -> np.ndarray:
        fit = Regression.of(replace(data, X=values), profiles / row_sizes(profiles)[:, None])
        return np.asarray(fit.W @ fit.H)

    def distance(mean: np.ndarray) -> float:
        """Of roots, so that neither the least nor the greatest values decide."""
        return float(np.sum((np.sqrt(X.clip(0)) - np.sqrt(mean.clip(0))) ** 2 * data.seen))

    rates = np.log([2, np.exp(1), 10])
    if 1 < X.max() < _LARGEST_LOG < library.max():
        fits = (np.log1p(fitted(np.expm1(r * X) * data.seen, library).clip(0)) / r for r in rates)
        note = "The data look like logarithms, and the given profiles do not."
    elif 1 < library.max() < _LARGEST_LOG < X.max():
        fits = (fitted(X, np.expm1(rate * library)) for rate in rates)
        note = "The given profiles look like logarithms, and the data do not."
    else:
        return []
    if min(map(distance, fits)) > _FAR_BETTER * distance(fitted(X, library)):
        return []
    return [f"{note} Amounts add up only on a linear scale, so undo the logarithm first."]
