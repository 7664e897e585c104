"""Known profiles may be on the linear scale where the data are logarithms or transmittances."""

from dataclasses import replace

import numpy as np

from ..cleaning import Cleaning
from ..cleaning.transforms import find_transform
from ..counting import Counted
from ..data.blocks import dense
from ..subspace.analysis import Analysis
from ..subspace.linalg import spread
from ..subspace.svd import truncated_svd

_SAMPLES = 500


def on_the_scale_of(profiles: np.ndarray, counted: Counted) -> Counted:
    """With a transform undone, if the data show one and ``profiles`` then lie nearer to them."""
    cleaned, before = counted.cleaned, counted.cleaned.examined
    if not (isinstance(before, Analysis) and (found := find_transform(before))):
        return counted
    transform, after = found
    k = after.signal.spectrum.rank
    if _outside(profiles, after, k) >= _outside(profiles, before, k):
        return counted
    cleaning = Cleaning((*cleaned.cleaning.findings, transform))
    return replace(counted, cleaned=replace(cleaned, cleaning=cleaning, examined=after))


def _outside(profiles: np.ndarray, analysis: Analysis, k: int) -> float:
    """The share of the profiles' squares that the samples' first ``k`` directions leave."""
    profiles = profiles[:, analysis.tidy.columns]
    covered = ~np.isnan(profiles).any(axis=0)
    X = np.nan_to_num(spread(dense(analysis.restored()), _SAMPLES)[:, covered])
    inside = (profiles[:, covered] @ truncated_svd(X, k).V) ** 2
    return float(
        1 - np.mean(inside.sum(axis=1) / ((profiles[:, covered] ** 2).sum(axis=1) + 1e-300))
    )
