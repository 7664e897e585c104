"""The paper's synthetic experiment: the estimated K against the number of samples.

It follows the paper to the letter: λ is fixed at 10, and the data are not centred.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model

from ._script import Numbers, Options, forecast, panels, progress, run

K = 10
FEATURES = (20, 50)
SAMPLES = (100, 200, 500, *range(1000, 10001, 1000))
TRIALS = 20
# The Bernoulli experiment is commented out in the paper's source, along with its λ. The source
# can be read with or without centring, so both are run.
LAMBDAS = {"exponential": 10.0, "bernoulli": 1.0, "centred-bernoulli": 1.0}


def compute(options: Options) -> Numbers:
    samples, trials = ((100, 1000, 6000), 2) if options.quick else (SAMPLES, TRIALS)
    settings = list(product(enumerate(LAMBDAS), FEATURES, samples))
    forecast(options.solver, dict.fromkeys(FEATURES, len(LAMBDAS) * len(samples) * trials))
    records = []
    for (stream, distribution), f, n in progress(settings, "synthetic"):
        solutions = []
        for trial in range(trials):
            rng = np.random.default_rng([options.seed, stream, f, n, trial])
            X = paper_model(n, f, K, seed=rng, distribution=distribution).X
            solutions.append(solve_mmv(moment_matrix(X), LAMBDAS[distribution], options.solver))
        records.append(
            {
                "distribution": distribution,
                "lam": LAMBDAS[distribution],
                "n_features": f,
                "n_samples": n,
                "k_hat": [len(solution.support) for solution in solutions],
                "worst_gap": max(solution.gap for solution in solutions),
            }
        )
    return {"k": K, "trials": trials, "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    figures = {}
    for distribution in LAMBDAS:
        records = [r for r in numbers["records"] if r["distribution"] == distribution]
        figure, axes = panels(len(FEATURES), sharey=True)
        for ax, f in zip(axes, FEATURES, strict=True):
            shown = [r for r in records if r["n_features"] == f]
            counts = np.array([r["k_hat"] for r in shown])
            ax.axhline(numbers["k"], color="0.6", linestyle="--", label=f"true K = {numbers['k']}")
            ax.errorbar(
                [r["n_samples"] for r in shown],
                counts.mean(axis=1),
                counts.std(axis=1, ddof=1),
                fmt="o-",
                markersize=4,
                capsize=3,
                label=f"mean ± s.d. of {numbers['trials']} trials",
            )
            ax.set(title=f"F = {f}", xlabel="Number of samples N")
        axes[0].set_ylabel(r"Estimated $\hat K$")
        axes[0].legend(loc="center right" if distribution.startswith("centred") else "lower right")
        name = distribution.replace("-", " ").title()
        figure.suptitle(f"{name} weights, λ = {records[0]['lam']:g}")
        figures[f"synthetic-{distribution}"] = figure
    return figures


def main(argv: Sequence[str] | None = None) -> None:
    run("synthetic", __doc__, compute, plot, argv)


if __name__ == "__main__":
    main()
