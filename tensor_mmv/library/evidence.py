"""Whether the samples need a profile: is its gain more than noise, and more than misfit?"""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .regression import Fit

_STRENGTHS = 3.0 ** np.arange(1, 6)  # Of a profile where it is present, in standard errors.
_STANDARD_ERRORS = 3
_NULL_SAMPLES = 5  # The noise model counts as this many samples against the negative scores.
_MISFIT_SHARE = 0.4  # Of the misfit that goes with its weights, a false match may take up this.
_MINOR_SHARE = 0.1  # And this, of any residual that is far from white noise.
STRUCTURED = 1.5
"""A residual is not white above this ``Fit.structure``. The margin is for heavy tails."""


def log_bayes_factors(z: np.ndarray) -> np.ndarray:
    """For each column of scores: present in some of the samples, against present in none.

    A score is standard normal, plus a half-normal amount where the profile is present. The
    likelihood is averaged over that amount's scale and over the share of samples. Negative scores
    can only be noise, so where they are wider than the noise model says, they set the unit.
    """
    null = ((np.minimum(z, 0) ** 2).sum(axis=0) + _NULL_SAMPLES) / (
        (z < 0).sum(axis=0) + _NULL_SAMPLES
    )
    z = z / np.sqrt(np.maximum(null, 1))
    shares = np.geomspace(1 / (len(z) + 1), len(z) / (len(z) + 1), 5)
    totals = []
    for strength in _STRENGTHS:
        shrunk = z * strength / np.hypot(1, strength)
        each = shrunk**2 / 2 + log_ndtr(shrunk) + np.log(2 / np.hypot(1, strength))
        large = np.maximum(each, 0)
        absent, present = np.exp(-large), np.exp(each - large)
        totals += [(large + np.log((1 - p) * absent + p * present)).sum(axis=0) for p in shares]
    return logsumexp(totals, axis=0) - np.log(len(totals))


def misfit(residual: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """The energy in ``residual``, along each column of ``patterns``, that is not white noise.

    It is the part that repeats from sample to sample, or from one feature to the next.
    """
    patterns = patterns / np.maximum(np.linalg.norm(patterns, axis=0), 1e-300)
    pooled = patterns.T @ residual
    white = (residual**2).sum(axis=1) @ patterns**2
    repeated = (pooled**2).sum(axis=1) - white
    smooth = (pooled[:, 1:] * pooled[:, :-1]).sum(axis=1)
    chance = _STANDARD_ERRORS * white / np.sqrt(residual.shape[1])
    return np.maximum(np.maximum(repeated - np.sqrt(2) * chance, smooth - chance), 0)


def allowances(fit: Fit) -> np.ndarray:
    """For each profile, the fall in χ² that flaws in the others could give a false match."""
    z = np.maximum(fit.scores.z, 0)
    allowance = _MISFIT_SHARE * misfit(fit.residual, z)
    if fit.structure > STRUCTURED:
        # The χ² of the samples that use the profile: their mean, times their effective number.
        use = z**2 / np.maximum((z**2).sum(axis=0), 1e-300)
        local = (fit.residual**2).sum(axis=1) @ use / np.maximum((use**2).sum(axis=0), 1e-300)
        allowance = np.maximum(
            allowance, _MINOR_SHARE * min(fit.structure / STRUCTURED - 1, 1) * local
        )
    return allowance


def gains(fit: Fit) -> np.ndarray:
    """How far χ² would rise without each profile."""
    return (np.maximum(fit.scores.z, 0) ** 2).sum(axis=0)


def log_odds(fit: Fit, n_candidates: int) -> np.ndarray:
    """That each profile of ``fit`` is present: the lesser of its odds against noise and misfit."""
    against_noise = log_bayes_factors(fit.scores.z) - np.log1p(n_candidates / len(fit.H))
    against_misfit = 2 * (np.log(gains(fit) + 1e-100) - np.log(allowances(fit) + 1e-200))
    return np.minimum(against_noise, against_misfit)
