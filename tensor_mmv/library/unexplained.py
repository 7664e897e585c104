"""New components, for what the library cannot explain."""

import numpy as np

from .evidence import STRUCTURED, gains, misfit
from .regression import Fit, leading_direction, normal_equations
from .search import Model, candidates, outside, prune, search

_MOST_NEW = 20
_LOOK_AHEAD = 3  # A component may stand out only once this many have been fitted together.
_SWEEPS = 4
_OWN_VARIATION = 0.02
_FOLLOWERS, _LOOSE = 2, 3
_WEAK = 5
_FALL = 1.0
_SMOOTH = 0.3
_TIMES_MISFIT = 2.0
_SAME = 0.005
DEBUG = False


def extend(model: Model) -> Model:
    """Add new components while the residual holds a direction above the noise.

    Measured profiles never fit exactly, and a new component could replace any of them. So new ones
    are kept only if they differ from the library by far more than the profiles in use do.
    """
    trial = model
    while len(trial.new) < min(len(model.new) + _LOOK_AHEAD, _MOST_NEW):
        before = trial.fit
        if before.structure > STRUCTURED:
            trial = with_new(trial)
        elif (pattern := _crowd(trial)) is not None:
            trial = with_new(trial, pattern)
        else:
            break
        trial = _settled(trial)
        if DEBUG: print('  rows',trial.rows,trial.fit.noise)
        simpler = len(trial.fit.H) < len(before.H) and _is_white(trial.fit)
        if (simpler or _stands_out(before, trial.fit)) and _all_unlike_library(trial, model):
            model = trial
        elif before.structure <= STRUCTURED:
            break
    return model


def _settled(model: Model) -> Model:
    """Search again, from the strong profiles: weak ones may only patch a rough new profile."""
    model = search(model)
    weak = model.optional & (gains(model.fit) < _WEAK * len(model.fit.W))
    if weak.any():
        model = search(refine(refine(model.without(np.flatnonzero(weak)))))
    return prune(refine(model))


def _crowd(model: Model) -> np.ndarray | None:
    """The weights of a library profile with which others keep a fixed ratio, within the noise."""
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


def with_new(model: Model, pattern: np.ndarray | None = None, *, pruning: bool = True) -> Model:
    """One more new component, started from the sample that the residual's direction marks most."""
    fit = model.fit
    size = np.sqrt((fit.samples.X**2 * fit.samples.precision).sum(axis=1))
    size += np.median(size) + 1e-300
    if pattern is None:  # The direction's sign is arbitrary.
        share = leading_direction(fit.residual)[1] / size
        starts = {share.argmax(), share.argmin()}
    else:
        starts = {(pattern * fit.samples.scales[0] / size).argmax()}
    if pattern is None:
        model = model.using(model.rows, model.new, fit.samples.afresh())
        if pruning:
            model = model.using(np.r_[model.rows, candidates(model)[:6]], model.new)
    trials = []
    for sample in starts:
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
    """How much of each library profile to move into each new one; the fit cannot tell.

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
        for _ in range(20):
            middle = (low + high) / 2
            below = np.maximum(middle * slope - z, 0) * (slope > 0)
            fits = (below**2).sum(axis=0) <= np.count_nonzero(below, axis=0)
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        left = ((z - whole * slope) ** 2).sum(axis=0)
        follows = left <= np.maximum(2 * len(z), _OWN_VARIATION * (z**2).sum(axis=0))
        amount[:] = np.where(follows, np.maximum(whole, 0), low)
        z = z - amount * slope
    return amounts


def _all_unlike_library(model: Model, base: Model) -> bool:
    """Whether no new profile is just a flawed copy of one in the library."""
    fit, named = model.fit, len(model.rows)
    scale, signal = fit.samples.scales[1], np.sum(fit.mean**2 * fit.samples.precision)
    flaw = np.sqrt(_flaws(fit) / signal)
    if not named and np.sum(base.fit.residual**2) < 0.25 * np.sum(base.fit.mean**2 * base.fit.samples.precision):
        return False
    least = 1 if named < min(len(model.new), len(base.rows)) else _SAME
    tolerance = np.sin(np.arctan(max(_TIMES_MISFIT * flaw, least)))
    used = fit.H[:named] * scale
    others = outside(np.delete(model.library, model.rows, axis=0) * scale, used)
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-300)
    new = model.new * scale
    own = outside(new, used)
    left = (own**2).sum(axis=1) - (own @ others.T).max(axis=1, initial=0) ** 2
    certainty = fit.W[:, named:].T ** 2 @ fit.samples.precision
    noise = ((new > 0) * scale**2 / np.maximum(certainty, 1e-300)).sum(axis=1)
    sines = np.sqrt(np.maximum(left - noise, 0) / (new**2).sum(axis=1))
    W = fit.W * fit.samples.scales[0][:, None]
    varies = (outside(W[:, named:].T, W[:, :named].T) ** 2).sum(axis=1) * len(W) / max(len(W) - named, 1)
    varies /= np.maximum((W[:, named:] ** 2).sum(axis=0), 1e-300)
    if DEBUG: print('   new', model.rows, sines.round(3), 'flaw', round(flaw,4), 'var',varies.round(3))
    return bool(((sines > tolerance) & ((varies > 2*_OWN_VARIATION) | (sines > 0.7))).all())


def _flaws(fit: Fit) -> float:
    """The part of χ² that is due to flaws in the profiles, and not to noise."""
    if not _is_white(fit):
        return float(np.sum(fit.residual**2))
    patterns = np.linalg.qr(fit.W * fit.samples.scales[0][:, None])[0]
    return float(misfit(fit.residual, patterns).sum())


def _stands_out(before: Fit, after: Fit) -> bool:
    """Whether the last component took more of the flaws than it left."""
    X, falls = after.samples.X, []
    for fit in before, after:
        chi_squares = [np.sum((X - one.mean) ** 2 * fit.samples.precision) for one in (before, after)]
        falls.append(chi_squares[0] / max(chi_squares[1], 1e-300))
    taken = (min(falls) - 1) * np.sum(after.residual**2)
    if DEBUG: print('   fall',np.round(falls,2),'st',round(before.structure,1),round(after.structure,1),_is_white(after),round(taken/(_flaws(after)+1e-9),1))
    return bool(taken > _FALL * _flaws(after)) and (_is_white(after) or len(X) >= 1.5 * len(after.H))


def _is_white(fit: Fit) -> bool:
    residual = fit.residual
    neighbours = np.sum(residual[:, 1:] * residual[:, :-1]) / max(np.sum(residual**2), 1e-300)
    return fit.structure <= STRUCTURED and neighbours < _SMOOTH


def _unit_sum(profiles: np.ndarray) -> np.ndarray:
    profiles = profiles + ~profiles.any(axis=1, keepdims=True)
    return profiles / profiles.sum(axis=1, keepdims=True)
