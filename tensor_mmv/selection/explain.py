"""Put the probabilities into an :class:`Estimate`, with anchors and words to act on."""

from dataclasses import dataclass, field

import numpy as np

from ..cleaning import Cleaned
from ..result import Estimate, Evidence
from ..subspace.anchors import select_anchors
from ..subspace.linalg import energy
from ..subspace.scaled import MOST_DIRECTIONS, SPARE
from ..subspace.sign import is_nonnegative
from .classifier import shipped
from .diagnostics import Diagnostics
from .evidence import label_of
from .gaussian import testable_dimensions
from .notes import data_notes, min_max_scaled, noise_model

SURE = 0.9
"""``k`` and its alternatives hold this much probability; if ``k`` does alone, it is confident."""

_LISTED = 0.99
_SHOWN = 12  # Directions of noise to show after the signal's.
_NEAR_THE_LIMIT = 3
_SHEER = 1e6  # The fall of the eigenvalues that a square factor makes by chance once in 1000.


@dataclass(frozen=True)
class Posterior:
    cleaned: Cleaned
    diagnostics: Diagnostics | None = None
    """None where nothing varies."""
    names: list[str] = field(default_factory=list)
    table: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    logs: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """The log probability of each K from 0."""
    notes: list[str] = field(default_factory=list)


def _nothing_varies(shape: tuple[int, int], missing_share: float) -> Estimate:
    return Estimate(
        k=0,
        alternatives=[],
        confident=True,
        support=np.empty(0, dtype=np.intp),
        notes=[
            "Nothing varies among the samples that are not empty, so there is nothing to count."
        ],
        n_samples=shape[0],
        n_features=shape[1],
        detectable=0,
        details={"decided_by": "noise", "noise_model": "none", "missing_share": missing_share},
        probabilities={0: 1.0},
    )


def explain(posterior: Posterior) -> Estimate:
    diagnostics, cleaned = posterior.diagnostics, posterior.cleaned
    shape, missing_share = cleaned.rows.shape, cleaned.missing_share
    if diagnostics is None:
        return _nothing_varies(shape, missing_share)
    chance = np.exp(posterior.logs)
    order = np.argsort(-chance, kind="stable")
    offered, listed = np.searchsorted(np.cumsum(chance[order]), [SURE, _LISTED]) + 1
    k, *alternatives = order[:offered].tolist()
    reason = _reason(diagnostics, k)
    confident = not (alternatives or _at_a_limit(diagnostics, k, shape) or _belied(diagnostics, k))
    notes = [_verdict(diagnostics, k, reason)]
    notes += [] if confident else _doubts(diagnostics, k, alternatives)
    notes += posterior.notes + cleaned.cleaning.notes()
    if missing_share:
        notes.append(
            f"{100 * missing_share:.2g}% of the values are missing. They were filled in from the "
            "components, so they add none."
        )
    return Estimate(
        k=k,
        alternatives=alternatives,
        confident=confident,
        support=diagnostics.analysis.tidy.columns[_anchors(diagnostics, k, reason)],
        notes=notes + data_notes(diagnostics, k, shape),
        n_samples=shape[0],
        n_features=shape[1],
        detectable=diagnostics.rank,
        details={
            "decided_by": reason,
            "noise_model": noise_model(diagnostics.analysis),
            "missing_share": missing_share,
        },
        evidence=_evidence(diagnostics, posterior, k, int(order[1])),
        probabilities={int(i): float(chance[i]) for i in order[:listed]},
        cleaning=tuple(finding.to_dict() for finding in cleaned.cleaning.findings),
    )


def _at_a_limit(diagnostics: Diagnostics, k: int, shape: tuple[int, int]) -> bool:
    """Whether more than ``k`` components could not show, however strong they were."""
    if _search_stopped(diagnostics):
        return True
    analysis, rank, values = (
        diagnostics.analysis,
        diagnostics.rank,
        diagnostics.signal.spectrum.values,
    )
    exact = analysis.exact_rank not in (None, min(shape))
    exact = exact and bool(analysis.noise or values[rank - 1] > _SHEER * values[rank])
    return k >= diagnostics.side - 2 and not exact  # Rescaling can make any two look like noise.


def _belied(diagnostics: Diagnostics, k: int) -> bool:
    """Whether a note speaks against ``k``: it omits a varying profile, or counts an artefact."""
    if k == 0:
        return _profile_varies(diagnostics)
    return k >= diagnostics.rank and bool(min_max_scaled(diagnostics) or _untested(diagnostics, 3))


def _untested(diagnostics: Diagnostics, order: int) -> bool:
    """Whether a signal dips below zero, and has too few samples for cumulants of this order."""
    signal, rank = diagnostics.signal, diagnostics.rank
    if rank <= max(testable_dimensions(len(signal.scores), order), 1):
        return False
    factors = signal.scores[:, :rank], signal.axes[:, :rank]
    return not is_nonnegative(*factors, signal.spectrum.variance)


def _search_stopped(diagnostics: Diagnostics) -> bool:
    spectrum = diagnostics.signal.spectrum
    return (
        spectrum.rank + SPARE > len(spectrum.values) < spectrum.side
        and len(spectrum.values) >= MOST_DIRECTIONS - 1
    )


def _has_profile(diagnostics: Diagnostics) -> bool:
    """Whether the first direction is above the noise, and mostly of one sign in the samples."""
    if not diagnostics.rank:
        return False
    first = diagnostics.signal.unscaled_scores(1)
    return bool(abs(first.mean()) > first.std() / 2)


def _profile_varies(diagnostics: Diagnostics) -> bool:
    return _has_profile(diagnostics) and bool(diagnostics.signal.least_variation(1)[0] > 1)


def _reason(diagnostics: Diagnostics, k: int) -> str:
    """How ``k`` stands to the directions above the noise."""
    if diagnostics.parts and k == diagnostics.parts.k:
        return "parts"
    if diagnostics.split and k == diagnostics.split.k:
        return "gaussian"
    if k == 0:
        return "baseline" if _has_profile(diagnostics) else "noise"
    return "dominant" if k < diagnostics.rank else "floor"


def _anchors(diagnostics: Diagnostics, k: int, reason: str) -> np.ndarray:
    """A feature for each component: the purest, or the most nearly parallel to a part's weights."""
    if k == 0:
        return np.empty(0, dtype=np.intp)
    if reason == "parts" and diagnostics.parts:
        from scipy.optimize import linear_sum_assignment

        loadings = diagnostics.signal.loadings(diagnostics.span)
        length = np.sqrt(energy(loadings, 1) + diagnostics.span)[:, None]
        return linear_sum_assignment((loadings @ diagnostics.parts.directions / length).T, True)[1]
    if reason == "gaussian" and diagnostics.split:
        return select_anchors(diagnostics.split.loadings, k, 1.0)[0]
    return select_anchors(
        diagnostics.signal.loadings(min(k, diagnostics.signal.axes.shape[1])), k, 1.0
    )[0]


def _verdict(diagnostics: Diagnostics, k: int, reason: str) -> str:
    rank, noisy = diagnostics.rank, diagnostics.analysis.noise is not None
    if _search_stopped(diagnostics):
        return (
            f"The search stops at {MOST_DIRECTIONS - 1} directions in a matrix of this size, and "
            "that many stand above the rest. There may be more components."
        )
    if reason == "baseline" and _profile_varies(diagnostics):
        return (
            "The samples share one profile, in amounts that vary by more than noise. NMF with "
            "K = 1 finds it, and it may be a blend of components too faint to tell apart."
        )
    if reason == "baseline":
        return "The samples share one profile and differ only by noise. NMF with K = 1 finds it."
    if reason == "noise":
        if rank:
            return "What stands above the noise looks like correlated noise, not like components."
        return "Nothing in the data is stronger than noise alone would give."
    if reason == "gaussian":
        tested = testable_dimensions(len(diagnostics.signal.scores))
        scope = f", as far as a test of the first {tested} can tell" if tested < rank else ""
        return (
            f"{rank} directions stand above the noise, but {rank - k} of them vary like Gaussian "
            f"noise about zero{scope}. They are interference or correlated noise, and are not "
            "counted."
        )
    if reason == "parts":
        return (
            f"The signal spans {diagnostics.span} directions, but it takes {k} nonnegative parts "
            "to rebuild it, as when parts exclude each other."
        )
    if k == diagnostics.side > rank:
        return f"The components seem to fill all {k} directions that the data have."
    if k == diagnostics.plain_rank != rank and noisy:
        return (
            f"As they are, the data have {k} directions above a floor of even noise: direction {k} "
            f"is {np.exp(diagnostics.white_gap):.1f} times as strong as the next."
        )
    if k > rank:
        return f"The noise lets only {rank} of the {k} components show as directions of their own."
    if k == rank and not noisy:
        return f"The data have rank {rank} exactly."
    strength = diagnostics.signal.spectrum.strengths()[k - 1]
    above = f"{strength:,.{int(strength < 10)}f} times the least that this noise lets one detect"
    if k == rank:
        return f"The weakest component is {above}, and the rest looks like noise."
    drop = np.exp(diagnostics.gaps[k - 1])
    return (
        f"{rank} directions stand above the noise. The first {k} look like components and the "
        f"rest like minor variation: direction {k} is {drop:.1f} times as "
        f"strong as the next" + (f", and {above}." if noisy else ".")
    )


def _doubts(diagnostics: Diagnostics, k: int, alternatives: list[int]) -> list[str]:
    """Why the answer is not certain."""
    signal, rank = diagnostics.signal, diagnostics.rank
    doubts = []
    weakest = signal.spectrum.strengths()[max(rank - 1, 0)]
    counts_weakest = k >= rank or (k == rank - 1 and rank in alternatives)
    if counts_weakest and rank > 0 and k < diagnostics.side and weakest < _NEAR_THE_LIMIT:
        doubts.append(
            "The count is near the limit of what this noise shows: the last direction may be an "
            "artefact, or more may be hidden. More samples, or less noisy ones, would tell."
        )
    elif max(alternatives, default=0) > rank >= k and diagnostics.analysis.noise:
        doubts.append(
            "Weaker components could hide in this noise. More samples, or less noisy ones, would "
            "tell."
        )
    elif k < rank:
        doubts.append("Where to stop is then a judgement: compare the factors at the other K.")
    if 2 * max([k, *alternatives]) >= rank and _untested(
        diagnostics, 3 + _has_profile(diagnostics)
    ):
        doubts.append(
            "The signal dips below zero by more than noise. Some directions may be "
            "interference, which so few samples cannot tell from components."
        )
    if diagnostics.side - max(k, rank) < 4:
        side = "samples" if len(signal.scores) < len(signal.axes) else "features"
        doubts.append(
            f"So many directions leave too few {side} to measure the noise by, and there may be "
            "more components than the data can show."
        )
    return doubts


def _evidence(diagnostics: Diagnostics, posterior: Posterior, k: int, rival: int) -> Evidence:
    spectrum, noisy = diagnostics.signal.spectrum, diagnostics.analysis.noise is not None
    shown = max(diagnostics.rank, k) + _SHOWN if noisy else diagnostics.rank
    return Evidence(
        spectrum=np.sqrt(
            spectrum.values[:shown] / (spectrum.edge if noisy else spectrum.values[0])
        ),
        noise_level=1.0 if noisy else None,
        rival=rival,
        weights=_weights(diagnostics, posterior, k, rival),
    )


def _weights(
    diagnostics: Diagnostics, posterior: Posterior, k: int, rival: int
) -> dict[str, float] | None:
    """How far the log odds of ``k`` against ``rival`` fall when each kind of evidence is hidden."""
    candidates, names = diagnostics.candidates.tolist(), posterior.names
    if k not in candidates or rival not in candidates:
        return None

    def odds(table: np.ndarray) -> float:
        logs = shipped().log_probabilities(names, table)
        return float(logs[candidates.index(k)] - logs[candidates.index(rival)])

    labels, whole = np.array([label_of(name) for name in names]), odds(posterior.table)
    return {
        label: whole - odds(np.where(labels == label, np.nan, posterior.table))
        for label in dict.fromkeys(labels.tolist())
    }
