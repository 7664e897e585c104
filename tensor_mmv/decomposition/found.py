"""Components that are found in the data: the fit at one K, and the trust in it."""

from dataclasses import replace

import numpy as np

from .. import trust
from ..nmf.factors import Problem
from ..nmf.halves import refitted_halves
from ..nmf.objective import Objective
from ..nmf.scalings import SCALINGS, divided
from ..nmf.starts import ROTATIONS
from ..subspace.descent import overlaps
from ..subspace.linalg import residual_energy
from ..subspace.pairing import paired, readings
from .model import Model, Solved

_AS_GOOD = 0.1  # In deviance for each entry: a residual 5% larger.
_LOSSES = {"frobenius": "least squares", "kl": "the Kullback-Leibler divergence"}


def factorize(model: Model, k: int) -> Solved:
    known = model.known.values if model.known else None
    problem = Problem(model.data, model.counted.estimate, k)
    fit = problem.fit(model.loss, known=known, closure=model.closure)
    start, H = fit.start, fit.components
    assert start is not None
    W = fit.weights[problem.rows] / model.data.unit
    amounts, given = W * H.sum(axis=1), fit.known_rows >= 0
    rivals = problem.rivals(known)
    own = readings(amounts)
    pairs = [paired(own, readings(rival.W * rival.H.sum(axis=1))) for rival in rivals]
    rows = problem.row_scales(fit.objective, start)
    halves = refitted_halves(problem.sample, W, H, fit.objective, rows)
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
    method = _method(model, fit.objective, start.scaling, start.rotation)
    notes = model.data.notes(fit.objective.signed) + model.goodness(fit)
    return Solved(fit, stability, (low, high), verdicts, np.full(k, -1), method, notes)


def _method(model: Model, objective: Objective, scaling: str, rotation: str) -> str:
    weighting = ""
    if model.data.precision is not None:
        weighting = ", with each entry weighed by its stated uncertainty"
    elif model.loss == "auto" and (objective.loss, scaling) == ("kl", "none"):
        weighting = ", with the larger samples and features weighed more"
    elif model.loss == "auto" and (objective.loss, scaling) != ("kl", "chi-square"):
        weighting = f", with {SCALINGS[scaling]}"
    return f"{_LOSSES[objective.loss]}{weighting}, starting from {ROTATIONS[rotation]}"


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
