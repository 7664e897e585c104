"""Third and fourth cumulants: Gaussian interference and correlated noise have none."""

import numpy as np

from ..diagnostics import DETAILED, Diagnostics
from ..gaussian import departures, testable_dimensions, threshold

LABEL = "cumulants"
_MOST_JOINT = 20


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    split, k = diagnostics.split, diagnostics.candidates
    scores = diagnostics.signal.unscaled_scores(min(max(diagnostics.rank, 1), DETAILED + 1))
    n, mean = len(scores), scores.mean(axis=0)
    deviation = scores.std(axis=0) + 1e-9 * np.abs(scores).max() + 1e-200
    z = (scores - mean) / deviation
    squares = z * z
    left, size, _ = np.linalg.svd(z[:, :_MOST_JOINT], full_matrices=False)
    white = (left * (size > 1e-6 * size[0]))[:, : max(1, min(len(size), n // 5))] * np.sqrt(n)
    joint = departures(white, 3)[0] / threshold(n, white.shape[1], 3)
    curves = {
        "skew": np.log(np.abs((squares * z).mean(axis=0)) + np.sqrt(6 / n)),
        "kurtosis": np.arcsinh((squares * squares).mean(axis=0) - 3),
        "mean": np.log(np.minimum(np.abs(mean) / deviation, 100) + 1 / np.sqrt(n)),
        "joint": np.log(joint + 0.01),
    }
    found: dict[str, np.ndarray | float] = {
        "is_count": k == split.k if split else 0.0,
        "past_count": np.arcsinh(k - split.k) if split else np.nan,
        "tested_share": min(testable_dimensions(n) / max(diagnostics.rank, 1), 1),
    }
    for name, curve in curves.items():
        found |= diagnostics.with_next(name, curve)
    return found
