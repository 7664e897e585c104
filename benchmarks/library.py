"""Amounts and names from a library: measured mixtures, published tumours, known sets, simulations.

python benchmarks/library.py [--mixtures] [--tumours] [--sets] [--simulated]

It needs ../shared. Without a flag, everything runs.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from _measure import print_table
from _shared import NOISES, libraries, mixed, module
from scipy.optimize import nnls

import tensor_mmv as tm

CASES = ("complete", "5% off", "one missing", "one sample", "unrelated")
NNLS_SHARE, NNLS_SAMPLES = 0.01, 300


def amounts(X: np.ndarray, library: np.ndarray) -> np.ndarray:
    d, W = tm.decompose(X, library=library), np.zeros((len(X), len(library)))
    W[:, d.library_rows[d.library_rows >= 0]] = d.weights[:, d.library_rows >= 0]
    return W


def by_nnls(X: np.ndarray, library: np.ndarray) -> np.ndarray:
    """The rows that hold more than 1% of the fit."""
    X = X[np.random.default_rng(0).permutation(len(X))[:NNLS_SAMPLES]]
    Q, R = np.linalg.qr((library / np.abs(library).sum(axis=1, keepdims=True)).T)
    found = sum(nnls(R, y, maxiter=50 * len(library))[0] for y in X @ Q)
    return np.flatnonzero(found > NNLS_SHARE * found.sum())


def mixtures() -> None:
    measure, peers, scores = module("measure"), module("prototype/amounts"), []

    def rows() -> Iterator[list[str]]:
        for name, X, library, present, T in measure.mixtures():
            methods = amounts, peers.weighted_nnls, peers.support_vectors
            scores.append([measure.overlap(T, fit(X, library)[:, present]) for fit in methods])
            yield [f"`{name}`", *(f"{score:.2f}" for score in scores[-1])]
        yield ["**Mean**", *(f"{mean:.3f}" for mean in np.mean(scores, axis=0))]

    print_table(["Measured mixture", "Ours", "NNLS", "ν-SVR"], rows())


def tumours() -> None:
    score, peer = module("measure").attribution, module("prototype/amounts").weighted_nnls
    print_table(
        ["Tumours", "Ours", "NNLS"],
        (
            [kind.upper(), *(f"{score(kind, fit):.3f}" for fit in (amounts, peer))]
            for kind in ("sbs", "dbs", "id")
        ),
    )


def names(X: np.ndarray, library: np.ndarray, present: np.ndarray) -> list[float]:
    """Our F1 and that of NNLS; how many names are reliable, and how many of those are right."""
    d, f1, seen = tm.decompose(X, library=library), module("measure").f1, ~np.isnan(library[0])
    rows, peer = d.library_rows, by_nnls(X[:, seen], library[:, seen])
    scores = [f1(found, present) if len(present) else np.nan for found in (rows[rows >= 0], peer)]
    return [*scores, d.reliable.sum(), np.isin(rows[d.reliable], present).sum()]


def names_row(title: str, results: list[list[float]]) -> list[object]:
    f1, marked = np.mean(results, axis=0)[:2], np.sum(results, axis=0)[2:].astype(int)
    return [title, len(results), *("" if np.isnan(s) else f"{s:.3f}" for s in f1), *marked]


NAMES_HEADER = ["Names", "Matrices", "F1", "F1 of NNLS", "Marked reliable", "Of those, right"]


def sets() -> None:
    results = []
    for _, X, _, truth in module("measure").corpus():
        if "library" in truth:
            library = np.where(truth.get("library_mask", True), truth["library"], np.nan)
            results.append(names(X, library.astype(float), truth["present"]))
    print_table(NAMES_HEADER, [names_row("Public sets", results)])


def simulated() -> None:
    """3 to 8 real profiles, and a library of up to 100."""

    def trial(profiles: np.ndarray, noise: str, case: str, rng: np.random.Generator) -> list[float]:
        library, k = profiles[rng.permutation(len(profiles))[:100]], rng.integers(3, 9)
        H = library[:k] * rng.lognormal(0, 0.05 * (case == "5% off"), library[:k].shape)
        X, _ = mixed(H, 1 if case == "one sample" else rng.choice([20, 50, 150]), noise, rng)
        missing = {"one missing": 1, "unrelated": k}.get(case, 0)
        return names(X, library[missing:], np.arange(k - missing))

    def row(case: str) -> list[object]:
        rng = np.random.default_rng([1, CASES.index(case)])
        return names_row(case, [trial(*pair, case, rng) for pair in product(libraries(), NOISES)])

    print_table(NAMES_HEADER, map(row, CASES))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mixtures, tumours, sets, simulated)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in parts:
        parser.add_argument(f"--{name}", action="store_true")
    asked = [name for name, on in vars(parser.parse_args()).items() if on]
    warnings.simplefilter("ignore")
    for name in asked or parts:
        parts[name]()
        print()
