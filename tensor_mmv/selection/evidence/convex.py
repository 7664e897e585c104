"""The paper's group lasso, on the features' whitened loadings: how many rows does it keep?"""

import warnings

import numpy as np

from ...mmv import solve_pair
from ..case import DETAILED, Case

LABEL = "the group lasso"
_MOST_FEATURES = 50


def measure(case: Case) -> dict[str, np.ndarray | float]:
    view = case.views["mass"]
    points = (view.V * view.size)[:, : min(max(case.rank, 2), DETAILED)]
    size = np.linalg.norm(points, axis=1)
    points = points / (size + np.median(size) + 1e-100)[:, None]
    from scipy.linalg.lapack import dgeqp3

    from ..sketch import spread

    pick = np.union1d(
        dgeqp3(points.T)[1][: points.shape[1]] - 1, spread(np.arange(len(points)), _MOST_FEATURES)
    )
    A = points[pick].T
    found: dict[str, np.ndarray | float] = {}
    top = np.linalg.norm(A.T @ A, axis=1).max() + 1e-100
    for name, ratio in (("coarse", 0.03), ("fine", 0.002)):
        with warnings.catch_warnings(action="ignore"):
            norms = np.sort(solve_pair(A, A, ratio * top, tol=1e-3, max_iter=15).row_norms)[::-1]
        curve = np.log(np.r_[norms, 0] + 1e-2)
        found |= {
            name: case.detail(curve),
            name + "_next": case.detail(curve, 1),
            name + "_count": np.arcsinh(case.candidates - (norms > 1e-2).sum()),
        }
    return found
