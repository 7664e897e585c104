"""Time, duality gap and estimated K against F for each back end, on the paper's model at λ = 10.

The conic solvers run twice: as tensor_mmv sets them up, and on ``mmv_problem``, which is
Eq. (NMF_MMV) as written, at their own defaults. One certificate judges all.
"""

import time
from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import mmv_problem, moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model
from tensor_mmv.mmv import SOLVERS

from ._as_written import judge, solve
from ._script import Numbers, Options, panels, progress, run

K, N_SAMPLES, LAM, EPS, TOL = 10, 6000, 10.0, 1e-6, 1e-8
FEATURES = (20, 28, 40, 50, 70, 100, 140, 200, 280, 400, 500)
# A series ends with its first solve above this many seconds. The next F would cost up to 8 times
# as much, so no solve takes much more than half a minute.
LAST_SECONDS = 4.0
_TIME_LIMIT = {"clarabel": {"time_limit": 30.0}, "scs": {"time_limit_secs": 30.0}}


def measure(M: np.ndarray, solver: str, defaults: bool) -> Numbers:
    start = time.perf_counter()
    if not defaults:
        solution = solve_mmv(M, LAM, solver, eps=EPS, allow_large=True)
        seconds = time.perf_counter() - start
        return {"seconds": seconds, "gap": solution.gap, "k_hat": len(solution.support)}
    X = solve(mmv_problem(M, LAM), solver, **_TIME_LIMIT[solver])
    return {"seconds": time.perf_counter() - start, **judge(M, LAM, X, EPS)}


def compute(options: Options) -> Numbers:
    solvers = SOLVERS if options.solver == "all" else (options.solver,)
    series = [s for s in product(solvers, (False, True)) if s != ("native", True)]
    features = (12, 20) if options.quick else FEATURES
    matrices = {
        f: moment_matrix(paper_model(N_SAMPLES, f, K, seed=options.seed).X) for f in features
    }
    records, ended = [], set()
    for f, one in progress(list(product(features, series)), "back ends"):
        if one in ended:
            continue
        runs = [measure(matrices[f], *one)]
        while len(runs) < 5 and sum(r["seconds"] for r in runs) < 1:  # Short ones are repeated.
            runs.append(measure(matrices[f], *one))
        best = min(runs, key=lambda r: r["seconds"])
        records.append({"solver": one[0], "defaults": one[1], "n_features": f, **best})
        if best["seconds"] > LAST_SECONDS:
            ended.add(one)
    return {"k": K, "n_samples": N_SAMPLES, "lam": LAM, "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    figure, (times, gaps, counts) = panels(3, sharex=True)
    for (i, solver), defaults in product(enumerate(SOLVERS), (False, True)):
        shown = [
            r for r in numbers["records"] if (r["solver"], r["defaults"]) == (solver, defaults)
        ]
        if not shown:
            continue
        features = [r["n_features"] for r in shown]
        style = {
            "color": f"C{i}",
            "linestyle": "--" if defaults else "-",
            "marker": "x" if defaults else "o",
            "markersize": 6 if defaults else 10 - 3 * i,  # Equal counts stay visible.
        }
        label = solver + ", as written, own defaults" * defaults
        times.loglog(features, [r["seconds"] for r in shown], label=label, **style)
        gaps.loglog(features, [max(r["gap"], 1e-16) for r in shown], **style)
        counts.semilogx(features, [r["k_hat"] for r in shown], **style)
    gaps.axhline(TOL, color="0.5", linestyle=":", label="certified below this gap")
    labels = ("Time (s)", "Relative duality gap", rf"Estimated $\hat K$ (true K = {numbers['k']})")
    ticks = [
        f for f in (12, 20, 50, 100, 200, 500) if f in {r["n_features"] for r in numbers["records"]}
    ]
    for ax, label in zip((times, gaps, counts), labels, strict=True):
        ax.set(xlabel="Number of features F", ylabel=label)
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_xticks([], minor=True)
    counts.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=6, fontsize="small")
    figure.suptitle(f"The paper's model, N = {numbers['n_samples']}, λ = {numbers['lam']:g}")
    return {"backends": figure}


def main(argv: Sequence[str] | None = None) -> None:
    run("backends", __doc__, compute, plot, argv, solvers=("all", *SOLVERS))


if __name__ == "__main__":
    main()
