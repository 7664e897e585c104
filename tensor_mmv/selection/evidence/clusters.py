"""Clusters: where samples belong to classes, Ward's tree has a long branch at K."""

import numpy as np
from scipy.cluster.hierarchy import linkage

from ...subspace.linalg import energy
from ..diagnostics import Diagnostics
from .spectra import gap_numbers

LABEL = "clusters"
_NAMES = "gap_before", "gap", "gap_next", "best_after", "depth"


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    count = min(max(diagnostics.rank, 3), diagnostics.detailed + 1)
    for name in ("standard.samples", "even.samples", "even.features"):
        points = diagnostics.clouds[name][:, :count]
        points = points / (energy(points, 0) + 1e-100) ** 0.25  # Weak directions count for more.
        points /= np.sqrt(energy(points, 1) + 1e-100)[:, None]
        merges = linkage(points, "ward")[::-1, 2] if len(points) > 1 else []
        heights = np.r_[np.sqrt(2 * len(points)), merges][: diagnostics.detailed + 5] + 1e-3
        numbers = gap_numbers(np.minimum.accumulate(heights))
        found |= {f"{name}.{key}": diagnostics.detail(numbers[key], 1) for key in _NAMES}
    return found
