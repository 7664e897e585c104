"""Components that are found in the data: the fit at one K, and the trust in it."""

import warnings
from dataclasses import replace

import numpy as np

from .. import errors, trust
from ..blind.halves import refitted_halves
from ..blind.problem import MAX_ITER, TOL, Problem
from ..blind.scalings import SCALINGS, scales
from ..blind.starts import ROTATIONS, Start
from ..data.matching import Profiles
from ..fit import Descent, Noise
from ..library.draw import drawn
from ..library.regression import Regression
from ..subspace.linalg import divided, overlaps, residual_energy
from ..subspace.pairing import paired, readings
from ..subspace.svd import truncated_svd
from .model import Fit, Model, Solved

_AS_GOOD = 0.1  # In deviance for each entry: a residual 5% larger.
_OUTSIDE = 0.1  # Of a known profile's square: what may lie outside the counted components.
_ONLY_NOISE = (
    "K is 0: the samples differ only by noise. One component was fitted, their common profile."
)


def chosen_k(model: Model, k: int | None, k_range: tuple[int, int] | None) -> int:
    """``k``, or else the count: at least 1, and with room for the known profiles."""
    if k is not None:
        return int(k)
    k = _count_with(model, model.known) if model.known else model.counted.estimate.k
    if k == 0:
        warnings.warn(_ONLY_NOISE, stacklevel=4)
    return max(int(np.clip(k, *k_range)) if k_range else k, 1)


def _count_with(model: Model, known: Profiles) -> int:
    """The estimate, and one more for each direction of the known profiles that it lacks."""
    if (k := model.counted.estimate.k) == 0:
        return len(known.values)
    X = model.problem(k).X
    rows, columns = scales(X, "chi-square", k)
    covered = ~np.isnan(known.values).any(axis=0) & (abs(X).sum(axis=0) > 0)
    axes = np.linalg.qr(truncated_svd(divided(X, rows, columns), k).V[covered])[0]
    profiles = (known.values / columns)[:, covered]
    profiles /= np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-300)
    outside = np.linalg.svd(profiles - profiles @ axes @ axes.T, compute_uv=False)
    return max(k + int(np.sum(outside**2 > _OUTSIDE)), len(profiles))


def descend(
    model: Model, problem: Problem, tol: float = TOL, max_iter: int = MAX_ITER
) -> tuple[Fit, Start, Descent]:
    """The fit, where it started, and how its profiles were found."""
    known = model.known.values if model.known else None
    start, descent = problem.fit(model.loss, tol, max_iter, known)
    if not descent.settled:
        message = f"NMF was still improving after {max_iter} iterations."
        advice = " Raise max_iter or tol in AutoNMF."
        warnings.warn(message + advice, errors.ConvergenceWarning, stacklevel=3)
    H, noise = descent.H, descent.noise
    if known is not None and model.loss == "auto" and problem.data.X.sum() > 0:
        noise = Regression.measured(drawn(model.data, np.ones(H.shape[1], dtype=bool)), H).noise
    return (
        model.fit(H, noise, np.arange(len(H)) < (0 if known is None else len(known))),
        start,
        descent,
    )


def factorize(model: Model, k: int) -> Solved:
    known, problem = model.known.values if model.known else None, model.problem(k)
    fit, start, descent = descend(model, problem)
    W, H = fit.weights[problem.rows] / model.data.unit, fit.factors.H
    amounts, given = W * H.sum(axis=1), fit.order < (0 if known is None else len(known))
    rivals = problem.rivals(known)
    own = readings(amounts)
    pairs = [paired(own, readings(rival.W * rival.H.sum(axis=1))) for rival in rivals]
    noise = Noise(columns=start.scales[1], signed=True) if descent.noise.law else descent.noise
    halves = refitted_halves(problem.sample, W, H, noise, problem.row_scales(noise, start))
    stability = trust.stability([in_shares for _, (_, in_shares) in pairs], halves)
    if model.counted.estimate.k == 0 and k == 1:  # Its weights are those samples' noise.
        stability[:] = 0

    limit = problem.score.deviance(W, H) + _AS_GOOD
    as_good, rotations = [], []
    for rival, (counterparts, _) in zip(rivals, pairs, strict=True):
        if rival.scaling == start.scaling:
            rotations.append(rival.H[counterparts])
        elif rival.deviance < limit:
            as_good.append(rival.H[counterparts])
    errors = _standard_errors(problem, W, H, start.scales[0])
    low, high = trust.bands(H, rotations + as_good, errors)
    low[given], high[given] = H[given], H[given]
    verdicts = [
        replace(v, of=tuple(problem.rows[list(v.of)].tolist())) if v.kind == "few samples" else v
        for v in trust.verdicts(amounts, H, stability, given, rotations, start.scales[1])
    ]
    method = _method(model, fit.factors.noise, start)
    rows = np.where(given, fit.order, -1), np.full(k, -1)
    return Solved(fit, stability, (low, high), verdicts, *rows, method, fit.notes)


def _method(model: Model, noise: Noise, start: Start) -> str:
    weighting, choice = "", (noise.loss, start.scaling)
    if model.data.precision is not None:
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
