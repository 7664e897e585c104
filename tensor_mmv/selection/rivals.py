"""What follows from the data alone, whatever the classifier has learned.

Some other K may fit the data just as well as the favourite. It is then always offered.
"""

import numpy as np

from ..subspace.flatness import STEEP
from ..subspace.linalg import standardised
from ..subspace.svd import truncated_svd
from .classifier import normalised
from .diagnostics import DETAILED, PLAIN, Diagnostics
from .explain import SURE
from .floors import heights

_ODDS = 6  # The most by which the favourite may lead such a rival: too little to be confident.
_TIE = 2  # Odds so near that the plainest gap decides.
_NO_CHANCE = 2  # Times the noise edge. Sparse noise has empty samples too, which reach half of it.


def with_rivals(
    diagnostics: Diagnostics, logs: np.ndarray, empty_share: float
) -> tuple[np.ndarray, list[str]]:
    """The log probabilities of each K from 0 with the rivals raised, and a note on each."""
    logs, notes = logs.copy(), []
    if diagnostics.analysis.noise is None or _absent_from_some(diagnostics, empty_share):
        logs[:2] = -np.inf, np.logaddexp(*logs[:2])
    shown, unseen = np.split(logs, [_most_shown(diagnostics) + 1])
    if len(unseen):  # More may hide, but nothing shows them.
        unseen -= max(np.logaddexp.reduce(unseen) - shown.max() + np.log(_ODDS), 0)
    if _are_equal_parts(diagnostics):
        logs[-1] = logs.max() + 2 * np.log(_ODDS)
    k, rank = int(logs.argmax()), diagnostics.rank
    if 0 < k < rank and logs[k] - logs[rank] < np.log(_TIE) and _falls_sheer(diagnostics, k):
        logs[[k, rank]] = logs[[rank, k]]
    least = logs.max() - np.log(_ODDS)
    for rival, note in _rivals(diagnostics, np.exp(normalised(logs))).items():
        if rival < len(logs) and logs[rival] < least:
            logs[rival] = least
            notes.append(note)
    return normalised(logs), notes


def _are_equal_parts(diagnostics: Diagnostics) -> bool:
    """Whether all directions are exactly equal, as those of separate blocks are and no noise is."""
    values = diagnostics.signal.spectrum.values
    return bool(len(values) == diagnostics.side > 1 and np.ptp(values) < 1e-9 * values[0])


def _falls_sheer(diagnostics: Diagnostics, k: int) -> bool:
    """Whether the signal falls to the noise twice as far, in logs, as from ``k`` to its end."""
    values, rank = diagnostics.signal.spectrum.values, diagnostics.rank
    is_plain = rank == diagnostics.plain_rank and not diagnostics.split
    return is_plain and values[rank - 1] / values[rank] > (values[k - 1] / values[rank - 1]) ** 2


def _most_shown(diagnostics: Diagnostics) -> int:
    """A bound on K where no component can be drowned: without noise, or under one flat floor."""
    rank, analysis, parts = diagnostics.rank, diagnostics.analysis, diagnostics.parts
    if analysis.noise is None:
        return max(rank + analysis.centred, parts.k if parts else 0)
    excess, deviation = diagnostics.steepness
    is_level = len(excess) > 1 and abs(excess[1]) < STEEP * deviation[1]
    return 1 if is_level and max(rank, diagnostics.plain_rank) <= 1 else diagnostics.side


def _absent_from_some(diagnostics: Diagnostics, empty_share: float) -> bool:
    """Whether the samples share a profile that the empty ones lack by more than noise."""
    first = diagnostics.signal.unscaled_scores(1)
    lacking = empty_share * len(first) * first.mean() ** 2
    return bool(lacking > _NO_CHANCE * diagnostics.signal.spectrum.edge)


def _shown_by_signs(X: np.ndarray) -> int:
    """The directions that stand clear when no value counts for more than another."""
    signs = standardised(np.sign(X - np.median(X, axis=0)))
    return int(np.sum(heights(truncated_svd(signs, DETAILED))[: min(X.shape) // 2] > PLAIN**2))


def _rivals(diagnostics: Diagnostics, chances: np.ndarray) -> dict[int, str]:
    rank, white, split = diagnostics.rank, diagnostics.plain_rank, diagnostics.split
    k, spectrum, found = int(chances.argmax()), diagnostics.signal.spectrum, {}
    if k and diagnostics.analysis.centred:
        found[k + 1] = f"K = {k + 1} is offered since centring can take a direction away."
    if not k and rank <= 1 and (robust := _shown_by_signs(diagnostics.sketch.X)):
        found[robust] = (
            f"K = {robust} is offered since so many directions show in which values lie above "
            "their feature's median. Wild values may hide components."
        )
    if not k or (split and k == split.k):
        return found
    if split and 0 < split.k < k == white:
        found[split.k] = (
            f"K = {split.k} is offered since the other directions vary like Gaussian interference."
        )
    # Along an axis, shifts and baselines stand as clear, and the classifier has evidence of them.
    if k < rank and not diagnostics.sketch.ordered:
        ends_in_a_gap = spectrum.values[rank - 1] > PLAIN**2 * spectrum.values[rank]
        if ends_in_a_gap or (chances[k] >= SURE and spectrum.values[k] > PLAIN**2 * spectrum.edge):
            found[rank] = (
                f"K = {rank} is offered since so many directions stand above the noise. The weaker "
                "ones may be subtypes of the stronger."
            )
    if max(k, diagnostics.analysis.with_offset.spectrum.rank) < white <= diagnostics.side / 2:
        found[white] = (
            f"K = {white} is offered since so many directions stand above even noise. Some lie on "
            "single features or samples, where a component cannot be told from louder noise."
        )
    return found
