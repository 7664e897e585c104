"""Whether the samples need a profile: is its gain more than noise, and more than misfit?"""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .regression import Regression

_STRENGTHS = 3.0 ** np.arange(1, 6)  # Of a profile where it is present, in standard errors.
_NULL_SAMPLES = 5  # The noise model counts as this many samples against the negative scores.
_FLAWED = 0.22  # Of the misfit that goes with its weights: what a false match may take up.
_FAIR_PART = 0.04  # Of the strongest profile's fall in χ².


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


def misfits(residual: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """The energy in ``residual``, along each column of ``patterns``, that is not white noise.

    The first row is the part that repeats from sample to sample, and the second that which
    carries on from one feature to the next.
    """
    patterns = patterns / np.maximum(np.linalg.norm(patterns, axis=0), 1e-300)
    pooled = patterns.T @ residual
    white = (residual**2).sum(axis=1) @ patterns**2
    repeated = (pooled**2).sum(axis=1) - white
    smooth = (pooled[:, 1:] * pooled[:, :-1]).sum(axis=1)
    chance = 3 * white / np.sqrt(residual.shape[1])
    return np.maximum([repeated - np.sqrt(2) * chance, smooth - chance], 0)


def log_odds(fit: Regression, n_candidates: int) -> np.ndarray:
    """That each profile of ``fit`` is present: the lesser of its odds against noise and misfit.

    Flaws in the other profiles could give a false match much of the misfit that goes with its
    weights. Where all is misfit, as with a library from another laboratory, that would leave none.
    So a profile also stays if it does a fair part of what the strongest does. The fewer of a
    library's profiles are in use, the more is asked of each.
    """
    z, k = fit.scores[0], len(fit.H)
    against_noise = log_bayes_factors(z) - np.log1p(n_candidates / k)
    rarity = (max(n_candidates - k, 0) + 1) / k
    flaws = misfits(fit.residual, np.maximum(z, 0)).max(axis=0)
    allowance = np.sqrt(rarity) * np.minimum(_FLAWED * flaws, _FAIR_PART * fit.gains.max())
    return np.minimum(against_noise, 2 * np.log((fit.gains + 1e-100) / (allowance + 1e-200)))
