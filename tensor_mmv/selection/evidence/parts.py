"""Nonnegativity: more parts than the rank may be needed, and a signed pattern is no part."""

import numpy as np

from ...subspace.linalg import spread
from ..diagnostics import Diagnostics

LABEL = "nonnegative parts"
_MOST_POINTS = 80


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    k, parts, view = diagnostics.candidates, diagnostics.parts, diagnostics.views["chi"]
    A, B = spread(view.U * view.size, _MOST_POINTS), spread(view.V, _MOST_POINTS)
    count = min(diagnostics.detailed + 1, len(view.size))
    layers = A.T[:count, :, None] * B.T[:count, None, :]
    below = (np.minimum(np.cumsum(layers, axis=0), 0) ** 2).sum(axis=(1, 2))
    negative = np.log(below / ((layers**2).sum(axis=(1, 2)) + 1e-9 * view.size[0] ** 2) + 1e-4)
    return {
        "is_count": k == parts.k if parts else 0.0,
        "found": parts is not None,
        "is_span": k == diagnostics.span if diagnostics.misfit else 0.0,
        "misfit": np.log(diagnostics.misfit + 0.1),
        **diagnostics.with_next("negative", negative),
    }
