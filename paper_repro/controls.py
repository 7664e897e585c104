"""Control experiments: five estimators of K against units, noise, interference and the weights.

Gaussian weights have no cumulants, so an estimator that still finds K there does not use them.
To add an estimator, pass a function from X (samples by features) to K: main(estimator=function).
"""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tensor_mmv import estimate_k
from tensor_mmv.datasets import paper_model

from ._script import Numbers, Options, panels, progress, run

Estimator = Callable[[np.ndarray], int]

K, FEATURES, N_SAMPLES, TRIALS = 10, (20, 50), 3000, 20
# Each experiment changes one argument of paper_model, or the units.
EXPERIMENTS: dict[str, tuple[str, Sequence[Any]]] = {
    "units": ("Data multiplied by", (0.001, 1, 1000)),
    "noise": ("Noise σ", (0.03, 0.1, 0.3, 1)),
    "interference": ("Gaussian sources added", (1, 3, 5)),
    "distribution": ("Weights", ("uniform", "bernoulli", "gaussian")),
}


def singular_ratio(X: np.ndarray) -> int:
    """Where a singular value of the centred data most exceeds the next."""
    values = np.linalg.svd(X - X.mean(axis=0), compute_uv=False)
    return int(np.argmax(values[:-1] / values[1:])) + 1


ESTIMATORS: dict[str, Estimator] = {
    "λ = 10, as in the paper": lambda X: estimate_k(X, method="paper", lam=10).k,
    "Plateau of the path": lambda X: estimate_k(X, method="paper").k,
    "Whitened cumulants": lambda X: estimate_k(X, method="paper", whiten=True).k,
    "The default method": lambda X: estimate_k(X).k,
    "Ratio of singular values": singular_ratio,
}


def compute(options: Options, estimators: dict[str, Estimator] = ESTIMATORS) -> Numbers:
    trials = 1 if options.quick else TRIALS
    settings = [
        (name, value)
        for name, (_, values) in EXPERIMENTS.items()
        for value in (values[-1:] if options.quick else values)
    ]
    records = []
    for name, value in progress(settings, "controls"):
        counts: dict[str, list[int]] = {label: [] for label in estimators}
        for trial in range(trials):  # The same seeds in every setting.
            change, rng = {name: value}, np.random.default_rng([options.seed, trial])
            units, f = change.pop("units", 1), FEATURES[trial % len(FEATURES)]
            X = units * paper_model(N_SAMPLES, f, K, seed=rng, **change).X
            for label, estimator in estimators.items():
                counts[label].append(_count(label, estimator(X.copy())))
        records.append({"experiment": name, "value": value, "k_hat": counts})
    return {"k": K, "n_samples": N_SAMPLES, "trials": trials, "records": records}


def _count(label: str, answer: Any) -> int:
    if not isinstance(answer, int | np.integer):
        raise ValueError(f"The estimator {label} must return a whole number, not {answer!r}.")
    return int(answer)


def plot(numbers: Numbers) -> dict[str, Figure]:
    records, k = numbers["records"], numbers["k"]
    groups = {name: [r for r in records if r["experiment"] == name] for name in EXPERIMENTS}
    labels = list(records[0]["k_hat"])
    figure, axes = panels(len(groups), sharey=True, width_ratios=list(map(len, groups.values())))
    figure.set_size_inches(12, 1.5 + 0.55 * len(labels))
    for ax, (name, shown) in zip(axes, groups.items(), strict=True):
        counts = np.array([[record["k_hat"][label] for record in shown] for label in labels])
        exact = np.mean(counts == k, axis=2)
        ax.imshow(exact, cmap="Blues", vmin=0, vmax=1.2, aspect="auto")
        for (row, column), share in np.ndenumerate(exact):
            text = f"{share:.0%}" + f"\n({np.median(counts[row, column]):g})" * bool(share <= 0.5)
            colour = "white" if share > 0.65 else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour)
        ax.set_xticks(range(len(shown)), [str(record["value"]).capitalize() for record in shown])
        ax.set_title(EXPERIMENTS[name][0], fontsize="medium")
        ax.tick_params(length=0)
    axes[0].set_yticks(range(len(labels)), labels)
    figure.suptitle(
        f"Share of {numbers['trials']} trials that give K = {k}, at N = {numbers['n_samples']} "
        "(in brackets, the median count)"
    )
    figure.supxlabel(
        f"Gaussian weights have no cumulants: an estimator that gives {k} in the last column "
        "does not need them.",
        fontsize="medium",
    )
    return {"controls": figure}


def main(argv: Sequence[str] | None = None, estimator: Estimator | None = None) -> None:
    """Run the experiments. An ``estimator`` gets a row of its own, and its name in the files'."""
    own = {} if estimator is None else {getattr(estimator, "__name__", "own"): estimator}
    variant = re.sub(r"\W", "", "".join(own))
    work = partial(compute, estimators=ESTIMATORS | own)
    run("controls", __doc__, work, plot, argv, solvers=["native"], variant=variant)


if __name__ == "__main__":
    main()
