"""From the sieve to the final set of components."""

import numpy as np

from .evidence import gains, log_odds
from .regression import Fit, Samples
from .search import Model, candidates, prune, search
from .sieve import SelectionProblem, sieve
from .unexplained import extend, refine, with_new

_MOST_SIEVED = 40  # The search adds to these, so more can be present.


def select(
    samples: Samples, library: np.ndarray, certain: np.ndarray, k: tuple[int, int] | None
) -> Model:
    """The profiles that ``samples`` need. Those of ``library`` have one size."""
    rows = sieve(SelectionProblem.of(samples, library, certain))
    rows = rows[: min(_MOST_SIEVED, max(library.shape[1] // 2, 1))]
    rows = np.union1d(rows, certain) if len(rows) + len(certain) else np.zeros(1, dtype=int)
    model = Model(library, certain, rows, Fit.of(samples, library[rows]))
    model = extend(search(prune(model.reweighted().reweighted(), hasty=True)))
    if len(model.fit.H) == 1 and model.optional[0] and log_odds(model.fit, len(library))[0] < 0:
        model = with_new(model)  # Pruning keeps a last profile, needed or not.
    return model if k is None else _within(model, *k)


def _within(model: Model, least: int, greatest: int) -> Model:
    """Drop the least useful components, or add the most useful, to reach the range."""
    while len(model.fit.H) > max(greatest, len(model.certain)):
        free = np.flatnonzero(model.optional | (np.arange(len(model.fit.H)) >= len(model.rows)))
        model = refine(model.without(free[[gains(model.fit)[free].argmin()]]))
    while len(model.fit.H) < min(least, model.library.shape[1]):
        if len(others := candidates(model)):
            model = model.using(np.r_[model.rows, others[0]], model.new)
        else:
            model = with_new(model, pruning=False)
    return model
