"""New components, for what the library cannot explain."""

import numpy as np

from .evidence import STRUCTURED
from .regression import Fit, leading_direction, normal_equations
from .search import Model, outside, prune, search

_MOST_NEW = 20
_LOOK_AHEAD = 3  # A component may stand out only once this many have been fitted together.
_SWEEPS = 4
_STANDARD_ERRORS = 3
_TIMES_MISFIT = 3.0
_SAME = 0.005
DEBUG = False


def extend(model: Model) -> Model:
    """Add new components while the residual holds a direction above the noise.

    Measured profiles never fit exactly, and a new component could replace any of them. So new ones
    are kept only if they differ from the library by far more than the profiles in use do.
    """
    trial = model
    while len(trial.new) < min(len(model.new) + _LOOK_AHEAD, _MOST_NEW):
        if trial.fit.structure <= STRUCTURED:
            break
        trial = search(with_new(trial))
        trial = prune(refine(trial))
        if _all_unlike_library(trial):
            model = trial
    return model


def with_new(model: Model, *, pruning: bool = True) -> Model:
    """One more new component, started from the sample that the residual's direction marks most."""
    fit = model.fit
    pattern = leading_direction(fit.residual)[1]
    size = np.sqrt((fit.samples.X**2 * fit.samples.precision).sum(axis=1))
    share = pattern / (size + np.median(size) + 1e-300)
    trials = []
    for sample in {share.argmax(), share.argmin()}:  # The direction's sign is arbitrary.
        start = np.where(fit.samples.precision[sample] > 0, fit.samples.X[sample], fit.mean[sample])
        start = _unit_sum(np.maximum(start, 0)[None])
        trials.append(refine(model.using(model.rows, np.vstack([model.new, start]))))
    best = min(trials, key=lambda trial: np.sum(trial.fit.residual**2))
    best = refine(best.reweighted())
    return refine(prune(best) if pruning else best)


def refine(model: Model) -> Model:
    """Alternating least squares for the new profiles, with the library's held fixed."""
    named = len(model.rows)
    for sweep in range(_SWEEPS if len(model.new) else 0):
        fit, new = model.fit, model.new.copy()
        rest = fit.samples.X - fit.W[:, :named] @ fit.H[:named]
        gram, target = normal_equations(rest.T, fit.samples.precision.T, fit.W[:, named:].T)
        for j in list(range(len(new))) * min(len(new), _SWEEPS):
            pull = target[:, j] - np.einsum("fa,af->f", gram[:, j], new)
            new[j] = np.maximum(new[j] + pull / np.maximum(gram[:, j, j], 1e-300), 0)
        if sweep == 1:
            new = np.maximum(new + _absorbed(fit, named) @ fit.H[:named], 0)
        model = model.using(model.rows, _unit_sum(new))
    return model


def _absorbed(fit: Fit, named: int) -> np.ndarray:
    """How much of each library profile can move into each new one, within the noise.

    False matches that stood in for a missing profile rise and fall with it, so this empties them.
    """
    left, error = fit.W[:, :named].copy(), fit.scores.error[:, :named]
    amounts = np.zeros((len(fit.H) - named, named))
    for amount, weights in zip(amounts, fit.W[:, named:].T, strict=True):
        z, slope = left / error, weights[:, None] / error
        low = np.zeros(named)
        high = (z * slope).sum(axis=0) / np.maximum((slope**2).sum(axis=0), 1e-300)
        for _ in range(20):
            middle = (low + high) / 2
            excess = np.maximum(middle * slope - z, 0)
            fits = (excess**2).sum(axis=0) <= 2 * np.count_nonzero(excess * z, axis=0)
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        amount[:] = low
        left = np.maximum(left - np.outer(weights, low), 0)
    return amounts


def _all_unlike_library(model: Model) -> bool:
    """Whether no new profile is just a flawed copy of one in the library."""
    fit, named = model.fit, len(model.rows)
    scale, flaw = fit.samples.scales[1], _relative_misfit(fit)
    tolerance = np.sin(np.arctan(max(_TIMES_MISFIT * flaw, _SAME if named >= len(model.new) else 1)))
    used = fit.H[:named] * scale
    others = outside(np.delete(model.library, model.rows, axis=0) * scale, used)
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-300)
    new = model.new * scale
    own = outside(new, used)
    left = (own**2).sum(axis=1) - (own @ others.T).max(axis=1, initial=0) ** 2
    certainty = fit.W[:, named:].T ** 2 @ fit.samples.precision
    noise = ((new > 0) * scale**2 / np.maximum(certainty, 1e-300)).sum(axis=1)
    if DEBUG: print('   new', model.rows, np.sqrt(np.maximum(left-noise,0)/(new**2).sum(1)).round(3), 'st',round(fit.structure,1),'flaw', round(flaw,4), (fit.W[:,named:].sum(0)/fit.W.sum()).round(3))
    return bool((left - noise > tolerance**2 * (new**2).sum(axis=1)).all())


def _relative_misfit(fit: Fit) -> float:
    """The residual, as a share of the signal: all of it, unless it is near to white noise."""
    flaws = np.sum(fit.residual**2) * len(fit.W) / max(len(fit.W) - len(fit.H), len(fit.W) / 2)
    neighbours = np.sum(fit.residual[:, 1:] * fit.residual[:, :-1]) / max(flaws, 1e-300)
    share = np.clip(max(1 - STRUCTURED / max(fit.structure, 1), 0) ** 0.5 + 4 * max(neighbours - _STANDARD_ERRORS / np.sqrt(fit.residual.size), 0), 0, 1)
    return float(np.sqrt(share * flaws / max(np.sum(fit.mean**2 * fit.samples.precision), 1e-300)))


def _unit_sum(profiles: np.ndarray) -> np.ndarray:
    profiles = profiles + ~profiles.any(axis=1, keepdims=True)
    return profiles / profiles.sum(axis=1, keepdims=True)
