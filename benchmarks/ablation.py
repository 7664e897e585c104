"""The default method's score with each step left out, and on altered copies of the real matrices.

python benchmarks/ablation.py --data DIR [steps] [copies]
"""

import argparse
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from _measure import print_table
from accuracy import load_sets
from families import CORE, FAMILIES, FURTHER, draw

import tensor_mmv as tm
from tensor_mmv.selection import count, dominant, method
from tensor_mmv.subspace import noise
from tensor_mmv.subspace.variance import VarianceLaw


def _even_noise(Y, missing):
    Y.divide(1 / Y.rows, 1 / Y.columns)
    return Y.signal(), noise.Noise(VarianceLaw(0, 0, 0), VarianceLaw(0, 0, 0), Y.columns)


def _always_a_floor(signal):
    return replace(dominant.rate_gaps(signal), has_floor=True)


WITHOUT = {
    "nothing": nullcontext(),
    "dropping repeated lines": patch.object(method, "drop_repeats", lambda tidy: (tidy, 0)),
    "gradual filling of gaps": patch.object(method, "complete", lambda *_: None),
    "equalising the noise": patch.object(method, "equalise", _even_noise),
    "the flat offset": patch.object(method, "without_offset", lambda _: None),
    "the cumulant test": patch.object(count, "_without_gaussian", lambda *_: None),
    "the dominant count": patch.object(count, "rate_gaps", _always_a_floor),
    "its second scaling": patch.object(dominant, "_drops_by_mass", lambda _: np.empty(0)),
    "nonnegative parts": patch.object(count, "nonnegative_parts", lambda *_: None),
}


def exact(cases):
    return [tm.estimate_k(X).k == k for X, k in cases]


def steps(sets, trials):
    drawn = {name: [draw(name, 1000 + seed) for seed in range(trials)] for name in FAMILIES}
    full = None
    for name, left_out in WITHOUT.items():
        with left_out:
            rates = {family: sum(exact(cases)) / trials for family, cases in drawn.items()}
            right = sum(exact(sets.values()))
        full = full or rates
        worst = min(rates, key=lambda family: rates[family] - full[family])
        loss = f"{worst}: {full[worst]:.1f} to {rates[worst]:.1f}" * (rates[worst] < full[worst])
        means = [f"{np.mean([rates[family] for family in group]):.2f}" for group in (CORE, FURTHER)]
        yield [name, right, *means, loss]


def copies(sets):
    def half(n, seed):
        return np.sort(np.random.default_rng(seed).permutation(n)[: (n + 1) // 2])

    alterations = {
        "transposed": lambda X: X.T,
        "a random half of the samples": lambda X: X[half(len(X), 0)],
        "another random half": lambda X: X[half(len(X), 1)],
        "a random half of the features": lambda X: X[:, half(X.shape[1], 0)],
    }
    for name, alter in alterations.items():
        found = [(tm.estimate_k(alter(X)), k) for X, k in sets.values()]
        sure = [e.k == k for e, k in found if e.confident]
        near = sum(k in [e.k, *e.alternatives[:2]] for e, k in found)
        yield [name, sum(e.k == k for e, k in found), near, f"{sum(sure)} of {len(sure)}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["steps", "copies"])
    parser.add_argument("--data", metavar="DIR", required=True, help="the matrices of known K")
    parser.add_argument("--trials", type=int, default=10, help="for each family (default: 10)")
    args = parser.parse_args()
    sets = load_sets(args.data)
    if "steps" in args.parts:
        header = ["Left out", "Sets", "Core families", "Further families", "Largest loss"]
        print_table(header, steps(sets, args.trials))
        print()
    if "copies" in args.parts:
        header = ["Copy", "Exact", "Among the first three", "Right when confident"]
        print_table(header, copies(sets))


if __name__ == "__main__":
    main()
