"""Along an axis: is a direction a shift or a widening of the earlier ones, or a baseline?

This applies only where the data show that the order of the features has meaning.
"""

import numpy as np

from ...subspace.linalg import unexplained
from ..diagnostics import Diagnostics

LABEL = "shifts and baselines"
_NAMES = ("shift", "widening", "baseline", "roughness")
_BASELINE_DEGREE = 3


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    names = [f"{name}{end}" for name in _NAMES for end in ("", "_next", "_after")]
    if not diagnostics.sketch.ordered:
        return dict.fromkeys(names, np.nan)
    V = diagnostics.views["raw"].V[:, : diagnostics.detailed + 2]
    slope = np.gradient(V, axis=0)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(V)), _BASELINE_DEGREE)
    curves = (
        _novelty(V[:, :0], V, slope),
        _novelty(V[:, :0], V, slope, np.gradient(slope, axis=0)),
        _novelty(polynomials, V),
        np.log((np.diff(V, axis=0) ** 2).sum(axis=0) + 1e-5),
    )
    values = (diagnostics.detail(curve, shift) for curve in curves for shift in range(3))
    return dict(zip(names, values, strict=True))


def _novelty(fixed: np.ndarray, V: np.ndarray, *forms: np.ndarray) -> np.ndarray:
    """The log share of each column of V outside ``fixed``, the earlier columns and their forms."""
    design = np.c_[fixed, np.stack([V, *forms], axis=2).reshape(len(V), -1)]
    return np.log(unexplained(design, 1e-3)[fixed.shape[1] :: 1 + len(forms)])
