"""Our starts against nndsvda: python benchmarks/nmf_start.py [--data DIR]

Ours are the anchor features and the purest samples, of which the better is kept.
Both sides get the estimated K, and the same descent and stopping rule, so only the start differs.
scikit-learn's ``NMF(K, init="nndsvda")`` with its own defaults stands beside them. CPU times
include the start but not the estimate of K, which all three need.
"""

import argparse
import time
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds
from families import draw
from sklearn.decomposition import non_negative_factorization
from sklearn.exceptions import ConvergenceWarning

from tensor_mmv import estimate_k
from tensor_mmv.nmf.factors import MAX_ITER, TOL
from tensor_mmv.nmf.least_squares import fit_least_squares
from tensor_mmv.subspace import descent

FAMILIES = ("dense", "noisy", "counts", "simplex", "wide", "on/off", "unequal", "exclusive parts")
TURNS = 3
TIE = 1e-4  # Relative errors that differ by less than this share of ‖X‖ are a tie.


def descend(X, W, H):
    return descent.descend(X, W, H, None, TOL, MAX_ITER)[:2]


def from_anchors(X, estimate):
    return fit_least_squares(X, None, estimate.support, estimate.k, TOL, MAX_ITER)[:2]


def from_nndsvda(X, estimate):
    return descend(X, *stock(X, estimate, tol=0, max_iter=1))


def stock(X, estimate, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        options |= {"n_components": estimate.k, "init": "nndsvda", "random_state": 0}
        return non_negative_factorization(X, **options)[:2]


def matrices(folder):
    for path in sorted(folder.glob("*.npz")) if folder else ():
        yield path.stem, np.load(path)["X"].astype(float)
    for name in FAMILIES:
        yield f"{name} (generated)", draw(name, 0)[0]


def rows(folder, results):
    for name, X in matrices(folder):
        estimate = estimate_k(X)
        if not 0 < estimate.k <= min(X.shape):  # nndsvda has no start there.
            yield name, estimate.k, *"-" * 6
            continue
        X = np.maximum(X, 0) / X.max()
        fits = [partial(fit, X, estimate) for fit in (from_anchors, from_nndsvda, stock)]
        errors = [np.linalg.norm(X - np.matmul(*fit())) / np.linalg.norm(X) for fit in fits]
        turns = [
            [timeit.timeit(fit, timer=time.process_time, number=1) for fit in fits]
            for _ in range(TURNS)
        ]
        times = np.median(turns, axis=0)
        results.append((errors, times))
        ratios = [f"{times[0] / other:.2f}" for other in times[1:]]
        yield name, estimate.k, *(f"{100 * e:.2f}" for e in errors), seconds(times[0]), *ratios


def summary(results):
    errors, times = np.array(results).transpose(1, 2, 0)
    for peer, name in ((1, "nndsvda, with the same descent"), (2, "scikit-learn's defaults")):
        excess = errors[0] - errors[peer]
        lower, higher = int(np.sum(excess < -TIE)), int(np.sum(excess > TIE))
        ratio = np.exp(np.log(times[0] / times[peer]).mean())
        counts = f"{lower} / {len(excess) - lower - higher} / {higher}"
        yield name, counts, f"{ratio:.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of .npz files, each with an array X")
    folder = parser.parse_args().data
    if folder and not any(folder.glob("*.npz")):
        parser.error(f"{folder} holds no .npz file")
    results = []
    errors = ["Error, % of ‖X‖: ours", "nndsvda", "defaults"]
    times = ["CPU time: ours", "÷ nndsvda", "÷ defaults"]
    print_table(["Data", "K", *errors, *times], rows(folder, results))
    print()
    errors = [f"Error lower / within {TIE:.2%} of ‖X‖ / higher"]
    print_table(["Our starts against", *errors, "CPU time ratio, geometric mean"], summary(results))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
