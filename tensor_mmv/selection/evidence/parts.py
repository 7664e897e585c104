"""Nonnegativity: more parts than the rank may be needed, and a signed pattern is no part."""

import numpy as np

from ..case import Case
from ..sketch import spread

LABEL = "nonnegative parts"
_MOST_LINES = 80


def measure(case: Case) -> dict[str, np.ndarray | float]:
    k, parts, view = case.candidates, case.parts, case.views["mass"]
    A, B = spread(view.U * view.size, _MOST_LINES), spread(view.V, _MOST_LINES)
    count = min(case.detailed + 1, len(view.size))
    layers = A.T[:count, :, None] * B.T[:count, None, :]
    below = (np.minimum(np.cumsum(layers, axis=0), 0) ** 2).sum(axis=(1, 2))
    negative = np.log(below / ((layers**2).sum(axis=(1, 2)) + 1e-9 * view.size[0] ** 2) + 1e-4)
    return {
        "is_count": k == parts.k if parts else 0.0,
        "found": parts is not None,
        "is_span": k == case.span if case.misfit else 0.0,
        "misfit": np.log(case.misfit + 0.1),
        "negative": case.detail(negative),
        "negative_next": case.detail(negative, 1),
    }
