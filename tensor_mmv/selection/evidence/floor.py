"""Is what follows K as flat as noise?

Components that fill the shorter side hide each other from the noise edge, and pass for noise. But
their eigenvalues fall far more steeply than those of noise do, which Mauchly's test shows.

A component that lies mostly on one feature passes for that feature's noise. But if the data as they
are end in a floor of white noise, no feature needed a noise of its own.
"""

import numpy as np

from ..diagnostics import Diagnostics

LABEL = "flatness of the floor"


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    (excess, deviation), k = diagnostics.steepness, diagnostics.candidates
    curves = {
        "steepness": np.arcsinh(10 * excess / np.arange(len(excess) + 1, 1, -1)),
        "significance": np.arcsinh(excess / deviation),
    }
    found: dict[str, np.ndarray | float] = {}
    for name, curve in curves.items():
        found[name] = diagnostics.at(curve, 1)
        found[f"{name}_at_rank"] = curve.take(diagnostics.rank, mode="clip")
        found[f"{name}_of_lower_half"] = curve[len(curve) // 2]
    white, gap = diagnostics.white_rank, np.arcsinh(5 * min(diagnostics.white_gap, 2))
    return found | {
        "white.gap": gap,
        "white.gap_here": gap * (k == white),
        "white.past": gap * np.sign(k - white),
        "white.past_rank": np.arcsinh(white - diagnostics.rank) if white else np.nan,
    }
