"""Components that a library names, with the confidence of each match as its trust."""

import numpy as np

from .. import trust
from ..library import attribute
from ..nmf.factors import Fit
from ..nmf.objective import Objective
from ..subspace.linalg import cosines, unit_sums
from .model import Model, Solved

_CONFIDENT = 0.9


def name_from_library(model: Model, k_range: tuple[int, int] | None) -> Solved:
    """Which of the library's profiles are present, beside the known ones."""
    assert model.library is not None
    known = model.known.values if model.known else model.library.values[:0]
    counted = model.counted
    # A known profile that the library holds too stands for that row of it.
    same = cosines(np.nan_to_num(known), np.nan_to_num(model.library.values)) > 1 - 1e-9
    places = np.r_[
        [row.argmax() if row.any() else -1 for row in same], np.flatnonzero(~same.any(axis=0))
    ].astype(np.intp)
    profiles = np.vstack([known, model.library.values[places[len(known) :]]])
    X = counted.cleaning.apply(counted.rows.load())
    found = attribute(
        X, profiles, certain=range(len(known)), uncertainty=counted.uncertainty, k=k_range
    )
    H, W = np.vstack([np.nan_to_num(profiles[found.rows]), found.new]), found.weights
    order = np.argsort(-W.sum(axis=0) * H.sum(axis=1), kind="stable")
    rows = np.r_[found.rows, np.full(len(found.new), -1)].astype(np.intp)
    stability = np.r_[found.confidence, np.zeros(len(found.new))]
    verdicts = [
        trust.Verdict("twin", tuple(others))
        if (others := [int(places[row]) for row in twins if places[row] >= 0])
        else trust.Verdict("reliable" if sure >= _CONFIDENT else "unstable")
        for twins, sure in zip(found.twins, found.confidence, strict=True)
    ] + [trust.Verdict("unmatched")] * len(found.new)
    counts = model.data.is_counts and model.data.precision is None
    objective = Objective("kl" if counts else "frobenius")
    misfit = objective.misfit(model.data, W / model.data.unit, H)
    error = objective.error(model.data, misfit)
    known_rows = np.where(rows < len(known), rows, -1)
    W = unit_sums(W) if model.closure else W
    fit = Fit(W, H, objective, None, misfit, error, 0, known_rows).reordered(order)
    return Solved(
        fit,
        stability[order],
        (fit.components, fit.components),
        [verdicts[c] for c in order],
        np.where(rows >= 0, places[rows], -1)[order],
        "selection from the library with a nonnegative group lasso, and a sparse refit",
        [*found.notes, *model.goodness(fit)],
        found,
        order,
        k_range,
    )
