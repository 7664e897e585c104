"""Put the default method's findings into an :class:`Estimate`, in words that a user can act on."""

import numpy as np

from ..result import Estimate, Evidence
from ..subspace.scaled import Signal
from ..subspace.variance import VarianceLaw
from .count import Count, has_constant_direction, may_hide_interference
from .dominant import SURE_GAP
from .method import Analysis

_EVEN = 1.2  # Noise whose amplitude varies by less than this factor is called even.
_SHOWN = 12  # Directions of noise to show after the signal's.


def report(analysis: Analysis, shape: tuple[int, int]) -> Estimate:
    count, signal = analysis.count, analysis.signal
    detectable = signal.spectrum.rank if signal else 0
    doubts = _doubts(analysis, shape)
    notes = [_verdict(analysis), *doubts, *_noise_notes(analysis), *_data_notes(analysis, shape)]
    return Estimate(
        k=count.k,
        alternatives=list(count.rivals),
        confident=not (count.rivals or doubts),
        support=analysis.columns[count.anchors],
        notes=notes,
        n_samples=shape[0],
        n_features=shape[1],
        detectable=detectable,
        details={
            "decided_by": count.reason,
            "noise_model": _noise_model(analysis),
            "missing_share": analysis.missing_share,
        },
        evidence=_evidence(signal, count) if signal else Evidence(),
    )


def _verdict(analysis: Analysis) -> str:
    count, signal = analysis.count, analysis.signal
    if signal is None:
        return "Nothing varies from sample to sample, so there is nothing to count."
    k, rank = count.k, signal.spectrum.rank
    if count.reason == "noise":
        return "No pattern in the data is stronger than noise alone would give."
    if count.reason == "baseline":
        return "The samples share one profile and differ only by noise. NMF with K = 1 finds it."
    height = signal.spectrum.strengths()[(count.dimensions or k) - 1]
    above = f"{height:,.{int(height < 10)}f} times the least that this noise lets one detect"
    if count.reason == "gaussian":
        verdict = (
            f"{rank} patterns stand above the noise, but {rank - k} of them vary like Gaussian "
            "noise about zero. They are interference or correlated noise, and are not counted."
        )
        if count.penalty is None:
            return verdict
        margin = count.path[k - 1] / count.penalty
        return f"{verdict} The weakest component is {margin:.1f} times as strong as the noise."
    if count.reason == "dominant":
        assert count.gaps is not None
        if k == rank:
            return f"The weakest component is only {above}."
        return (
            f"{rank} patterns stand above the noise, and they fade with no clear end. K counts the "
            f"{k} dominant ones: the last is {count.gaps.ratios[k - 1]:.1f} times as strong as the "
            f"next, and {above}."
        )
    parts = (
        f"The signal spans {count.dimensions} dimensions, but it takes {k} nonnegative parts to "
        "rebuild it, as when parts exclude each other. "
    ) * (count.reason == "parts")
    if analysis.noise is None:
        return parts.strip() or f"The data have rank {rank} exactly."
    rest = "minor patterns follow" if count.rivals and parts else "the rest looks like noise"
    return f"{parts}The weakest pattern is {above}, and {rest}."


def _doubts(analysis: Analysis, shape: tuple[int, int]) -> list[str]:
    """Why the answer is not certain."""
    count, signal = analysis.count, analysis.signal
    if signal is None:
        return []
    doubts = []
    spectrum = signal.spectrum
    if count.reason == "dominant" and count.k < spectrum.rank:
        doubts.append("Where to stop is then a judgement: compare the factors at the other K.")
    elif count.reason in ("floor", "dominant") and count.rivals:
        clear = count.gaps is not None and count.gaps.ratios[-1] >= SURE_GAP
        if clear and count.rivals[0] < count.k:
            doubts.append(f"The first {count.rivals[0]} are much stronger than the others.")
        else:
            doubts.append("That is near the limit: it may be an artefact, or others may be hidden.")
    elif count.reason == "gaussian" and count.rivals:
        doubts.append(f"If Gaussian weights count for you, K is {count.rivals[0]}.")
    if count.reason == "floor" and may_hide_interference(signal):
        doubts.append(
            "The signal dips below zero by more than noise. Some patterns may be interference, "
            "which so few samples cannot tell from components, so K may be too high."
        )
    spare = spectrum.side - spectrum.rank if analysis.noise else 4 * (min(shape) - count.k)
    if spare < 4 or (analysis.noise and max(shape) < 10):
        doubts.append(
            "Too few rows or columns are left over to measure the noise, and there may be more "
            "components than the data can show."
        )
    return doubts


def _noise_model(analysis: Analysis) -> str:
    noise, signal = analysis.noise, analysis.signal
    if noise is None or signal is None:
        return "none"
    axes = (
        ("features", signal.column_scale, noise.column_law),
        ("samples", signal.row_scale, noise.row_law),
    )
    kinds = {name: _kind(scale, law) for name, scale, law in axes}
    if kinds["features"] == kinds["samples"]:
        return kinds["features"]
    return ", ".join(f"{kind} across {name}" for name, kind in kinds.items())


def _kind(scale: np.ndarray, law: VarianceLaw) -> str:
    spread = float(np.log(scale).std())
    if spread < np.log(_EVEN):
        return "even"
    explained = law.spread < 2 * spread**2  # The level explains half of the log variance's.
    if not explained or law.slope < 0.25:
        return "uneven"
    return "count-like" if law.slope < 0.75 else "proportional to size"


def _noise_notes(analysis: Analysis) -> list[str]:
    if analysis.signal is None:
        return []
    if analysis.noise is None:
        return ["Noise model: none; the data are exact to rounding."]
    return [f"Noise model: {_noise_model(analysis)}."]


def _data_notes(analysis: Analysis, shape: tuple[int, int]) -> list[str]:
    notes = []
    if analysis.missing_share:
        notes.append(
            f"{100 * analysis.missing_share:.2g}% of the values are missing. They were filled in "
            "from the components, so they add none."
        )
    if analysis.signal is None:
        return notes
    lines = {
        "samples": analysis.sampled_rows - len(analysis.signal.scores),
        "features": shape[1] - len(analysis.columns),
    }
    if any(lines.values()):
        left_out = " and ".join(
            f"{n} {name[: -1 if n == 1 else None]}" for name, n in lines.items() if n
        )
        notes.append(f"Left out as empty, constant, repeated or mostly missing: {left_out}.")
    if analysis.sampled_rows < shape[0]:
        sample = f"{analysis.sampled_rows} samples drawn with a fixed seed"
        notes.append(
            f"The count rests on {sample}."
            if analysis.noise is None
            else f"The spectrum uses all samples; the other steps use {sample}."
        )
    k = analysis.count.k
    if analysis.has_offset:
        notes.append(
            "All entries share a flat offset, such as the mean of the noise. It is not counted: "
            "subtract it before NMF, or allow one component more."
        )
    if analysis.count.reason == "floor" and k > 1 and has_constant_direction(analysis.signal, k):
        notes.append(
            "One mix of the components is the same in every sample: either their weights sum to "
            f"one, or one of the {k} is a fixed baseline."
        )
    if analysis.centred and k:
        notes.append("The data are centred. If their weights summed to one before, add 1 to K.")
    return notes


def _evidence(signal: Signal, count: Count) -> Evidence:
    spectrum = signal.spectrum
    path = count.path[: 2 * count.k + _SHOWN]
    first = path[0] if len(path) else 1.0
    return Evidence(
        spectrum=np.sqrt(spectrum.values[: max(spectrum.rank, count.k) + _SHOWN] / spectrum.edge),
        noise_level=1.0,
        path_penalty=path / first,
        path_count=np.arange(1, len(path) + 1),
        penalty=count.penalty and count.penalty / first,
        scores=count.gaps.scores if count.gaps and count.reason == "dominant" else np.empty(0),
    )
