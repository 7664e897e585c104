"""Our KL fit beside scikit-learn's, on sparse counts: python benchmarks/divergence.py FILE [--k K]

Both times include the start. Ours leaves out the count, which scikit-learn does not make.
"""

import argparse
import warnings

import numpy as np
from _measure import machine, print_table, seconds, timed
from sklearn.decomposition import NMF
from tensor_mmv.nmf.factors import Problem
from tensor_mmv.nmf.prepared import prepare

import tensor_mmv as tm
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.nmf.objective import Objective
from tensor_mmv.subspace.descent import ROUND


def until(goal, rows, estimate, k):
    """The error at which the fit first passes ``goal``."""
    data, objective = prepare(rows), Objective("kl")
    _, W, H = Problem(data, estimate, k).best_start(objective, None)
    for _ in range(100):
        if (error := objective.error(data, objective.misfit(data, W, H))) <= goal:
            break
        W, H, _, _ = objective.descend(data, W, H, 0, ROUND)
    return error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--k", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = as_rows(tm.read_matrix(args.file))
    X, estimate, k = rows.load(), tm.estimate_k(rows), args.k
    peer = NMF(k, solver="mu", beta_loss="kullback-leibler", init="nndsvda", random_state=0)
    runs = {"scikit-learn": timed(lambda: peer.fit(X).reconstruction_err_)}
    runs["Ours, to that error"] = timed(lambda: until(peer.reconstruction_err_, rows, estimate, k))
    runs["Ours, to the end"] = timed(lambda: Problem(prepare(rows), estimate, k).fit("kl").error)
    base = runs["scikit-learn"][1]
    print_table(
        ["Fit", "√(2D)", "Time", "Times as fast"],
        ([name, f"{e:.1f}", seconds(t), f"{base / t:.1f}"] for name, (e, t) in runs.items()),
    )
    rng = np.random.default_rng(0)
    many = rng.poisson(rng.gamma(0.3, 10, (2000, 100)) @ rng.gamma(0.2, 1, (100, 300)))
    large = timed(lambda: tm.decompose(many, 100))[1]
    print(f"\n`decompose` at K = 100 on 2000 × 300 counts takes {seconds(large)}. {machine()}")


if __name__ == "__main__":
    main()
