"""Components that a library names, with the confidence of each match as its trust."""

from dataclasses import replace

import numpy as np

from .. import trust
from ..library import select
from ..subspace.linalg import cosines
from .closure import shade
from .found import chosen_k, factorize
from .model import Model, Solved

_CONFIDENT = 0.9
_UNRELATED = (
    "The library's profiles fit these data no better than chance, so none is named. Check that "
    "its features are the data's."
)


def name_from_library(model: Model, k_range: tuple[int, int] | None) -> Solved:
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
    found = select(model.data, profiles, np.arange(len(known)), k_range)
    if found.is_unrelated:
        return _unnamed(model, k_range)
    rows, profiles = np.r_[found.rows, np.full(len(found.new), -1)], np.nan_to_num(profiles)
    H, prior = np.vstack([profiles[found.rows], found.new]), found.prior
    stability = np.r_[found.confidence, np.zeros(len(found.new))]
    verdicts = [
        trust.Verdict("twin", tuple(others))
        if (others := [int(places[row]) for row in twins if places[row] >= 0])
        else trust.Verdict("reliable" if sure >= _CONFIDENT else "unstable")
        for twins, sure in zip(found.twins, found.confidence, strict=True)
    ] + [trust.Verdict("unmatched")] * len(found.new)
    may_add = model.closure and len(found.rows) and (k_range is None or len(H) < k_range[1])
    if may_add and (dark := shade(model.data, H, found.noise, profiles)) is not None:
        rows, H, prior = np.r_[rows, dark], np.vstack([H, profiles[dark]]), None
        stability, verdicts = np.r_[stability, 0], [*verdicts, trust.Verdict("shade")]
    fit = model.fit(H, found.noise, rows >= 0, prior)
    rows = rows[fit.order]
    return Solved(
        fit,
        stability[fit.order],
        (fit.factors.H, fit.factors.H),
        [verdicts[c] for c in fit.order],
        np.where(rows < len(known), rows, -1),
        np.where(rows >= 0, places[rows], -1),
        f"selection from the library, and {found.noise.in_words()}",
        found.notes + fit.notes,
        k_range,
    )


def _unnamed(model: Model, k_range: tuple[int, int] | None) -> Solved:
    solved = factorize(model, chosen_k(model, None, k_range))
    verdicts = [
        verdict if row >= 0 else trust.Verdict("unmatched")
        for verdict, row in zip(solved.verdicts, solved.known_rows, strict=True)
    ]
    return replace(solved, verdicts=verdicts, notes=[_UNRELATED, *solved.notes], k_range=k_range)
