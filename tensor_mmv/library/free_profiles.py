"""Fitting the profiles of new components, beside library profiles that stay fixed."""

import numpy as np

from .evidence import gains
from .regression import Fit, leading_direction, normal_equations
from .search import Model, prune, search, widen

_SWEEPS = 4
_BISECTIONS = 20
_WEAK = 5  # A profile's gain in χ² for each sample.
OWN_VARIATION = 0.02
"""Weights follow others if no more than this share of their sum of squares is their own."""


def with_new(model: Model, pattern: np.ndarray | None = None) -> Model:
    """One more new component, started from the sample that ``pattern`` marks most.

    The default pattern is the residual's leading direction, with either sign.
    """
    fit = model.fit
    size = np.sqrt((fit.samples.X**2 * fit.samples.precision).sum(axis=1))
    size += np.median(size) + 1e-300
    if pattern is None:
        share = leading_direction(fit.residual)[1] / size
        starts = {share.argmax(), share.argmin()}
    else:
        starts = {(pattern * fit.samples.scales[0] / size).argmax()}
    trials = []
    for sample in starts:
        start = np.where(fit.samples.precision[sample] > 0, fit.samples.X[sample], fit.mean[sample])
        start = _unit_sum(np.maximum(start, 0)[None])
        trials.append(refine(model.using(model.rows, np.vstack([model.new, start]))))
    return refine(min(trials, key=lambda trial: trial.fit.chi_square).reweighted())


def grow(model: Model, pattern: np.ndarray | None = None) -> Model:
    """:func:`with_new`, and the library's profiles chosen again beside it."""
    if pattern is None:  # A poor fit has misled both the noise model and the pruning.
        model = widen(model.using(model.rows, model.new, model.fit.samples.afresh()))
    model = search(refine(prune(with_new(model, pattern))))
    # Weak profiles may only patch a rough new one. Those that are needed come back.
    weak = model.optional & (gains(model.fit) < _WEAK * len(model.fit.W))
    if weak.any():
        model = search(refine(refine(model.without(np.flatnonzero(weak)))))
    return prune(refine(model))


def refine(model: Model) -> Model:
    """Alternating least squares for the new profiles."""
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
    """How much of each library profile to move into each new one; the fit hardly tells.

    A false match that stood in for a missing profile rises and falls with it, and moves in whole.
    Of any other, as much moves in (or out) as leaves no weight further below zero than noise would.
    """
    error = fit.scores.error[:, :named]
    z = fit.W[:, :named] / error + np.minimum(fit.scores.z[:, :named], 0)
    amounts = np.zeros((len(fit.H) - named, named))
    for amount, weights in zip(amounts, fit.W[:, named:].T, strict=True):
        slope = weights[:, None] / error
        whole = (z * slope).sum(axis=0) / np.maximum((slope**2).sum(axis=0), 1e-300)
        low, high = -np.abs(whole), whole
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = np.maximum(middle * slope - z, 0) * (slope > 0)
            fits = (below**2).sum(axis=0) <= np.count_nonzero(below, axis=0)
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        left = ((z - whole * slope) ** 2).sum(axis=0)
        follows = left <= np.maximum(2 * len(z), OWN_VARIATION * (z**2).sum(axis=0))
        amount[:] = np.where(follows, np.maximum(whole, 0), low)
        z = z - amount * slope
    return amounts


def _unit_sum(profiles: np.ndarray) -> np.ndarray:
    profiles = profiles + ~profiles.any(axis=1, keepdims=True)
    return profiles / profiles.sum(axis=1, keepdims=True)
