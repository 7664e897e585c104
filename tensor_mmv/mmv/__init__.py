"""Eq. (NMF_MMV)."""

from types import SimpleNamespace

import numpy as np

from .certificate import certify
from .newton import Newton
from .problem import Problem, row_norms


def mmv_path(M, lams=None, solver="native"):
    problem = Problem.from_matrix(np.asarray(M, float))
    lams = problem.lam_max * np.geomspace(1, 1e-4, 50) if lams is None else lams
    newton, path = Newton(problem, 1e-8), []
    for lam in lams:
        rows, values, _ = newton.solve(lam)
        proof = certify(problem, lam, rows, values)
        rows, values = problem.share(rows, values)
        coef = np.zeros_like(M, dtype=float)
        coef[rows] = values @ problem.basis.T
        path.append(
            SimpleNamespace(
                coef=coef, support=rows[row_norms(values) > 1e-6], lam=lam, lam_max=problem.lam_max,
                objective=proof.objective, gap=proof.gap, converged=proof.gap <= 1e-8,
            )
        )
    return path


def solve_mmv(M, lam, solver="native"):
    return mmv_path(M, [lam], solver)[0]
