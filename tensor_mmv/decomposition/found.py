"""Components that are found in the data: the fit at one K, and the trust in it."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from .. import errors, trust
from ..blind.halves import resampled
from ..blind.problem import MAX_ITER, TOL, Problem
from ..blind.scalings import SCALINGS, scales
from ..blind.starts import ROTATIONS, Start
from ..data.matching import Profiles
from ..fit import Descent, Noise, Prepared
from ..library.draw import drawn
from ..library.regression import Regression
from ..subspace.linalg import divided, overlaps, residual_energy, unit_sums
from ..subspace.pairing import paired, readings
from ..subspace.svd import truncated_svd
from ..threads import threads_on
from .model import Assessable, Model, Solved, Trust

_AS_GOOD = 0.1  # In deviance for each entry: a residual 5% larger.
_SPREADS = 1.5  # The reach of fits that are as good, over their root mean square difference.
_LENIENCY = 0.05  # The agreement is at most this far above that with the worst other rotation.
_OUTSIDE = 0.1  # Of a known profile's square: what may lie outside the counted components.
_ONLY_NOISE = (
    "K is 0: the samples differ only by noise. One component was fitted, their common profile."
)


def chosen_k(model: Model, k: int | None, k_range: tuple[int, int] | None) -> int:
    """``k``, or else the count: at least 1, and with room for the known profiles."""
    if k is not None:
        return int(k)
    k = _count_with(model, model.known) if model.known else model.estimate.k
    if k == 0:
        warnings.warn(_ONLY_NOISE, stacklevel=4)
    return max(int(np.clip(k, *k_range)) if k_range else k, 1)


def _count_with(model: Model, known: Profiles) -> int:
    """The estimate, and one more for each direction of the known profiles that it lacks."""
    if (k := model.estimate.k) == 0:
        return len(known.values)
    X = model.problem(k).X
    rows, columns = scales(X, "chi-square", k)
    covered = ~np.isnan(known.values).any(axis=0) & (model.data.X.sum(axis=0) > 0)
    axes = np.linalg.qr(truncated_svd(divided(X, rows, columns), k).V[covered])[0]
    profiles = (known.values / columns)[:, covered]
    profiles /= np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-300)
    outside = np.linalg.svd(profiles - profiles @ axes @ axes.T, compute_uv=False)
    return max(k + int(np.sum(outside**2 > _OUTSIDE)), len(profiles))


@dataclass(frozen=True)
class Found:
    """A fit, and how its profiles were found."""

    solved: Solved
    problem: Problem
    start: Start
    descent: Descent


def find(model: Model, k: int, tol: float = TOL, max_iter: int = MAX_ITER) -> Found:
    known = model.known.values if model.known else None
    problem = model.problem(k, model.inputs.n_known)
    with threads_on(model.data.X):
        start, descent = problem.fit(model.inputs.loss, tol, max_iter, known)
    if not descent.settled:
        message = f"NMF was still improving after {max_iter} iterations."
        advice = " Raise max_iter or tol in AutoNMF."
        warnings.warn(message + advice, errors.ConvergenceWarning, stacklevel=3)
    H, noise, given = descent.H, descent.noise, np.arange(k) < model.inputs.n_known
    if given.any() and model.inputs.loss == "auto" and model.data.X.sum() > 0:
        noise = Regression.measured(drawn(model.data), H).noise
    fit, order = model.fit(H, noise, given)
    rows = np.where(given[order], order, -1), np.full(k, -1)
    solved = Solved(fit, model.names(*rows), *rows, _method(model, noise, start))
    return Found(solved, problem, start, descent)


def factorize(model: Model, k: int) -> Assessable:
    if k in model.finer:
        return model.finer[k]
    found = find(model, k)
    return found.solved, partial(_assess, model, found)


def _assess(model: Model, found: Found) -> Trust:
    with threads_on(model.data.X):
        return _trust(model, found)


def _trust(model: Model, found: Found) -> Trust:
    solved, problem, start, descent = found.solved, found.problem, found.start, found.descent
    rows, H, given = model.drawn[problem.rows], solved.fit.factors.H, ~solved.found
    W = solved.fit.weights[rows] / model.data.unit
    amounts, columns = W * H.sum(axis=1), start.scales[1]

    stability, doubts = bootstrap(problem.sample, replace(descent, W=W, H=H), given)

    rivals, own = problem.rivals(model.known.values if model.known else None), readings(amounts)
    pairs = [paired(own, readings(rival.W * rival.H.sum(axis=1))) for rival in rivals]
    agreement = np.median([in_shares for _, (_, in_shares) in pairs], axis=0)
    limit, as_good, rotations = problem.score.deviance(W, H) + _AS_GOOD, [], []
    for rival, (counterparts, (_, in_shares)) in zip(rivals, pairs, strict=True):
        if rival.scaling == start.scaling or model.data.precision is not None:
            rotations.append(rival.H[counterparts])
            agreement = np.minimum(agreement, in_shares + _LENIENCY)
        elif rival.deviance < limit:
            as_good.append(rival.H[counterparts])
    errors = _standard_errors(problem, W, H, start.scales[0])
    low, high = trust.bands(H, rotations + as_good, errors)
    low[given], high[given] = H[given], H[given]

    finer = _finer(model, len(H))
    flows = trust.flows(amounts, finer.amounts[rows]) if finer else np.eye(len(H))
    mixes = [
        unit_sums(H) / columns @ np.linalg.pinv(unit_sums(G) / columns, 1e-6)
        for G in rotations + as_good
    ]
    parts = list(map(trust.parts, flows))
    shown = model.estimate.k and max(model.finest_k, model.estimate.detectable or 0)
    shown = max(shown, _count_with(model, model.known)) if shown and model.known else shown
    verdicts = trust.verdicts(
        amounts, H, given, stability, agreement, parts, mixes[: len(rotations)], shown
    )

    def named(verdict: trust.Verdict) -> trust.Verdict:
        if verdict.kind == "group" and finer:
            return verdict.naming([finer.names[c] for c in verdict.of], f" at K = {len(flows.T)}")
        if verdict.kind == "few samples":
            verdict = replace(verdict, of=tuple(rows[list(verdict.of)].tolist()))
            return verdict.naming([model.inputs.sample_name(i) for i in verdict.of])
        return verdict.naming([solved.names[c] for c in verdict.of])

    if not given.all():
        doubts = np.concatenate([doubts, _turns(H, mixes)])
    return Trust(stability, agreement.clip(0, 1), (low, high), list(map(named, verdicts)), doubts)


def bootstrap(data: Prepared, fit: Descent, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each component's stability, and the doubts in the profiles that the intervals include."""
    k, sums = len(fit.H), fit.H.sum(axis=1)
    if given.all():
        return np.ones(k), np.zeros((0, k, k))
    W, others = resampled(data, fit, given)
    own = readings(W * sums)[1]
    stability = np.median([(own * readings(V * sums)[1]).sum(axis=0) for V in others], axis=0)
    if np.abs(others - W).sum() <= 1e-3 * len(others) * W.sum():  # Constant weights, if exact.
        stability = np.where(own.any(axis=0), stability, 1)
    doubts = trust.mixings(W, list(others)) * stdtrit(len(others) / 2 + 1, 0.975)
    return stability.clip(0, 1), doubts / np.sqrt(len(others))


def _turns(H: np.ndarray, mixes: list[np.ndarray]) -> np.ndarray:
    """The same for fits that are as good.

    With H = mix @ G, the amounts of G are those of H times mix."""
    k, sums = len(H), np.where(H.any(axis=1), H.sum(axis=1), 1)
    turns = (np.reshape(mixes, (-1, k, k)) - np.eye(k)) * sums[:, None] / sums
    return np.asarray(_SPREADS * turns / np.sqrt(max(len(mixes), 1)))


def _finer(model: Model, k: int) -> Solved | None:
    if model.finest_k <= k:
        return None
    return model.finer.setdefault(model.finest_k, factorize(model, model.finest_k))[0]


def _method(model: Model, noise: Noise, start: Start) -> str:
    weighting, choice = "", (noise.loss, start.scaling)
    if model.data.is_stated:
        weighting = ", with each entry weighed by its stated uncertainty"
    elif noise.columns is not None and choice == ("kl", "none"):
        weighting = ", with the larger samples and features weighed more"
    elif noise.columns is not None and choice != ("kl", "chi-square"):
        weighting = f", with {SCALINGS[start.scaling]}"
    return f"{noise.in_words()}{weighting}, starting from {ROTATIONS[start.rotation]}"


def _standard_errors(
    problem: Problem, W: np.ndarray, H: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Of each entry of H, as the coefficient of a regression on W."""
    if (precision := problem.sample.precision) is not None:
        norms = np.maximum(np.linalg.norm(W, axis=0), 1e-150)
        inverse = np.linalg.pinv(overlaps(precision.T, (W / norms).T), 1e-8, hermitian=True)
        return np.sqrt(np.einsum("jkk->kj", inverse).clip(0)) / norms[:, None]
    W, freedom = W / rows[:, None], max(len(W) - len(H), 1)
    variances = residual_energy(divided(problem.X, rows, None).T, H.T, W) / freedom
    norms = np.maximum(np.linalg.norm(W, axis=0), 1e-150)
    inverse = np.linalg.pinv((W / norms).T @ (W / norms), 1e-8, hermitian=True).diagonal()
    return np.sqrt(np.outer(inverse / norms**2, variances))
