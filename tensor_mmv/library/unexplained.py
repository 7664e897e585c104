"""Whether the data hold components that the library lacks.

Measured profiles never fit exactly, so a free profile always fits better than a library's. A new
component is therefore kept only if it is far more than a flaw in the named ones.
"""

import numpy as np

from .evidence import STRUCTURED, gains, misfit
from .free_profiles import OWN_VARIATION, grow, refine
from .regression import Fit
from .search import Model, outside, prune, search

_MOST_NEW = 20
_LOOK_AHEAD = 3  # A component may stand out only once this many have been fitted together.
_FOLLOWERS = 2  # This many profiles in a fixed ratio to another make a crowd.
_LOOSE = 3  # Times the noise, for that ratio: the members of a crowd patch each other.
_SMOOTH = 0.3  # The correlation of neighbouring residuals above which they are not white.
_SAMPLES_EACH = 1.5  # With fewer for each component, new ones just copy the samples' flaws.
_TIMES_FLAWS = _TIMES_NOISE = 2.0  # A new profile's distance from the library must pass both.
# Tangents of the angle between a new profile and the library. Below the first, it is the
# library's profile, rounded. Above the second, most of it is unexplained.
_SAME, _UNLIKE = 0.005, 1.0
_FAIR_FIT = 0.5  # The residual's norm, as a share of the signal's.


def extend(model: Model) -> Model:
    """Add new components while the residual, or a crowd of matches, points to one."""
    trial = model
    for _ in range(_MOST_NEW):
        before = trial.fit
        structured = before.structure > STRUCTURED
        pattern = None if structured else _suspect(trial)
        if not structured and pattern is None:
            break
        trial = grow(trial, pattern)
        lean = _without_spare(trial)
        simpler = len(lean.fit.H) < len(before.H) and _is_white(lean.fit)
        if (simpler or _stands_out(before, trial.fit)) and _are_distinct(lean, model):
            model = lean
        elif (
            2 * (rival := model.using(trial.rows, model.new)).fit.chi_square < model.fit.chi_square
        ):
            model = trial = search(rival)  # The free profile only led the search out of a trap.
        elif not structured or len(trial.new) >= len(model.new) + _LOOK_AHEAD:
            break
        if len(lean.new) < len(trial.new):
            break
    return model


def _suspect(model: Model) -> np.ndarray | None:
    """The weights of a library profile that leads a crowd, or with which some misfit goes."""
    W, error = model.fit.W[:, model.optional], model.fit.scores.error[:, model.optional]
    if not W.size or len(W) < 2 * len(model.fit.H):
        return None
    total = ((W / error) ** 2).sum(axis=0)
    left = total - (W.T @ (W / error**2)) ** 2 / np.maximum(W.T**2 @ error**-2.0, 1e-300)
    followers = (left <= np.minimum(_LOOSE * len(W), total / _LOOSE)).sum(axis=1) - 1
    if followers.max() >= _FOLLOWERS:
        return W[:, followers.argmax()]
    flaws = misfit(model.fit.residual, W / error)
    return W[:, flaws.argmax()] if flaws.any() else None


def _without_spare(model: Model) -> Model:
    """Drop new components for as long as the residual stays white."""
    while len(model.new) and len(model.fit.H) > 1 and _is_white(model.fit):
        spare = len(model.rows) + gains(model.fit)[len(model.rows) :].argmin()
        smaller = refine(refine(model.without(np.array([spare])))).reweighted()
        if not _is_white(smaller.fit):
            break
        model = prune(smaller)
    return model


def _stands_out(before: Fit, after: Fit) -> bool:
    """Whether the last component took more than the flaws that it left, under either's noise."""
    X = after.samples.X
    old, new = (X - before.mean) ** 2, (X - after.mean) ** 2
    fall = min(
        np.sum(old * fit.samples.precision) / (np.sum(new * fit.samples.precision) + 1e-100)
        for fit in (before, after)
    )
    enough = _is_white(after) or len(X) >= _SAMPLES_EACH * len(after.H)
    return enough and bool((fall - 1) * after.chi_square > _flaws(after))


def _are_distinct(model: Model, base: Model) -> bool:
    """Whether no new component of ``model`` is just a flawed copy of library profiles."""
    fit, named = model.fit, len(model.rows)
    if not named and len(base.rows) > 1 and base.fit.chi_square < _FAIR_FIT**2 * base.fit.signal:
        return False  # Replicates of one mixture are better named than called one component.
    outnumbered = named < min(len(model.new), len(base.rows))
    tolerance = max(
        _TIMES_FLAWS * np.sqrt(_flaws(fit) / fit.signal), _UNLIKE if outnumbered else _SAME
    )
    # A flaw in the named profiles has weights that follow theirs.
    W = (fit.W * fit.samples.scales[0][:, None]).T
    own = (outside(W[named:], W[:named]) ** 2).sum(axis=1) * len(W.T) / max(len(W.T) - named, 1)
    varies = own > 2 * OWN_VARIATION * (W[named:] ** 2).sum(axis=1)
    tangents = _tangents(model)
    return bool(((tangents > tolerance) & (varies | (tangents > _UNLIKE))).all())


def _tangents(model: Model) -> np.ndarray:
    """Of each new profile's angle to the named ones and the best other, less its own noise."""
    fit, named = model.fit, len(model.rows)
    scale = fit.samples.scales[1]
    used, new = fit.H[:named] * scale, model.new * scale
    others = outside(np.delete(model.library, model.rows, axis=0) * scale, used)
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-300)
    own, total = outside(new, used), (new**2).sum(axis=1)
    left = (own**2).sum(axis=1) - (own @ others.T).max(axis=1, initial=0) ** 2
    certainty = fit.W[:, named:].T ** 2 @ fit.samples.precision
    noise = ((new > 0) * scale**2 / np.maximum(certainty, 1e-100)).sum(axis=1)
    return np.sqrt(
        np.maximum(left - _TIMES_NOISE * noise, 0)
        / np.maximum(total - left, 1e-12 * total + 1e-300)
    )


def _flaws(fit: Fit) -> float:
    """The part of χ² that is due to flaws in the profiles, and not to noise."""
    if not _is_white(fit):
        return fit.chi_square
    patterns = np.linalg.qr(fit.W * fit.samples.scales[0][:, None])[0]
    return float(misfit(fit.residual, patterns).sum())


def _is_white(fit: Fit) -> bool:
    neighbours = np.sum(fit.residual[:, 1:] * fit.residual[:, :-1])
    return fit.structure <= STRUCTURED and bool(neighbours <= _SMOOTH * fit.chi_square)
