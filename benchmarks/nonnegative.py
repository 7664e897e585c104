"""The native solver with X ≥ 0, beside Clarabel and SCS at the same gap.

python benchmarks/nonnegative.py
"""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from _measure import machine, median_time, print_table, seconds, timed
from scipy.optimize import nnls

import tensor_mmv as tm
from paper_repro._as_written import solve
from tensor_mmv.errors import SolverError

GAP = 1e-6
LIMIT = 10.0  # Seconds for one solve. A peer that needs more is reported as a bound.
TIME_LIMITS = {"clarabel": "time_limit", "scs": "time_limit_secs"}
PROFILES, BANDS, PRESENT, SHARE = 500, 100, 12, 1e-3
MOST_NONZEROS = 5e6  # In a peer's matrix. Its time limit does not cover its set-up.


def library(samples: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Smooth spectra on a common background, in families of five near twins; mixtures; and λ."""
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, BANDS)[:, None, None]
    centres = rng.random((PROFILES // 5, 4)).repeat(5, axis=0) + rng.normal(0, 0.01, (PROFILES, 4))
    A = 0.5 + np.exp(-0.5 * ((axis - centres) / 0.05) ** 2).sum(axis=2)
    A /= np.linalg.norm(A, axis=0)
    profiles = A[:, rng.choice(PROFILES, PRESENT, replace=False)]
    Y = profiles @ (
        rng.exponential(size=(PRESENT, samples)) * rng.integers(2, size=(PRESENT, samples))
    )
    Y += 0.01 * Y.std() * rng.normal(size=Y.shape)
    return A, Y, SHARE * np.linalg.norm(A.T @ Y, axis=1).max()


def paper(n_features: int) -> tuple[np.ndarray, np.ndarray, float]:
    M = tm.moment_matrix(tm.datasets.paper_model(6000, n_features).X)
    return M, M, 10.0


def native(A: np.ndarray, Y: np.ndarray, lam: float, tol: float = GAP) -> tm.mmv.Solution:
    solution = tm.mmv.solve_pair(A, Y, lam, nonneg=True, tol=tol)
    if not solution.converged:
        raise SystemExit(f"The gap is {solution.gap:.1e}, above {tol:.0e}.")
    return solution


def peer_time(solver: str, A: np.ndarray, Y: np.ndarray, lam: float) -> float:
    """The time at the loosest tolerance that comes within ``GAP`` of the optimum, or infinity."""
    optimum = native(A, Y, lam, GAP / 100).objective
    for tol in 10.0 ** -np.arange(4, 13):
        X = cp.Variable((A.shape[1], Y.shape[1]), nonneg=True, name="X")
        cost = 0.5 * cp.sum_squares(Y - A @ X) + lam * cp.mixed_norm(X, 2, 1)
        work = partial(solve, cp.Problem(cp.Minimize(cost)), solver, tol)
        try:
            X.value, time = timed(partial(work, **{TIME_LIMITS[solver]: LIMIT}))
        except SolverError as error:
            raise SystemExit(f"{solver} failed: {error}") from None
        if time > LIMIT:
            return np.inf
        if cost.value * (1 - GAP) <= optimum:
            return time
    raise SystemExit(f"No tolerance of {solver} reaches a gap of {GAP:.0e}.")


def rows() -> Iterator[list[str]]:
    problems = {f"The paper's, F = {f}": paper(f) for f in (20, 50)}
    problems |= {f"{PROFILES} profiles, {n} samples": library(n) for n in (5, 20, 200, 2000)}
    for name, (A, Y, lam) in problems.items():
        ours = median_time(partial(native, A, Y, lam))
        plain = median_time(lambda A=A, Y=Y: [nnls(A, y) for y in Y.T], min_runs=1)
        peers = ["not run", "not run", ""]
        if A.size * Y.shape[1] <= MOST_NONZEROS:
            times = [peer_time(solver, A, Y, lam) for solver in TIME_LIMITS]
            peers = [f"> {LIMIT:g} s" if time > LIMIT else seconds(time) for time in times]
            peers.append("> " * (min(times) > LIMIT) + f"{min(*times, LIMIT) / ours:,.1f}")
        yield [name, seconds(ours), *peers, f"{ours / plain:.1f}"]


if __name__ == "__main__":
    header = ("Problem", "Native", "Clarabel", "SCS", "Times faster", "Native time over NNLS's")
    print_table(header, rows())
    print(f"\n{machine()}")
