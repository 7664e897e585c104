"""What each direction does for single samples and features.

A component is most of some features and some samples. A minor flaw is a little of many.
"""

import numpy as np

from ..case import Case
from ..sketch import spread

LABEL = "single samples and features"
_MOST_LINES = 1000


def measure(case: Case) -> dict[str, np.ndarray | float]:
    found: dict[str, np.ndarray | float] = {}
    for scaling in ("mass", "standard"):
        view = case.views[scaling]
        for side, basis, total in (
            ("samples", view.U, view.row_energy),
            ("features", view.V, view.column_energy),
        ):
            some = spread(np.flatnonzero(total > 1e-9 * total.max()), _MOST_LINES)
            if not len(some):
                some = np.arange(1)
            share = (basis[some] * view.size) ** 2 / (total[some, None] + 1e-200)
            left = np.maximum(1 - np.cumsum(share, axis=1), 1e-9)
            gain = np.log1p(share / left)
            ranked = np.sort(share, axis=0)
            curves = {
                "most": np.log(ranked[int(0.97 * (len(some) - 1))] + 1e-7),
                "gain": np.log(gain.mean(axis=0) + 1e-3),
                "usual_gain": np.log(np.median(gain, axis=0) + 1e-3),
            }
            for name, curve in curves.items():
                found[f"{scaling}.{side}.{name}"] = case.detail(curve)
                found[f"{scaling}.{side}.{name}_next"] = case.detail(curve, 1)
            found[f"{scaling}.{side}.unevenly_left"] = case.detail(np.log(left).std(axis=0))
    return found
