"""The swimmer's count from cvxpy alone, beside that of solve_mmv.

solve_mmv solves for one of each set of equal pixels and spreads its weight over the set. Here
Clarabel and SCS get mmv_problem on all the pixels that are ever on, at their own defaults.
The images are fixed, so the seed changes nothing.
"""

from collections.abc import Sequence
from itertools import product

from matplotlib.figure import Figure

from tensor_mmv import mmv_problem, moment_matrix, solve_mmv
from tensor_mmv.datasets import swimmer

from ._as_written import judge, rows_above_eps, solve
from ._script import CONIC, Numbers, Options, panels, progress, run

LAMBDAS = (1e-5, 1e-3, 1e-1, 10.0, 1e4, 1e8, 1e9)
MARKERS = {"clarabel": "x", "scs": "+"}


def compute(options: Options) -> Numbers:
    X = swimmer()
    M = moment_matrix(X[:, X.any(axis=0)])
    every = ["scs"] if options.quick else list(MARKERS)
    solvers = every if options.solver == "all" else [options.solver]
    lams = LAMBDAS[:4:3] if options.quick else LAMBDAS
    records = []
    for lam, solver in progress(list(product(lams, solvers)), "swimmer, cvxpy alone"):
        problem, optimum = mmv_problem(M, lam), solve_mmv(M, lam)
        judged = judge(M, lam, solve(problem, solver))
        records.append(
            {
                "solver": solver,
                "lam": lam,
                "k_hat": rows_above_eps(judged),
                "solve_mmv_k_hat": len(optimum.support),
                "excess_objective": judged.objective / optimum.objective - 1,
            }
        )
    return {"n_pixels": len(M), "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    records = numbers["records"]
    figure, ax = panels(1)
    figure.set_figwidth(6.5)
    ours = {r["lam"]: r["solve_mmv_k_hat"] for r in records}
    ax.semilogx(list(ours), list(ours.values()), "o", ms=13, fillstyle="none", label="solve_mmv")
    for solver in dict.fromkeys(r["solver"] for r in records):
        shown = {r["lam"]: r["k_hat"] for r in records if r["solver"] == solver}
        marker, label = MARKERS.get(solver, "x"), f"{solver}, as written"
        ax.semilogx(list(shown), list(shown.values()), marker, ms=8, label=label)
    ax.set(xlabel="λ", ylabel=r"Estimated $\hat K$", yticks=sorted({r["k_hat"] for r in records}))
    ax.margins(y=0.08)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"The swimmer's {numbers['n_pixels']} pixels that are ever on")
    return {"swimmer-cvxpy": figure}


def main(argv: Sequence[str] | None = None) -> None:
    run("swimmer_cvxpy", __doc__, compute, plot, argv, solvers=("all", *CONIC))


if __name__ == "__main__":
    main()
