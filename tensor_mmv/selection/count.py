"""From the signal to a number of components, their anchors, and the rivals of that number."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..subspace.anchors import select_anchors
from ..subspace.linalg import energy
from ..subspace.scaled import Signal
from .dominant import CLEAR_GAP, SURE_GAP, Gaps, outweighs_tail, rate_gaps
from .gaussian import non_gaussian, testable_dimensions
from .nonnegative import Parts, is_nonnegative, nonnegative_parts

Reason = Literal["noise", "baseline", "floor", "gaussian", "parts", "dominant"]

_STRONG_GAP = 2.0  # More than the directions of a smoothly correlated noise differ by.


@dataclass(frozen=True)
class Count:
    k: int
    reason: Reason
    """The step that settled ``k``."""
    rivals: list[int] = field(default_factory=list)
    gaps: Gaps | None = None
    anchors: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    path: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The penalty at which each component enters, and those that would follow, in noise units."""
    penalty: float | None = None
    """The penalty at which the path was cut."""
    dimensions: int = 0
    """How many dimensions the parts span, where that is fewer than ``k``."""


def count_components(signal: Signal, *, noisy: bool) -> Count:
    spectrum = signal.spectrum
    rank = spectrum.rank
    if rank == 0:
        return Count(0, "noise")
    if rank == 1 and noisy and has_constant_direction(signal, 1):
        return Count(0, "baseline", rivals=[1])
    gaps = rate_gaps(signal)
    if (count := _without_gaussian(signal, gaps)) is not None:
        return count
    best = gaps.ranked()[0]
    if gaps.has_floor:
        rivals = [best] + [rank + 1, rank - 1] * bool(gaps.ratios[-1] < SURE_GAP)
        count = _anchored(signal, _loadings(signal, rank), "floor", _distinct(rivals, rank), gaps)
    else:
        count = _anchored(signal, _loadings(signal, best), "dominant", _dominant_rivals(gaps), gaps)
        if gaps.ratios[best - 1] < SURE_GAP:
            return count
    k = count.k
    # Whatever follows the count, minor directions included, is the noise that parts may leave.
    variance = spectrum.variance * max(spectrum.values[k] / spectrum.edge, 1)
    parts = nonnegative_parts(signal.scores[:, :k], signal.axes[:, :k], count.anchors, variance)
    return count if parts is None else _past_the_rank(signal, count, parts)


def _anchored(
    signal: Signal, loadings: np.ndarray, reason: Reason, rivals: list[int], gaps: Gaps
) -> Count:
    """One anchor for each column of ``loadings``, and the path on which they enter."""
    spectrum, k = signal.spectrum, loadings.shape[1]
    anchors, penalties = select_anchors(loadings, k, 1.0)
    after = k if reason == "dominant" else spectrum.rank
    rest = np.sqrt(spectrum.values[after:] / spectrum.variance)
    cut = (
        spectrum.edge if after == spectrum.rank else np.sqrt(spectrum.values[k - 1 : k + 1]).prod()
    )
    path = np.r_[np.sort(penalties)[::-1], rest]
    return Count(k, reason, rivals, gaps, anchors, path, float(np.sqrt(cut / spectrum.variance)))


def _loadings(signal: Signal, k: int) -> np.ndarray:
    """Each feature in the first ``k`` directions, in units of the noise."""
    return signal.axes[:, :k] * np.sqrt(signal.spectrum.values[:k] / signal.spectrum.variance)


def _unscaled_scores(signal: Signal, k: int) -> np.ndarray:
    """The first ``k`` scores with each row at its own size, and as much noise in all as before."""
    scale = signal.row_scale / signal.row_scale.max()
    return signal.scores[:, :k] * (scale / np.sqrt(np.mean(scale**2)))[:, None]


def _without_gaussian(signal: Signal, gaps: Gaps) -> Count | None:
    """The count of non-Gaussian directions, where all the others are clearly interference."""
    rank = signal.spectrum.rank
    tested = min(rank, testable_dimensions(len(signal.scores)))
    if tested == 0 or (gaps.has_floor and tested < rank):
        return None
    # Rows go back to their own scale, since a Gaussian of varying scale is not Gaussian.
    scores = _unscaled_scores(signal, tested)
    found = non_gaussian(scores, thorough=gaps.has_floor)
    if found is None:
        return None
    mixing, rest_is_centred = found
    if not rest_is_centred:
        # A bell-shaped weight is a component all the same. But weights that sum to one have a
        # direction that does not vary at all, which holds the mean and counts once.
        if not (0 < mixing.shape[1] < rank - 1 and has_constant_direction(signal, tested)):
            return None
        mixing = np.c_[mixing, scores.mean(axis=0)]
    k = mixing.shape[1]
    if _gaussian_is_in_doubt(gaps, k, tested, rank):
        return None
    rivals = [rank] * (gaps.has_floor and (k == 0 or bool(gaps.ratios[-1] < SURE_GAP)))
    if k == 0:
        return Count(0, "gaussian", rivals, gaps)
    loadings = signal.axes[:, :tested] @ mixing * np.sqrt(len(scores) / signal.spectrum.variance)
    return _anchored(signal, loadings, "gaussian", rivals, gaps)


def _gaussian_is_in_doubt(gaps: Gaps, k: int, tested: int, rank: int) -> bool:
    """Is there a likelier reason than interference why only ``k`` directions are non-Gaussian?"""
    if k == rank - 1 and gaps.ratios[-1] < SURE_GAP:  # Near the noise, anything looks Gaussian.
        return True
    if gaps.has_floor:
        return False
    if tested < rank and k > tested - 2:  # The components may go on beyond those tested.
        return True
    if k == 0:  # Strong directions may have symmetric weights, which few samples do not show.
        return bool(gaps.ratios[gaps.ranked()[0] - 1] >= _STRONG_GAP)
    return not outweighs_tail(np.log(gaps.ratios), k, np.log(_STRONG_GAP))  # A few dominate.


def has_constant_direction(signal: Signal, rank: int) -> bool:
    """Is some mix of the leading directions the same in every sample, to within the noise?"""
    scores = _unscaled_scores(signal, rank)
    varying = scores - scores.mean(axis=0)
    return bool(np.linalg.svd(varying, compute_uv=False)[-1] ** 2 <= signal.spectrum.edge)


def may_hide_interference(signal: Signal) -> bool:
    """Do positive data hold a signed pattern, in too few samples to test if it is Gaussian?"""
    k, first = signal.spectrum.rank, _unscaled_scores(signal, 1)
    return (
        k > testable_dimensions(len(first), 4)
        and bool(abs(first.mean()) > first.std() / 2)
        and not is_nonnegative(signal.scores[:, :k], signal.axes[:, :k], signal.spectrum.variance)
    )


def _past_the_rank(signal: Signal, count: Count, parts: Parts) -> Count:
    """Anchor each part at a feature of its own that runs most nearly parallel to its weights."""
    from scipy.optimize import linear_sum_assignment

    rank, variance = count.k, signal.spectrum.variance
    loadings = _loadings(signal, rank)
    cosines = loadings @ parts.directions / np.sqrt(energy(loadings, 1) + rank)[:, None]
    anchors = linear_sum_assignment(cosines.T, maximize=True)[1]
    gains = np.sqrt(np.maximum(parts.gains, parts.least / 100) / variance)
    path = np.sort(np.r_[count.path[:rank], gains])[::-1]
    penalty = float(np.sqrt(parts.least / variance))
    rivals = [rank] * (count.reason == "dominant")
    return Count(len(anchors), "parts", rivals, count.gaps, anchors, path, penalty, rank)


def _dominant_rivals(gaps: Gaps) -> list[int]:
    """One component more, since a weak one blends into the tail behind it; then the next gaps."""
    k, *others = gaps.ranked()
    if k == 1:
        return [0]
    others = [rival for rival in others if gaps.scores[rival - 1] > 0][:2]
    if gaps.ratios[-1] >= CLEAR_GAP and len(gaps.ratios) <= 3 * k:
        others.insert(1, len(gaps.ratios))
    if gaps.ratios[1:].prod() < SURE_GAP:  # All but the first are near the noise.
        others.insert(0, 1)
    return _distinct([k + 1, *others, k - 1], k)[:3]


def _distinct(rivals: list[int], k: int) -> list[int]:
    return [rival for rival in dict.fromkeys(rivals) if rival != k]
