"""How the synthetic experiment depends on τ, which the paper does not state.

τ is set so that ‖W₂W₁⁻¹‖∞ = τ‖W_c‖∞ takes each of several values below 1.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from tensor_mmv import moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model

from ._script import Numbers, Options, forecast, panels, progress, run
from .synthetic import FEATURES, LAMBDAS, K

NORMS = (0.1, 0.3, 0.5, 0.9, 0.99)
SAMPLES = (100, 200, 500, 1000, 2000, 4000, 6000, 10000)
TRIALS = 100


def compute(options: Options) -> Numbers:
    norms, samples, trials = (
        ((0.1, 0.9), (1000, 6000), 5) if options.quick else (NORMS, SAMPLES, TRIALS)
    )
    forecast(options.solver, dict.fromkeys(FEATURES, len(norms) * len(samples) * trials))
    records = []
    for f, norm, n in progress(list(product(FEATURES, norms, samples)), "τ"):
        solutions = []
        for trial in range(trials):  # The same draws at every τ.
            rng = np.random.default_rng([options.seed, f, n, trial])
            X = paper_model(n, f, K, seed=rng, gamma=1 - norm).X
            solutions.append(solve_mmv(moment_matrix(X), LAMBDAS["exponential"], options.solver))
        counts = np.array([len(solution.support) for solution in solutions])
        records.append(
            {
                "n_features": f,
                "norm": norm,
                "n_samples": n,
                "exact": np.mean(counts == K),
                "too_many": np.mean(counts > K),
                "worst_gap": max(solution.gap for solution in solutions),
            }
        )
    return {"k": K, "trials": trials, "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    records = numbers["records"]
    norms = sorted({r["norm"] for r in records})
    colours = colormaps["viridis"](np.linspace(0.85, 0, len(norms)))
    figure, axes = panels(len(FEATURES), sharey=True)
    for ax, f in zip(axes, FEATURES, strict=True):
        for norm, colour in zip(norms, colours, strict=True):
            shown = [r for r in records if (r["n_features"], r["norm"]) == (f, norm)]
            x, y = ([r[key] for r in shown] for key in ("n_samples", "exact"))
            ax.semilogx(x, y, ".-", color=colour, label=f"{norm:g}")
        ax.set(title=f"F = {f}", xlabel="Number of samples N", ylim=(-0.03, 1.03))
    axes[0].set_ylabel(f"Share of {numbers['trials']} trials that are exact")
    figure.legend(handles=axes[0].lines, title=r"$\tau\|W_c\|_\infty$", loc="outside right center")
    return {"synthetic-tau": figure}


def main(argv: Sequence[str] | None = None) -> None:
    run("tau", __doc__, compute, plot, argv)


if __name__ == "__main__":
    main()
