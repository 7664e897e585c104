"""Each back end's time, duality gap and share of exact counts, over seeds, tolerances and F.

The model is the paper's, at λ = 10. A conic solver runs on ``mmv_problem``, which is Eq. (NMF_MMV)
as written, and as ``solve_mmv`` sets it up. ``certify`` judges every answer. A count is exact if it
is that of the optimum.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from tensor_mmv import mmv_problem, moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model
from tensor_mmv.errors import SolverError
from tensor_mmv.mmv import SOLVERS

from ._as_written import TOLERANCES, judge, rows_above_eps, solve
from ._script import CONIC, Numbers, Options, panels, progress, run

K, N_SAMPLES, LAM, SEEDS = 10, 6000, 10.0, 20
FEATURES = (12, 20, 30, 50, 100, 200)
LARGEST = {"native": 200, "scs": 50}  # A solver's last F. Its time grows as about F³.
LARGEST_INTERIOR_POINT = 30
SWEPT_FEATURES, SWEPT_TOLERANCES = 20, (1e-3, 1e-5, 1e-7, 1e-9)


class Setting(NamedTuple):
    solver: str
    defaults: bool
    """Whether cvxpy gets the equation as written, with no scaling from ``solve_mmv``."""
    n_features: int
    tolerance: float | None


def settings(solver: str, quick: bool) -> Iterator[Setting]:
    features, swept = ((12,), 12) if quick else (FEATURES, SWEPT_FEATURES)
    conic = solver != "native"
    for f in features:
        if f <= LARGEST.get(solver, LARGEST_INTERIOR_POINT):
            yield from (Setting(solver, plain, f, None) for plain in sorted({False, conic}))
    if not conic or solver in TOLERANCES:
        for tolerance in SWEPT_TOLERANCES[:: 3 if quick else 1]:
            yield Setting(solver, conic, swept, tolerance)


def measure(M: np.ndarray, setting: Setting) -> Numbers:
    solver, as_written, _, tolerance = setting
    start = time.perf_counter()
    if as_written:
        X = solve(mmv_problem(M, LAM), solver, tolerance)
    else:
        X = solve_mmv(M, LAM, solver, tol=tolerance or 1e-8).coef
    seconds, judged = time.perf_counter() - start, judge(M, LAM, X)
    return {
        "seconds": float(f"{seconds:.3g}"),
        "gap": float(f"{judged.gap:.2g}"),
        "k_hat": rows_above_eps(judged),
        "k_certified": len(judged.support) if judged.settled else None,
    }


def compute(options: Options) -> Numbers:
    solvers = SOLVERS if options.solver == "all" else (options.solver,)
    every = [setting for solver in solvers for setting in settings(solver, options.quick)]
    seeds = range(options.seed, options.seed + (2 if options.quick else SEEDS))
    found: dict[Setting, dict[str, list]] = {setting: defaultdict(list) for setting in every}
    for seed in progress(seeds, "back ends"):
        for f in sorted({setting.n_features for setting in every}):
            M = moment_matrix(paper_model(N_SAMPLES, f, K, seed=seed).X)
            if not (optimum := solve_mmv(M, LAM)).settled:
                raise SolverError(f"Seed {seed} has no settled count at F = {f}. Try another.")
            for setting in (setting for setting in every if setting.n_features == f):
                for key, value in (measure(M, setting) | {"k": len(optimum.support)}).items():
                    found[setting][key].append(value)
    records = [setting._asdict() | lists for setting, lists in found.items()]
    return {"k": K, "n_samples": N_SAMPLES, "lam": LAM, "seeds": len(seeds), "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    figure, (top, bottom) = panels(4, 2, sharex="row", sharey="col")
    figure.set_size_inches(13, 6.6)
    swept = [r for r in numbers["records"] if r["tolerance"]]
    sized = [r for r in numbers["records"] if not r["tolerance"]]
    _plot_row(top, swept, "tolerance")
    lines = _plot_row(bottom, sized, "n_features")
    for ax in top:
        ax.set_xlabel("Tolerance" + "".join({f", at F = {r['n_features']}" for r in swept}))
    top[0].invert_xaxis()
    for ax in bottom:
        ax.set_xlabel("F, at default tolerances")
    titles = (
        "Time (s)",
        "Relative duality gap",
        "Exact: rows above ε",
        "Exact and settled: certify",
    )
    for ax, title in zip(top, titles, strict=True):
        ax.set_title(title)
    figure.legend(handles=lines, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(
        f"The paper's model, N = {numbers['n_samples']}, λ = {numbers['lam']:g}: "
        f"median and range of {numbers['seeds']} seeds, and the share of exact counts"
    )
    return {"backends": figure}


def _plot_row(axes: Any, records: list[Numbers], across: str) -> list[Line2D]:
    lines = []
    for solver, as_written in dict.fromkeys((r["solver"], r["defaults"]) for r in records):
        shown = [r for r in records if (r["solver"], r["defaults"]) == (solver, as_written)]
        x, i = [r[across] for r in shown], (*SOLVERS, solver).index(solver)
        style = {
            "color": f"C{i}",
            "linestyle": "--" if as_written else "-",
            "marker": "x+"[i % 2] if as_written else "o",
            "markersize": 10 if as_written else 10 - 2.5 * i,  # Equal shares stay visible.
            "label": f"{solver}, {'mmv_problem' if as_written else 'solve_mmv'}",
        }
        for ax, key in zip(axes[:2], ("seconds", "gap"), strict=True):
            values = np.maximum([r[key] for r in shown], 1e-16)
            (line,) = ax.loglog(x, np.median(values, axis=1), **style)
            ax.fill_between(x, values.min(1), values.max(1), color=f"C{i}", alpha=0.12, lw=0)
        lines.append(line)
        for ax, key in zip(axes[2:], ("k_hat", "k_certified"), strict=True):
            ax.semilogx(x, [np.mean(np.equal(r[key], r["k"])) for r in shown], **style)
            ax.set_ylim(-0.05, 1.05)
            ax.yaxis.set_major_formatter(PercentFormatter(1))
    ticks = sorted({r[across] for r in records})
    axes[0].set_xticks(ticks, [f"{x:.0e}" if x < 1 else str(x) for x in ticks])
    axes[0].set_xticks([], minor=True)
    return lines


def main(argv: Sequence[str] | None = None) -> None:
    run("backends", __doc__, compute, plot, argv, solvers=("all", "native", *CONIC))


if __name__ == "__main__":
    main()
