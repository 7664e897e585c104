"""The paper's moment matrix M̂₂, Eq. (hatM2_calc).

With samples vₙ, and aₙ = sᵀvₙ, bₙ = tᵀvₙ, qₙ = aₙbₙ, the fourth cumulant contracted with s and t is

    M̂₂ = (1/N) Σₙ (qₙ − q̄) vₙvₙᵀ − (1/N²) (Va bᵀVᵀ + Vb aᵀVᵀ),     V = [v₁ … v_N].

The paper takes s = t = e, so that a = b = p.
"""

from functools import partial
from operator import add
from typing import Any

import numpy as np

from ._deviations import Deviations
from .blocks import Block, Rows
from .errors import require_memory
from .inputs import as_rows, check_finite

__all__ = ["moment_matrix"]


def moment_matrix(X: Any, center: bool = False, s: Any = None, t: Any = None) -> np.ndarray:
    """M̂₂ of ``X`` (samples by features), F by F, in O(F²N) time."""
    rows = as_rows(X)
    n, f = rows.shape
    s, t = (np.ones(f) if v is None else np.asarray(v, float) for v in (s, t))
    require_memory(8.0 * 5 * f * f, f"The {f} × {f} moment matrix", "Use fewer features.")
    Y = Deviations(rows.load(), *([np.asarray(rows.load().mean(axis=0))] if center else []))
    a, b = Y.project(s), Y.project(t)
    cross = np.outer(Y.sum(a), Y.sum(b))
    return Y.gram(a * b - np.mean(a * b)) / n - (cross + cross.T) / n**2
