"""New samples, brought to the features and the scale of an earlier fit."""

import warnings
from dataclasses import replace
from typing import Any

from ..data.blocks import Rows
from ..data.inputs import as_rows
from ..data.matching import facing, match_features
from ..data.uncertainty import as_uncertainty
from ..trust import Scatter
from .describe import feature_scores
from .factors import Factors, Fit
from .samples import Repair, Samples, kept
from .sources import Saved

_DRAWN = 2000, 100  # Samples, and the unusual ones among them.
_FIRST_FORMAT = (
    "Release 0.3 saved no measure of the noise or of the doubt in the profiles. So the intervals, "
    "the flags and the features' scores rest on these samples alone."
)


def matched(
    X: Any, uncertainty: Any, factors: Factors, names: tuple[str, ...] | None
) -> tuple[Samples, list[str]]:
    """``X`` over the features with these ``names``, and notes on how they were matched."""
    new, notes = facing(as_rows(X, min_samples=1), Rows(factors.H, names), "the fit")
    features = match_features(new.feature_names, new.shape[1], names, factors.H.shape[1])
    features.check(factors.H)
    repair = Repair(factors.cleaning, factors.uncertainty, features)
    stated = None if uncertainty is None else kept(as_uncertainty(uncertainty, new))
    if stated is None and factors.uncertainty_varies:
        warnings.warn(
            "The fit had an uncertainty for each value, and the new samples have none, so each "
            "feature's median serves. Pass theirs as uncertainty= (--uncertainty).",
            stacklevel=3,
        )
    return Samples.of(new, repair, stated), notes + features.notes


def for_new_samples(parent: Saved, samples: Samples, fit: Fit) -> Saved:
    """``parent`` as it holds for ``samples``. They make up for what an old folder lacks."""
    if parent.scatter:
        return replace(parent, scatter=parent.scatter.for_new_samples())
    rows, data = samples.drawn(*_DRAWN)
    W, H, notes = fit.weights[rows], fit.factors.H, [*parent.notes, _FIRST_FORMAT]
    scatter = Scatter.of(data, W / data.unit, H, fit.factors.noise, 0)
    return replace(
        parent, notes=notes, top=None, scores=feature_scores(data, W, H), scatter=scatter
    )
