"""The paper's group lasso, on the features' loadings in the signal: which rows does it keep?"""

import numpy as np
from scipy.linalg.lapack import dgeqp3

from ...mmv.newton import Newton
from ...mmv.problem import Problem, row_norms
from ..case import DETAILED, Case
from ..sketch import spread

LABEL = "the group lasso"
_MOST_FEATURES = 50
_PENALTIES = {"coarse": 0.03, "fine": 0.002}  # As shares of the λ that leaves no row.
_ZERO = 1e-2


def measure(case: Case) -> dict[str, np.ndarray | float]:
    view = case.views["mass"]
    points = (view.V * view.size)[:, : min(max(case.rank, 2), DETAILED)]
    size = np.linalg.norm(points, axis=1)
    points = points / (size + np.median(size) + 1e-100)[:, None]
    corners = dgeqp3(points.T)[1][: points.shape[1]] - 1
    A = points[np.union1d(corners, spread(np.arange(len(points)), _MOST_FEATURES))].T
    problem = Problem.from_pair(A, A)
    found: dict[str, np.ndarray | float] = {}
    for name, share in _PENALTIES.items():
        norms = np.zeros(1)
        if problem.lam_max > 0:
            answer = Newton(problem, tol=1e-3, max_iter=15).solve(share * problem.lam_max)
            norms = np.r_[-np.sort(-row_norms(answer.values)), 0]
        curve = np.log(norms + _ZERO)
        found |= {
            name: case.detail(curve),
            f"{name}_next": case.detail(curve, 1),
            f"{name}_count": np.arcsinh(case.candidates - (norms > _ZERO).sum()),
        }
    return found
