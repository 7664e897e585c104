"""Reweighted ℓ1 beside the paper's penalty, as the margin γ of the theorem turns negative."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model
from tensor_mmv.mmv import Solution

from ._script import Numbers, Options, forecast, panels, progress, run

K, F, N_SAMPLES, LAM, SEEDS = 10, 20, 6000, 1.0, 20
ROUNDS, SMOOTHING = 10, 0.1
GAMMAS, SHOWN_GAMMA = (-2.5, -2.25, -2.0, -1.75, -1.5, -1.25, -1.0, -0.75, -0.5, 0.0, 0.5), -1.5
NAMES = ("The paper's", "Reweighted")


def both(gamma: float, seed: int, solver: str) -> tuple[Solution, Solution]:
    """The paper's solution, and the reweighted one."""
    M = moment_matrix(paper_model(N_SAMPLES, F, K, seed=seed, gamma=gamma).X)
    solution = original = solve_mmv(M, LAM, solver)
    for _ in range(ROUNDS):
        solution = solve_mmv(M, LAM, solver, weights=1 / (solution.row_norms + SMOOTHING))
    return original, solution


def compute(options: Options) -> Numbers:
    seeds = range(options.seed, options.seed + (2 if options.quick else SEEDS))
    gammas = GAMMAS[::4] if options.quick else GAMMAS
    forecast(options.solver, {F: len(gammas) * len(seeds) * (ROUNDS + 1)})
    records = []
    for gamma in progress(gammas, "reweighted"):
        pairs = [both(gamma, seed, options.solver) for seed in seeds]
        exact = [[s.settled and list(s.support) == list(range(K)) for s in pair] for pair in pairs]
        records.append({"gamma": gamma, "exact": np.mean(exact, axis=0)})
    norms = [solution.row_norms for solution in both(SHOWN_GAMMA, options.seed, options.solver)]
    return {"seeds": len(seeds), "gamma": SHOWN_GAMMA, "row_norms": norms, "records": records}


def plot(numbers: Numbers) -> dict[str, Figure]:
    figure, (rows, shares) = panels(2)
    gammas, exact = ([record[key] for record in numbers["records"]] for key in ("gamma", "exact"))
    for i, name in enumerate(NAMES):
        rows.bar(np.arange(F) + 0.4 * i - 0.2, numbers["row_norms"][i], 0.4, label=name)
        shares.plot(gammas, np.transpose(exact)[i], "o-", markersize=7 - 3 * i)
    rows.set(xlabel="Row i", ylabel="‖Xᵢ‖", xticks=range(0, F, 5))
    rows.set_title(f"Seed {numbers['seed']}, γ = {numbers['gamma']:g}")
    shares.set(xlabel="γ", ylabel="Share with the true support, settled")
    shares.set_title(f"{numbers['seeds']} seeds")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return {"reweighted": figure}


def main(argv: Sequence[str] | None = None) -> None:
    run("reweighted", __doc__, compute, plot, argv)


if __name__ == "__main__":
    main()
