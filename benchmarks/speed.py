"""The speed of the paper's algorithm, beside peers in the same run. Needs the ``bench`` extra.

python benchmarks/speed.py [peers] [large]
"""

import argparse
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
from _measure import machine, median_time, peak_memory, print_table, seconds, side_by_side, timed

import tensor_mmv as tm
from paper_repro._as_written import TOLERANCES, judge, solve
from tensor_mmv.mmv import Solution
from tensor_mmv.mmv.problem import Problem

LAM, GAP, N_SAMPLES = 10.0, 1e-8, 6000
FEATURES = (20, 50, 200)
PEER_LIMIT = 5.0  # Seconds for one fit. A peer that needs more is reported as a bound.
PEERS = ("scikit-learn", "skglm", "Clarabel", "SCS")


def paper_matrix(n_features: int) -> np.ndarray:
    return tm.moment_matrix(tm.datasets.paper_model(N_SAMPLES, n_features).X)


def certified(work: Callable[[], Solution]) -> None:
    if not (gap := work().gap) <= GAP:
        raise SystemExit(f"The gap is {gap:.1e}, above {GAP:.0e}.")


def native(M: np.ndarray) -> None:
    certified(partial(tm.solve_mmv, M, LAM))


def fit(peer: str, M: np.ndarray, tol: float) -> np.ndarray:
    """X from ``peer`` alone: none of this package's scaling or reduction helps it."""
    if peer.lower() in TOLERANCES:
        return solve(tm.mmv_problem(M, LAM), peer.lower(), tol)
    if peer == "skglm":
        from skglm import MultiTaskLasso
    else:
        from sklearn.linear_model import MultiTaskLasso
    lasso = MultiTaskLasso(alpha=LAM / len(M), fit_intercept=False, tol=tol, max_iter=10**7)
    return lasso.fit(M, M).coef_.T


def race(peer: str, pipe: Connection) -> None:
    """At each F, tighten the peer's tolerance until the certificate accepts it, and time that."""
    warnings.simplefilter("ignore")
    fit(peer, paper_matrix(12), 1e-4)  # skglm compiles on first use.
    for M in map(paper_matrix, FEATURES):
        # Each conic solve takes seconds, and at 1e-4 they are far from passing.
        for tol in 10.0 ** -np.arange(4 if peer.lower() in TOLERANCES else 0, 17):
            pipe.send(tol)
            if judge(M, LAM, fit(peer, M, tol)).gap <= GAP:
                pipe.send(None)
                pipe.send(side_by_side(partial(native, M), partial(fit, peer, M, tol), budget=1))
                break
        else:
            raise SystemExit(f"No tolerance of {peer} passes at F = {len(M)}.")


def peer_rows(peer: str) -> Iterator[list[str]]:
    """The race runs in another process, which is stopped at the first fit that takes too long."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    worker = context.Process(target=race, args=(peer, far_end))
    worker.start()
    far_end.close()
    try:
        for f in FEATURES:
            tol = pipe.recv()
            while (in_time := pipe.poll(PEER_LIMIT)) and (tighter := pipe.recv()):
                tol = tighter
            if not in_time:
                worker.kill()
            alone = partial(native, paper_matrix(f))
            ours, theirs = pipe.recv() if in_time else (median_time(alone), PEER_LIMIT)
            over = "" if in_time else "> "
            times = [over + seconds(theirs), seconds(ours), f"{over}{theirs / ours:,.1f}"]
            yield [peer, str(f), f"{tol:.0e}" + " (stopped)" * (not in_time), *times]
            if not in_time:
                return
    except EOFError:
        raise SystemExit(f"{peer} is not installed, or failed.") from None
    finally:
        worker.kill()
        worker.join()


def peers() -> None:
    header = ("Peer", "F", "Its tolerance", "Its time", "Native solver", "Times faster")
    print_table(header, (row for peer in PEERS for row in peer_rows(peer)))


def large_rows() -> Iterator[list[str]]:
    def row(job: str, ours: float, other: str, theirs: float) -> list[str]:
        return [job, seconds(ours), f"{other}: {seconds(theirs)}", f"{ours / theirs:.2f}"]

    M = paper_matrix(2000)
    lam = 1e-4 * Problem.from_matrix(M).lam_max
    one = median_time(lambda: certified(lambda: tm.solve_mmv(M, lam)))
    eigh = median_time(lambda: np.linalg.eigh(M))
    yield row("Solve, F = 2000, λ = 1e-4·λ_max", one, "`eigh`", eigh)
    _, path = timed(lambda: certified(lambda: max(tm.mmv_path(M), key=lambda s: s.gap)))
    yield row("Path of 50 values down to that λ", path, "one solve", one)

    for f in (20, 200, 2000):
        X = tm.datasets.paper_model(N_SAMPLES, f).X
        chosen = partial(tm.paper.algorithm_1, X)
        lam = chosen().details["lam"]
        ours, once = side_by_side(
            chosen, lambda X=X, lam=lam: tm.solve_mmv(tm.moment_matrix(X), lam)
        )
        yield row(f"`algorithm_1`, F = {f}", ours, "M̂₂ and one solve", once)

    X = tm.datasets.paper_model(200_000, 500).X
    ours, product = median_time(lambda: tm.moment_matrix(X)), median_time(lambda: X.T @ X)
    yield row("`moment_matrix`, 200000 × 500", ours, "`X.T @ X`", product)
    extra = peak_memory(lambda: tm.moment_matrix(X))[1]
    sizes = [f"{extra / 1e6:.0f} MB", f"X: {X.nbytes / 1e6:.0f} MB"]
    yield ["Its extra memory", *sizes, f"{extra / X.nbytes:.2f}"]


def large() -> None:
    print_table(("Job", "tensor_mmv", "Beside", "Ratio"), large_rows())


def main() -> None:
    parts = {part.__name__: part for part in (peers, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    for name in chosen:
        parts[name]()
        print()
    print(machine())


if __name__ == "__main__":
    main()
