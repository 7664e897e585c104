"""How often the default, and the ratio of singular values, are right on the generated families.

python benchmarks/generated.py [--trials N]
"""

import argparse

import numpy as np
from _measure import print_table
from families import CORE, FURTHER, draw
from peers import largest_ratio

import tensor_mmv as tm


def rates(family, seeds):
    """The shares that are exact, confident, confidently wrong, and exact by the ratio rule."""
    rows = []
    for seed in seeds:
        X, k = draw(family, seed)
        estimate = tm.estimate_k(X)
        ratio = largest_ratio(np.where(np.isnan(X), np.nanmean(X, axis=0), X))
        sure = estimate.confident
        rows.append((estimate.k == k, sure, sure and estimate.k != k, ratio == k))
    return np.mean(rows, axis=0)


def table(seeds):
    for label, group in (("core", CORE), ("further", FURTHER)):
        found = []
        for family in group:
            found.append(rates(family, seeds))
            yield [family, *map("{:.2f}".format, found[-1])]
        mean = np.mean(found, axis=0)
        yield [f"*Mean of the {len(group)} {label} families*", *map("{:.3f}".format, mean)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="for each family (default: 20)")
    parser.add_argument("--seed", type=int, default=1000, help="of the first trial")
    args = parser.parse_args()
    header = ["Family", "Exact", "Confident", "Confident and wrong", "Exact: ratio"]
    print_table(header, table(range(args.seed, args.seed + args.trials)))


if __name__ == "__main__":
    main()
