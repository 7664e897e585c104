"""New samples, brought to the features and the scale of an earlier fit."""

import warnings
from dataclasses import replace
from typing import Any

from ..data.blocks import Rows
from ..data.inputs import as_rows
from ..data.matching import facing, match_features
from ..data.uncertainty import as_uncertainty
from .factors import Factors
from .samples import Repair, Samples


def matched(
    X: Any, uncertainty: Any, factors: Factors, names: tuple[str, ...] | None
) -> tuple[Samples, list[str]]:
    """``X`` over the features with these ``names``, and notes on how they were matched."""
    new, notes = facing(as_rows(X, min_samples=1), Rows(factors.H, names), "the fit")
    features = match_features(new.feature_names, new.shape[1], names, factors.H.shape[1])
    features.check(factors.H)
    repair = Repair(factors.cleaning, factors.uncertainty, features)
    if uncertainty is not None:
        repair = replace(repair, uncertainty=features.apply(as_uncertainty(uncertainty, new)))
    elif factors.uncertainty_varies:
        warnings.warn(
            "The fit had an uncertainty for each value, and the new samples have none, so each "
            "feature's median serves. Pass theirs as uncertainty= (--uncertainty).",
            stacklevel=3,
        )
    return Samples(new, repair), notes + features.notes
