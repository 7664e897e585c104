"""From the signal to a number of components, and the rivals of that number."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .anchors import select_anchors
from .dominant import Gaps, outweighs_tail, rate_gaps
from .gaussian import non_gaussian, testable_dimensions
from .linalg import energy
from .noise import Signal
from .nonnegative import nonnegative_parts

Reason = Literal["noise", "baseline", "floor", "gaussian", "parts", "dominant"]

_STRONG_GAP = 2.0  # More than the directions of a smoothly correlated noise differ by.
_SURE_GAP = 3.0  # A further component would need a ninth of the last one's energy to go unseen.


@dataclass(frozen=True)
class Count:
    k: int
    reason: Reason
    """The step that settled ``k``."""
    anchors: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    rivals: list[int] = field(default_factory=list)
    gaps: Gaps | None = None


def count_components(signal: Signal) -> Count:
    spectrum = signal.spectrum
    rank = min(spectrum.rank, signal.axes.shape[1])
    if rank == 0:
        return Count(0, "noise")
    if rank == 1 and _has_constant_direction(signal, 1):
        return Count(0, "baseline", rivals=[1])
    gaps = rate_gaps(signal)
    if (count := _without_gaussian(signal, gaps)) is not None:
        return count
    ranked = gaps.ranked()
    if not gaps.has_floor:
        k = ranked[0]
        return Count(k, "dominant", _anchors(signal, k), _dominant_rivals(gaps), gaps)

    anchors = _anchors(signal, rank)
    parts = nonnegative_parts(
        signal.scores[:, :rank], signal.axes[:, :rank], anchors, spectrum.variance
    )
    if parts is not None:
        return Count(parts.shape[1], "parts", _purest_features(signal, rank, parts), gaps=gaps)
    rivals = ranked[:1] if ranked[0] != rank else []
    if gaps.ratios[-1] < _SURE_GAP or spectrum.side - rank < 2:
        rivals += [rank + 1, rank - 1]
    return Count(rank, "floor", anchors, _distinct(rivals, rank), gaps)


def _without_gaussian(signal: Signal, gaps: Gaps) -> Count | None:
    """The count of non-Gaussian directions, where all the others are clearly interference."""
    rank = signal.spectrum.rank
    tested = min(rank, testable_dimensions(len(signal.scores)))
    if tested == 0 or (gaps.has_floor and tested < rank):
        return None
    # Rows go back to their own scale, since a Gaussian of varying scale is not Gaussian.
    scores = signal.scores[:, :tested] * signal.row_scale[:, None]
    found = non_gaussian(scores, thorough=gaps.has_floor)
    if found is None:
        return None
    mixing, rest_is_centred = found
    k = mixing.shape[1]
    if tested < rank and k > tested - 2:
        return None  # The components may go on beyond the directions that could be tested.
    if not rest_is_centred:
        # A bell-shaped weight is a component all the same. But weights that sum to one have a
        # direction that does not vary at all, which holds the mean and counts once.
        if not (k and k + 1 < rank and _has_constant_direction(signal, tested)):
            return None
        mixing, k = np.c_[mixing, scores.mean(axis=0)], k + 1
    if not gaps.has_floor and not outweighs_tail(np.log(gaps.ratios), k, np.log(_STRONG_GAP)):
        return None
    best = gaps.ranked()[0]
    if k == 0:
        if not gaps.has_floor and gaps.ratios[best - 1] >= _STRONG_GAP:
            return None  # Strong directions, with too few samples to see symmetric weights.
        return Count(0, "gaussian", rivals=[rank] if gaps.has_floor else [], gaps=gaps)
    loadings = signal.axes[:, :tested] @ (mixing / np.linalg.norm(scores, axis=0).max())
    blur = np.sqrt(signal.spectrum.variance / signal.spectrum.values[0])
    return Count(k, "gaussian", select_anchors(loadings, k, blur)[0], gaps=gaps)


def _has_constant_direction(signal: Signal, rank: int) -> bool:
    """Is some mix of the leading directions the same in every sample, to within the noise?"""
    scores, constant = signal.scores[:, :rank], 1 / signal.row_scale
    varying = scores - np.outer(constant, constant @ scores / (constant @ constant))
    return bool(np.linalg.svd(varying, compute_uv=False)[-1] ** 2 <= signal.spectrum.edge)


def loadings_of(signal: Signal, k: int) -> np.ndarray:
    """Each feature in the first ``k`` directions, in units of the noise."""
    return signal.axes[:, :k] * np.sqrt(signal.spectrum.values[:k] / signal.spectrum.variance)


def _anchors(signal: Signal, k: int) -> np.ndarray:
    return select_anchors(loadings_of(signal, k), k, 1.0)[0]


def _purest_features(signal: Signal, rank: int, parts: np.ndarray) -> np.ndarray:
    """For each part, the feature of its own that runs most nearly parallel to its weights."""
    from scipy.optimize import linear_sum_assignment

    scores, loadings = signal.scores[:, :rank], loadings_of(signal, rank)
    directions = (scores / np.sqrt(energy(scores, 0))).T @ (parts / np.sqrt(energy(parts, 0)))
    cosines = loadings @ directions / np.sqrt(energy(loadings, 1) + rank)[:, None]
    return linear_sum_assignment(cosines.T, maximize=True)[1]


def _dominant_rivals(gaps: Gaps) -> list[int]:
    """The next best gap, and one component more: a weak one blends into the tail behind it."""
    ranked = gaps.ranked()
    k = ranked[0]
    if k == 1:
        return [0]
    others = [rival for rival in ranked[1:] if gaps.scores[rival - 1] > 0]
    return _distinct([k + 1, *others[:3], k - 1], k)[:3]


def _distinct(rivals: list[int], k: int) -> list[int]:
    return [rival for rival in dict.fromkeys(rivals) if rival != k]
