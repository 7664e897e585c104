"""How sure each name is: could the rest of the library, or its flaws, do the same work?"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..subspace.linalg import cosines, spread, unit_sums
from .evidence import log_bayes_factors, misfits
from .regression import ALIKE, Regression, outside
from .search import Choice, candidates

_RIVALS, _RIVALS_EACH = 20, 4  # The most promising other profiles, and those nearest to each name.
_SAMPLES, _SAMPLES_EACH = 150, 10  # Evenly spaced, and those that hold most of each name.
_TRACE = 0.01  # The share of a sample that flaws in the profiles give at least as readily.
_VARIES = 2.0  # Times what the misfit would give: a weight's own variance at even odds.
# What a name at even odds explains: in χ², and times the misfit. A smooth misfit has few
# directions, so one false name can take up more of it.
_NOISE, _REPEATED, _SMOOTH = 30.0, 0.5, 2.0


def confidences(choice: Choice) -> tuple[np.ndarray, list[list[int]]]:
    """For each named profile: a number from 0 to 1, and the rows that fit as well in its place.

    Each is taken out in turn, while its rivals may stand in. What the fit then loses must be more
    than noise, and large beside the misfit in the samples that hold it.
    """
    fit, named, rivals = choice.fit, len(choice.rows), _rivals(choice)
    strongest = np.argsort(-fit.scores[0][:, :named], axis=0)[:_SAMPLES_EACH]
    samples = np.union1d(spread(np.arange(len(fit.W)), _SAMPLES), strongest)
    part = replace(fit, data=fit.data.take(samples), precision=fit.precision[samples])
    wide = part.on(np.vstack([fit.H, choice.library[rivals]]))
    z = np.empty((len(samples), named))
    for j in range(named):
        held = np.broadcast_to(np.arange(len(wide.H)) == j, wide.W.shape)
        without = replace(wide, W=wide.equations.minimum(np.where(held, 0, wide.W), held))
        z[:, j] = np.sqrt((without.residual**2 - wide.residual**2).sum(axis=1).clip(0))
    losses, (repeated, smooth) = (z**2).sum(axis=0), misfits(fit.residual[samples], z)
    flaws = np.maximum(_REPEATED * repeated, _SMOOTH * smooth)
    odds = np.min(
        [
            log_bayes_factors(z) - np.log(len(choice.library)),
            4 * np.log(losses / (flaws + _NOISE) + 1e-50),
            4 * np.log(unit_sums(fit.W)[:, :named].max(axis=0) / _TRACE + 1e-50),
            4 * np.log(_own_variation(fit)[:named] / _VARIES + 1e-50),
        ],
        axis=0,
    )
    # Only a profile that is needed, and yet can be replaced, has twins.
    replaceable = (odds < 0) & (losses < (1 - ALIKE**2) * fit.gains[:named])
    twins = [_twins(choice, j, rivals) if replaceable[j] else [] for j in range(named)]
    return expit(odds), twins


def _own_variation(fit: Regression) -> np.ndarray:
    """The variance of each weight that the others do not predict, over what the misfit would give.

    Many profiles together can imitate one that the library lacks, and then rise and fall as one.
    It is infinite where the fit is exact, or the samples are too few to tell.
    """
    (n, k), H = fit.W.shape, fit.H * fit.scale
    if n < 2 * k or not fit.is_rough:
        return np.full(k, np.inf)
    Y = np.where(fit.data.seen, fit.data.X, fit.W @ fit.H) * fit.scale
    Y *= fit.roots.mean(axis=1, keepdims=True)
    duals = np.linalg.pinv(H)
    free = Y @ duals
    errors = np.mean((Y - free @ H) ** 2) * (duals**2).sum(axis=0)
    left = [outside(free.T[[j]], np.delete(free.T, j, axis=0)) for j in range(k)]
    return np.asarray((np.vstack(left) ** 2).sum(axis=1) / (n - k + 1) / (errors + 1e-300))


def _twins(choice: Choice, j: int, rivals: np.ndarray) -> list[int]:
    """The rivals with which the fit is as good as with profile ``j``, to within noise and flaws."""
    fit = choice.fit
    profiles = choice.library[np.r_[choice.rows[j], rivals]] * fit.scale
    parts = outside(profiles, np.delete(fit.H, j, axis=0) * fit.scale)
    limit = _NOISE + misfits(fit.residual, np.maximum(fit.scores[0][:, [j]], 0)).max()
    twins = []
    for rival in rivals[cosines(parts[:1], parts[1:])[0] > ALIKE]:
        swapped = choice.using(
            np.where(choice.rows == choice.rows[j], rival, choice.rows), choice.new
        )
        if swapped.fit.chi_square - fit.chi_square < limit:
            twins.append(int(rival))
    return twins


def _rivals(choice: Choice) -> np.ndarray:
    """Other rows of the library: those that would add most, and those that could replace a name."""
    fit, others = choice.fit, candidates(choice)
    scaled, profiles = fit.H * fit.scale, choice.library[others] * fit.scale
    duals = np.linalg.pinv(scaled)[:, : len(choice.rows)]  # What is each one's own.
    along = profiles @ (duals / np.maximum(np.linalg.norm(duals, axis=0), 1e-300))
    away = np.linalg.norm(outside(profiles, scaled), axis=1, keepdims=True)
    nearest = np.argsort(-along / (away + 1e-9 * np.abs(along) + 1e-300), axis=0)[:_RIVALS_EACH]
    return np.union1d(others[:_RIVALS], others[nearest])
