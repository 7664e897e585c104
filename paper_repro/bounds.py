"""How tight the main theorem is: its bound on ‖E‖ and its N, beside what is measured."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import mmv_path, moment_matrix
from tensor_mmv.datasets import paper_model
from tensor_mmv.theory import Model

from ._script import Numbers, Options, forecast, panels, progress, run

F, K, SIGMA, DELTA, PAPER_LAMBDA = 20, 10, 0.01, 0.05, 10.0
MOMENTS = (0, 1, 2, 9, 44, 265, 1854, 14833)  # Of Exp(1) − 1.
SAMPLES = (5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 50000, 100000)
LAMBDAS = tuple(10 ** (power / 2) for power in range(8, -13, -1))
GAMMAS = (-2.0, -1.5, -1.25, -1.0, -0.9, -0.8, -0.7, -0.5, -0.25, 0.0, 0.1, 0.3, 0.5, 0.7, 0.9)
GAMMA_SAMPLES, GAMMA_LAMBDA = (100, 1000, 10000), 0.1
TRIALS = 100


def compute(options: Options) -> Numbers:
    samples, lams, gammas, gamma_samples, trials = (
        (SAMPLES[4:11:3], LAMBDAS[2::4], GAMMAS[::4], GAMMA_SAMPLES[1:2], 3)
        if options.quick
        else (SAMPLES, LAMBDAS, GAMMAS, GAMMA_SAMPLES, TRIALS)
    )
    model = Model(paper_model(1, F, K, seed=options.seed).W, MOMENTS, SIGMA)
    points = len(samples) * len(lams) + len(gamma_samples) * len(gammas)
    forecast(options.solver, {F: points * trials})

    by_samples = []
    for n in progress(samples, "bounds, over N"):
        matrices = _moments(model.W, n, trials, options.seed)
        errors = [np.linalg.norm(M - model.M2) for M in matrices]
        by_samples.append(
            {
                "n_samples": n,
                "error_median": np.median(errors),
                "error_quantile": np.quantile(errors, 1 - DELTA),
                "error_bound": model.error_bound(n, DELTA),
                "recovered": _chance(matrices, lams, options.solver),
            }
        )

    by_gamma = []
    for n, gamma in progress(list(product(gamma_samples, gammas)), "bounds, over γ"):
        W = paper_model(1, F, K, seed=options.seed, gamma=gamma).W
        chance = _chance(_moments(W, n, trials, options.seed), [GAMMA_LAMBDA], options.solver)[0]
        by_gamma.append({"n_samples": n, "gamma": gamma, "recovered": chance})

    required = model.required_samples(DELTA)
    chances = np.array([record["recovered"] for record in by_samples])
    measured = _enough(samples, chances)
    return {
        "trials": trials,
        "delta": DELTA,
        "gamma": model.gamma,
        "zeta": model.zeta,
        "u_lambda": model.u_lambda,
        "required_samples": required,
        "measured_samples": measured,
        "measured_samples_paper_lambda": _enough(samples, chances[:, [lams.index(PAPER_LAMBDA)]]),
        "orders_of_magnitude": measured and np.log10(required / measured),
        "lambdas": lams,
        "by_samples": by_samples,
        "gamma_lambda": GAMMA_LAMBDA,
        "by_gamma": by_gamma,
    }


def _moments(W: np.ndarray, n: int, trials: int, seed: int) -> list[np.ndarray]:
    rng = np.random.default_rng([seed, n])
    return [
        moment_matrix((rng.exponential(size=(n, K)) - 1) @ W.T + rng.normal(0, SIGMA, (n, F)))
        for _ in range(trials)
    ]


def _chance(matrices: list[np.ndarray], lams: Sequence[float], solver: str) -> np.ndarray:
    """For each λ, the share of ``matrices`` whose support is exactly the first K rows."""
    paths = (mmv_path(M, lams, solver) for M in matrices)
    return np.mean([[list(s.support) == list(range(K)) for s in path] for path in paths], axis=0)


def _enough(samples: Sequence[int], chances: np.ndarray) -> int | None:
    """The least N from which some one λ recovers the support in a share 1 − δ of the trials."""
    lasting = np.minimum.accumulate(chances[::-1])[::-1].max(axis=1) >= 1 - DELTA
    return samples[int(lasting.argmax())] if lasting.any() else None


def plot(numbers: Numbers) -> dict[str, Figure]:
    figure, axes = panels(3)
    _plot_error(axes[0], numbers)
    _plot_recovery(axes[1], numbers)
    _plot_gamma(axes[2], numbers)
    title = f"The theorem asks for N = {numbers['required_samples']:.1e}."
    for key, which in (("_paper_lambda", "the paper's λ"), ("", "the best λ")):
        if measured := numbers[f"measured_samples{key}"]:
            orders = np.log10(numbers["required_samples"] / measured)
            title += f" With {which}, {measured} suffice: $10^{{{orders:.0f}}}$ times fewer."
    figure.suptitle(title)
    return {"bounds": figure}


def _plot_error(ax: Any, numbers: Numbers) -> None:
    records, level = numbers["by_samples"], f"{1 - numbers['delta']:.0%}"
    for key, style, label in (
        ("error_bound", "k-", f"Lemma 2's {level} bound"),
        ("error_quantile", "o-", f"measured, {level} point"),
        ("error_median", ".-", "measured, median"),
    ):
        ax.loglog([r["n_samples"] for r in records], [r[key] for r in records], style, label=label)
    ax.axhline(numbers["zeta"], color="0.5", linestyle="--", label="ζ, which the theorem needs")
    ax.set(xlabel="Number of samples N", ylabel=r"$\|E\|_F$", title="Error of the moment matrix")
    ax.legend(loc=(0.03, 0.52), fontsize="small")


def _plot_recovery(ax: Any, numbers: Numbers) -> None:
    records = numbers["by_samples"]
    x, y = np.log10([r["n_samples"] for r in records]), np.log10(numbers["lambdas"])
    chances = np.transpose([r["recovered"] for r in records])
    ax.figure.colorbar(ax.pcolormesh(x, y, chances, vmin=0, vmax=1, shading="nearest"))
    ax.axhline(np.log10(numbers["u_lambda"]), color="r", label="the theorem's greatest λ")
    ax.axhline(np.log10(PAPER_LAMBDA), color="r", linestyle="--", label="the paper's λ")
    ax.set(xlabel="log₁₀ N", ylabel="log₁₀ λ")
    ax.set_title(f"Chance of exact recovery, γ = {numbers['gamma']:.2g}")
    ax.legend(loc="upper left", fontsize="small")


def _plot_gamma(ax: Any, numbers: Numbers) -> None:
    for n in sorted({r["n_samples"] for r in numbers["by_gamma"]}):
        records = [r for r in numbers["by_gamma"] if r["n_samples"] == n]
        chances = [r["recovered"] for r in records]
        ax.plot([r["gamma"] for r in records], chances, ".-", label=f"N = {n}")
    ax.axvline(0, color="0.5", linestyle="--")
    ax.set(xlabel="γ (the theorem needs γ > 0)", ylim=(-0.03, 1.03))
    ax.set_title(f"Chance of exact recovery, λ = {numbers['gamma_lambda']:g}")
    ax.legend(loc="lower right", fontsize="small")


def main(argv: Sequence[str] | None = None) -> None:
    run("bounds", __doc__, compute, plot, argv)


if __name__ == "__main__":
    main()
