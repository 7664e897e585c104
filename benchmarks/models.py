"""Accuracy and speed of model="gmm" and model="lda", beside the usual sweeps.

python benchmarks/models.py

The sweeps are slow, so they run on only some of each family's trials.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from _measure import machine, print_table, seconds, timed
from latent_data import corpus, mixture
from scipy import sparse

import tensor_mmv as tm

COUNTS = range(2, 16)
SWEPT = range(1, 19)


FAMILIES: dict[str, dict[str, Callable[..., Any]]] = {
    "gmm": {
        "plain": mixture,
        "unequal shares": partial(mixture, evenness=3),
        "unequal variances": partial(mixture, sd_ratio=4),
        "far from the origin": partial(mixture, offset=1e4, distance=100),
        "centred": partial(mixture, centred=True),
        "F = K + 1": partial(mixture, spare=1, distance=12),
        "wide": partial(mixture, n=300, f=1000, distance=25, sd_ratio=3),
        "overlapping": partial(mixture, distance=4),
        "tiny clusters": partial(mixture, evenness=1),
    },
    "lda": {
        "plain": corpus,
        "α = 0.05": partial(corpus, alpha=0.05),
        "α = 3": partial(corpus, alpha=3, n=3000, length=150),
        "asymmetric": partial(corpus, alpha_ratio=10),
        "short": partial(corpus, alpha=0.1, n=5000, length=8),
        "very unequal lengths": partial(corpus, spread=2),
        "100 words": partial(corpus, f=100),
        "Zipf, 20000 words": partial(corpus, n=2000, f=20000, zipf=1),
        "300 documents": partial(corpus, n=300),
        "100 documents": partial(corpus, n=100, f=2000),
    },
}
# The K at which each family is swept.
SWEEPS = {
    "gmm": dict.fromkeys(FAMILIES["gmm"], (2, 4, 6, 8, 11, 13, 15)),
    "lda": {"300 documents": (2, 5, 8, 11, 15)},
}


def bic_sweep(X: np.ndarray) -> int:
    from sklearn.mixture import GaussianMixture

    def bic(k: int) -> float:
        return GaussianMixture(k, covariance_type="spherical", random_state=0).fit(X).bic(X)

    return min(SWEPT, key=bic)


def perplexity_sweep(X: sparse.csr_array) -> int:
    from sklearn.decomposition import LatentDirichletAllocation

    cut = X.shape[0] * 4 // 5

    def perplexity(k: int) -> float:
        return LatentDirichletAllocation(k, random_state=0).fit(X[:cut]).perplexity(X[cut:])

    return min(SWEPT, key=perplexity)


def measure(model: str, repeats: int, totals: list[np.ndarray]) -> Iterator[list[str]]:
    sweep = {"gmm": bic_sweep, "lda": perplexity_sweep}[model]
    for stream, (name, draw) in enumerate(FAMILIES[model].items()):
        trials, swept = [], []
        for repeat in range(repeats):
            for k in COUNTS:
                X = draw(np.random.default_rng([stream, repeat, k]), k)
                estimate, ours = timed(partial(tm.estimate_k, X, model=model))
                trials.append((estimate.k == k, estimate.confident, ours))
                if repeat == 0 and k in SWEEPS[model].get(name, ()):
                    answer, theirs = timed(partial(sweep, X))
                    swept.append((estimate.k == k, answer == k, ours, theirs))
        totals.append(np.array(trials))
        exact, confident, time = totals[-1].mean(axis=0)
        row = [name, f"{exact:.0%}", f"{confident:.0%}", seconds(time)]
        if swept:
            right, rival, ours, theirs = np.sum(swept, axis=0)
            row.append(f"{right:.0f} and {rival:.0f} of {len(swept)}")
            row.append(f"{theirs / ours:.0f}")
        yield row + [""] * (6 - len(row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=FAMILIES, help="only this model")
    parser.add_argument("--repeats", type=int, default=3, help="trials for each K (default: 3)")
    args = parser.parse_args()
    print(machine())
    for model in [args.model] if args.model else FAMILIES:
        tm.estimate_k(
            FAMILIES[model]["plain"](np.random.default_rng(0), 3), model=model
        )  # Imports.
        print(f'\n`model="{model}"`, {args.repeats * len(COUNTS)} trials a family:\n')
        totals: list[np.ndarray] = []
        header = ["Family", "Exact", "Confident", "Time"]
        header += ["Exact where swept: ours and the sweep", "Times faster"]
        print_table(header, measure(model, args.repeats, totals))
        exact, confident, _ = np.concatenate(totals).T
        print(
            f"\nAll families: {exact.mean():.1%} exact, and {exact[confident > 0].mean():.1%} "
            f"of the {confident.sum():.0f} confident answers."
        )


if __name__ == "__main__":
    main()
