"""What a user should know of the data themselves: their noise, their gaps and their scaling."""

import numpy as np

from ..subspace.analysis import Analysis
from ..subspace.variance import VarianceLaw
from .diagnostics import Diagnostics

_EVEN = 1.2  # Noise whose amplitude varies by less than this factor is called even.


def noise_model(analysis: Analysis) -> str:
    noise, signal = analysis.noise, analysis.signal
    if noise is None:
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


def min_max_scaled(diagnostics: Diagnostics) -> list[str]:
    """Which of "sample" and "feature" seem each to have had their least value taken off."""
    if diagnostics.side <= 2:  # So short a line has a lone zero by chance.
        return []
    shares = zip(("sample", "feature"), diagnostics.sketch.lowered, strict=True)
    return [name for name, share in shares if share > 0.8]


def data_notes(diagnostics: Diagnostics, k: int, shape: tuple[int, int]) -> list[str]:
    analysis, signal = diagnostics.analysis, diagnostics.signal
    sampled = analysis.shape[0]
    notes = [
        f"Noise model: {noise_model(analysis)}."
        if analysis.noise
        else "Noise model: none; the data are exact to rounding."
    ]
    dropped = {
        "samples": max(sampled - len(signal.scores), 0),
        "features": shape[1] - len(signal.axes),
    }
    if any(dropped.values()):
        left_out = " and ".join(
            f"{n} {name[: -1 if n == 1 else None]}" for name, n in dropped.items() if n
        )
        notes.append(f"Left out as empty, constant, repeated or mostly missing: {left_out}.")
    if sampled < shape[0]:
        sample = f"{sampled} samples drawn with a fixed seed"
        notes.append(
            f"The spectrum uses all samples; the other steps use {sample}."
            if analysis.n_rows == shape[0]
            else f"The count rests on {sample}."
        )
    if analysis.offset:
        notes.append(
            "All entries share a flat offset, such as the mean of the noise. It is not counted: "
            "subtract it before NMF, or allow one component more."
        )
    notes += [
        f"Each {name}'s least value is 0, as after min-max scaling. That adds a direction which "
        "is no component. If you have the values from before, count on those."
        for name in min_max_scaled(diagnostics)
    ]
    if 1 < k == diagnostics.rank and analysis.noise and signal.least_variation(k)[-1] <= 1:
        notes.append(
            "One mix of the components is the same in every sample: either their weights sum to "
            f"one, or one of the {k} is a fixed baseline."
        )
    if analysis.centred and k:
        notes.append("The data are centred. If their weights summed to one before, add 1 to K.")
    return notes
