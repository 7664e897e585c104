"""Components that the library lacks.

Measured profiles never fit exactly, so a free profile always fits better: it can copy the samples'
mean, and take the named profiles' shares. So a new one starts from what they leave, and is kept
only if it makes *them* fit better, varies by itself, and is no flawed copy of one.
"""

from dataclasses import replace

import numpy as np

from ..fit import fit_profiles
from ..subspace.linalg import cosines, unit_sums
from .regression import ALIKE, Regression, first_precision, leading_direction, outside
from .search import Choice, search

_LOOK_AHEAD = 3  # A component may stand out only once this many have been fitted together.
_SAMPLES_EACH = 4  # With fewer for each new component, those just copy the samples.
_DESCENT = 1e-3, 30  # Its ``tol`` and ``max_iter``.
_BETTER = 3.0  # The factor by which the named profiles' misfit must fall.
_OWN = 0.04  # Of the sum of squares of new weights: the least that the named ones must leave.
_FOLLOWS = 0.3  # Of the sum of squares of a named profile's weights: what the new ones leave.
_NO_WORSE = 1.05  # A ratio of χ².


def extend(choice: Choice) -> Choice:
    """Add new components while the samples differ in ways that the profiles do not explain."""
    trial = choice
    while len(trial.new) < min(len(choice.new) + _LOOK_AHEAD, len(choice.fit.W) // _SAMPLES_EACH):
        if not trial.fit.has_structure(trial.fit.varying(trial.fit.precision)):
            break
        trial = refine(search(_without_followers(refine(search(with_new(trial))))))
        if _improvement(choice, trial) > _BETTER and _are_distinct(trial):
            choice = trial
    return choice


def with_new(choice: Choice) -> Choice:
    """One more new component, started from what is left of the samples that are most unusual."""
    fit = Regression.of(choice.fit.data, choice.fit.H)
    pattern = leading_direction(fit.varying(fit.precision))[1]
    left = (fit.data.X - fit.W @ fit.H) * fit.data.seen / fit.data.levels
    trials = []
    for sign in (1, -1):
        start = np.maximum(np.maximum(sign * pattern, 0) @ left, 0)
        start = unit_sums(start[None] + 1e-3 * start.mean() + 1e-100)
        trials.append(replace(choice, fit=fit.on(np.vstack([fit.H, start]))))
    return refine(min(trials, key=lambda trial: trial.fit.chi_square))


def refine(choice: Choice) -> Choice:
    """With the new profiles fitted beside the named ones."""
    fit, named = choice.fit, len(choice.rows)
    if named == len(fit.H):
        return choice
    fixed = np.vstack([fit.H[:named], np.full(choice.new.shape, np.nan)])
    new = fit_profiles(fit.data, fit.W, fit.H, fit.noise, *_DESCENT, fixed=fixed).H[named:]
    return choice.using(choice.rows, unit_sums(new + 1e-100)).reweighted()


def _without_followers(choice: Choice) -> Choice:
    """A named profile whose weights follow the new ones' only stood in for part of those."""
    while len(choice.rows) > 1:
        W, named = (choice.fit.W / choice.fit.data.levels).T, len(choice.rows)
        own = (outside(W[:named], W[named:]) ** 2).sum(axis=1) / (
            (W[:named] ** 2).sum(axis=1) + 1e-300
        )
        own[~choice.optional[:named]] = 1
        if own[j := int(own.argmin())] > _FOLLOWS:
            break
        parts = np.linalg.lstsq(W[named:].T, W[j])[0].clip(0)
        new = unit_sums(np.maximum(choice.new + np.outer(parts, choice.fit.H[j]), 0))
        fewer = refine(choice.using(np.delete(choice.rows, j), new))
        if choice.fit.on(fewer.fit.H).chi_square > _NO_WORSE * choice.fit.chi_square:
            break
        choice = fewer
    return choice


def _improvement(before: Choice, after: Choice) -> float:
    """The fall in the leading direction of the misfit, each held against what is named."""
    precision = first_precision(before.fit.data)

    def flaw(choice: Choice) -> float:
        fit, named = choice.fit, len(choice.rows)
        signal = np.sum(precision * (fit.W[:, :named] @ fit.H[:named]) ** 2)
        return float((leading_direction(fit.varying(precision))[0] + 1e-100) / (signal + 1e-200))

    return flaw(before) / flaw(after)


def _are_distinct(choice: Choice) -> bool:
    """Whether the new components vary by themselves, and resemble no profile of the library."""
    fit, named = choice.fit, len(choice.rows)
    W = (fit.W / fit.data.levels).T
    own = np.linalg.svdvals(outside(np.linalg.qr(W[named:].T)[0].T, W[:named]))[-1] ** 2
    others = np.delete(choice.library, choice.rows, axis=0)
    new, others = (outside(M * fit.scale, fit.H[:named] * fit.scale) for M in (choice.new, others))
    varies = own * len(fit.W) > _OWN * max(len(fit.W) - named, 1)
    return bool(varies and cosines(new, others).max(initial=0) < ALIKE)
