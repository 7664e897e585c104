"""From the sieve to the final set of components."""

import numpy as np

from .evidence import STRUCTURED, gains
from .free_profiles import grow, refine, with_new
from .regression import Fit, Samples
from .search import Model, candidates, prune, search
from .sieve import SelectionProblem, sieve
from .unexplained import extend

_MOST_SIEVED = 40  # The search adds to these, so more can be present.
_MOST_LEFT = 0.9  # Of the data's sum of squares.


def select(
    samples: Samples, library: np.ndarray, certain: np.ndarray, k: tuple[int, int] | None
) -> Model:
    """The profiles that ``samples`` need. Those of ``library`` have one size."""
    rows = sieve(SelectionProblem.of(samples, library, certain))
    rows = rows[: min(_MOST_SIEVED, max(library.shape[1] // 2, 1))]
    rows = np.union1d(rows, certain) if len(rows) + len(certain) else np.zeros(1, dtype=int)
    model = Model(library, certain, rows, Fit.of(samples, library[rows]))
    model = extend(search(prune(model.reweighted().reweighted(), hasty=True)))
    if not len(model.new) and model.optional.all() and _explains_little(model.fit):
        model = grow(model)
    return model if k is None else _within(model, *k)


def _explains_little(fit: Fit) -> bool:
    """Pruning keeps a last profile, even one that is nothing like the data."""
    left = (fit.samples.X - fit.mean) * (fit.samples.precision > 0)
    return len(fit.H) == 1 and bool(np.sum(left**2) > _MOST_LEFT * np.sum(fit.samples.X**2))


def _within(model: Model, least: int, greatest: int) -> Model:
    """Drop the least useful components, or add the most useful, to reach the range."""
    while len(model.fit.H) > max(greatest, len(model.certain)):
        free = np.flatnonzero(model.optional | (np.arange(len(model.fit.H)) >= len(model.rows)))
        model = refine(model.without(free[[gains(model.fit)[free].argmin()]]))
    while len(model.fit.H) < min(least, model.library.shape[1]):
        if model.fit.structure <= STRUCTURED and len(others := candidates(model)):
            model = model.using(np.r_[model.rows, others[0]], model.new)
        else:
            model = with_new(model)
    return model
