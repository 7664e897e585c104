"""The speed of the paper's algorithm, beside peers in the same run. Needs the ``bench`` extra.

python benchmarks/speed.py [peers] [large] [moments]
"""

import argparse
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
from _measure import (
    machine,
    median_time,
    peak_memory,
    print_table,
    seconds,
    side_by_side,
    timed,
    verdict,
)

import tensor_mmv as tm
from tensor_mmv.mmv import Solution
from tensor_mmv.mmv.certificate import certify
from tensor_mmv.mmv.problem import Answer, Problem

LAM, GAP, N_SAMPLES = 10.0, 1e-8, 6000
PEER_LIMIT = 3.0  # Seconds for one fit. A peer that needs more is reported as a bound.
Row = tuple[str, str, str, str, str, str]


def paper_matrix(n_features: int) -> np.ndarray:
    return tm.moment_matrix(tm.datasets.paper_model(N_SAMPLES, n_features).X)


def certified(solve: Callable[[], Solution]) -> None:
    if not (gap := solve().gap) <= GAP:
        raise SystemExit(f"The gap is {gap:.1e}, above {GAP:.0e}.")


def solver(M: np.ndarray, name: str = "native") -> Callable[[], None]:
    return partial(certified, partial(tm.solve_mmv, M, LAM, name))


def lasso_worker(library: str, M: np.ndarray, pipe: Connection) -> None:
    """Tighten a peer's tolerance until our certificate accepts its answer, then time that fit."""
    warnings.simplefilter("ignore")
    if library == "skglm":
        from skglm import MultiTaskLasso
    else:
        from sklearn.linear_model import MultiTaskLasso

    def fit(A: np.ndarray, tol: float) -> np.ndarray:
        lasso = MultiTaskLasso(alpha=LAM / len(A), fit_intercept=False, tol=tol, max_iter=10**7)
        return lasso.fit(A, A).coef_.T

    fit(paper_matrix(12), 1e-4)  # skglm compiles on first use.
    problem = Problem.from_matrix(M)
    for tol in 10.0 ** -np.arange(17):
        pipe.send(None)
        X = fit(M, tol)
        if certify(problem, LAM, Answer(np.arange(len(M)), X @ problem.basis)).gap <= GAP:
            pipe.send("timing")
            pipe.send(side_by_side(solver(M), partial(fit, M, tol)))
            return


def lasso_times(library: str, M: np.ndarray) -> list[float]:
    """Our time and the peer's to reach the gap, infinite if a fit outlasts the limit."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    worker = context.Process(target=lasso_worker, args=(library, M, theirs))
    worker.start()
    theirs.close()
    try:
        ours.recv()
        while ours.poll(PEER_LIMIT):
            if ours.recv() == "timing":
                return ours.recv()
    except EOFError:
        raise SystemExit(f"{library} is not installed, or never reached the gap.") from None
    finally:
        worker.terminate()
        worker.join()
    return [median_time(solver(M)), np.inf]


def faster(name: str, ours: float, peer_name: str, peer: float, target: float) -> Row:
    bound, peer = ("> ", PEER_LIMIT) if np.isinf(peer) else ("", peer)
    ratio = peer / ours
    shown = f"{peer_name}: {bound}{seconds(peer)}", f"{bound}{ratio:,.1f} × faster"
    return name, seconds(ours), *shown, f"≥ {target:g}", verdict(ratio >= target)


def within(name: str, ours: float, peer_name: str, peer: float, target: float) -> Row:
    shown = f"{peer_name}: {seconds(peer)}", f"{ours / peer:.2f} × the time"
    return name, seconds(ours), *shown, f"≤ {target:g}", verdict(ours <= target * peer)


def memory(name: str, work: Callable[[], object], X: np.ndarray, target: float) -> Row:
    extra = peak_memory(work)[1]
    shown = f"{extra / 1e6:.0f} MB", f"X: {X.nbytes / 1e6:.0f} MB", f"{extra / X.nbytes:.2f} × X"
    return name, *shown, f"≤ {target:g}", verdict(extra <= target * X.nbytes)


def peers() -> Iterator[Row]:
    for f, target in ((20, 1), (50, 3), (200, 100)):
        M = paper_matrix(f)
        times = {library: lasso_times(library, M) for library in ("scikit-learn", "skglm")}
        best = min(times, key=lambda library: times[library][1] / times[library][0])
        ours, peer = times[best]
        name = "scikit-learn and skglm" if np.isinf(peer) else best
        yield faster(f"Solve, F = {f}", ours, name, peer, target)
        if f == 50:
            ours, conic = median_time(solver(M)), median_time(solver(M, "clarabel"))
            yield faster(f"Solve, F = {f}", ours, "Clarabel", conic, 500)


def large() -> Iterator[Row]:
    M = paper_matrix(2000)
    lam = 1e-4 * Problem.from_matrix(M).lam_max
    solve = median_time(lambda: certified(lambda: tm.solve_mmv(M, lam)))
    eigh = median_time(lambda: np.linalg.eigh(M))
    yield within("Solve, F = 2000, λ = 1e-4·λ_max", solve, "`eigh`", eigh, 3)
    _, path = timed(lambda: certified(lambda: max(tm.mmv_path(M), key=lambda s: s.gap)))
    yield within("Path of 50 values down to that λ", path, "one solve", solve, 10)


def moments() -> Iterator[Row]:
    X = tm.datasets.paper_model(200_000, 500).X
    ours, peer = median_time(lambda: tm.moment_matrix(X)), median_time(lambda: X.T @ X)
    yield within("`moment_matrix`, 200000 × 500", ours, "`X.T @ X`", peer, 2)
    yield memory("Its extra memory", lambda: tm.moment_matrix(X), X, 0.25)


def main() -> None:
    parts = {part.__name__: part for part in (peers, large, moments)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    header = ("Job", "tensor_mmv", "Beside", "Ratio", "Target", "Verdict")
    print_table(header, (row for name in chosen for row in parts[name]()))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
