"""Components that a library names, with the confidence of each match as its trust."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .. import trust
from ..fit import Descent, solve_weights
from ..library import select
from ..library.draw import drawn
from ..subspace.linalg import cosines
from ..threads import threads_on
from .closure import shade
from .found import bootstrap, chosen_k, factorize
from .model import Assessable, Model, Solved, Trust

_CONFIDENT = 0.9
_UNRELATED = (
    "The library's profiles fit these data no better than chance, so none is named. Check that "
    "its features are the data's."
)


def name_from_library(model: Model, k_range: tuple[int, int] | None) -> Assessable:
    """Which of the library's profiles are present, beside the known ones."""
    assert model.library is not None
    library = model.library.values
    known = model.known.values if model.known else library[:0]
    # A known profile that the library holds too stands for that row of it.
    same = cosines(np.nan_to_num(known), np.nan_to_num(library)) > 1 - 1e-9
    places = np.r_[
        [row.argmax() if row.any() else -1 for row in same], np.flatnonzero(~same.any(axis=0))
    ].astype(np.intp)
    profiles = np.vstack([known, library[places[len(known) :]]])
    with threads_on(model.data.X):
        found = select(model.data, profiles, np.arange(len(known)), k_range)
    if found.is_unrelated:
        return _unnamed(model, k_range)
    rows, profiles = np.r_[found.rows, np.full(len(found.new), -1)], np.nan_to_num(profiles)
    H, prior = np.vstack([profiles[found.rows], found.new]), found.prior
    stability = np.r_[found.confidence, np.zeros(len(found.new))]
    verdicts = [
        trust.Verdict("twin", tuple(others))
        if (others := [int(places[row]) for row in twins if places[row] >= 0])
        else trust.Verdict("match" if sure >= _CONFIDENT else "doubtful")
        for twins, sure in zip(found.twins, found.confidence, strict=True)
    ] + [trust.Verdict("unmatched")] * len(found.new)
    may_add = model.inputs.closure and len(found.rows) and (k_range is None or len(H) < k_range[1])
    if may_add and (dark := shade(model.data, H, found.noise, profiles)) is not None:
        rows, H, prior = np.r_[rows, dark], np.vstack([H, profiles[dark]]), None
        stability, verdicts = np.r_[stability, 0], [*verdicts, trust.Verdict("shade")]
    fit, order = model.fit(H, found.noise, rows >= 0, prior)
    fit, rows = replace(fit, notes=found.notes + fit.notes), rows[order]
    both = np.where(rows < len(known), rows, -1), np.where(rows >= 0, places[rows], -1)
    method = f"selection from the library, and {found.noise.in_words()}"
    solved = Solved(fit, model.names(*both), *both, method)
    verdicts = [v.naming([model.name("library", row) for row in v.of]) for v in verdicts]
    return solved, partial(_assess, model, solved, stability[order], [verdicts[c] for c in order])


def _assess(
    model: Model, solved: Solved, confidence: np.ndarray, verdicts: list[trust.Verdict]
) -> Trust:
    """A match has its confidence in place of a stability. New components are resampled."""
    factors, k, new = solved.fit.factors, len(verdicts), solved.found
    doubts, H = np.zeros((0, k, k)), factors.H
    if new.any():
        used = factors.noise.used
        data, H = drawn(model.data, factors.noise.features).take(slice(None), used), H[:, used]
        noise = replace(factors.noise, features=None)
        W = solve_weights(data, H, noise) / data.unit
        stability, doubts = bootstrap(data, Descent(W, H, noise, 0, True), ~new)
        confidence = np.where(new, stability, confidence)
    return Trust(confidence, np.full(k, np.nan), (factors.H, factors.H), verdicts, doubts)


def _unnamed(model: Model, k_range: tuple[int, int] | None) -> Assessable:
    solved, assess = factorize(model, chosen_k(model, None, k_range))
    fit = replace(solved.fit, notes=[_UNRELATED, *solved.fit.notes])
    return replace(solved, fit=fit), partial(_unmatched, assess, solved.found)


def _unmatched(assess: Callable[[], Trust], found: np.ndarray) -> Trust:
    judged, unmatched = assess(), trust.Verdict("unmatched").naming([])
    verdicts = [unmatched if new else v for v, new in zip(judged.verdicts, found, strict=True)]
    return replace(judged, verdicts=verdicts)
