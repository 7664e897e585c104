"""How often the 95% intervals hold the true weights, and how wide they are.

python benchmarks/intervals.py

It needs ../shared. The width is the median half-width over the median error.
"""

import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
from _measure import print_table
from _shared import NOISES, SHARED, libraries, mixed, module
from scipy.optimize import linear_sum_assignment

import tensor_mmv as tm

CASES = ("known", "library", "library, 5% off", "found")
Score = tuple[float, float]


def score(d: tm.Decomposition, places: np.ndarray, truth: np.ndarray) -> Score:
    """Over the true weights above 0. A component that is not in the result has the interval 0."""
    low, W, high = (
        np.c_[M, np.zeros(len(M))][:, places] for M in (d.intervals[0], d.weights, d.intervals[1])
    )
    low, W, high, truth = (M[truth > 0] for M in (low, W, high, truth))
    width = np.median(high - low) / 2 / np.median(np.abs(W - truth))
    return float(np.mean((low <= truth) & (truth <= high))), float(width)


def place_of(rows: np.ndarray, d: tm.Decomposition) -> np.ndarray:
    own = d.library_rows.tolist()
    return np.array([own.index(row) if row in own else -1 for row in rows])


def simulated(profiles: np.ndarray, noise: str, case: str, rng: np.random.Generator) -> Score:
    """150 mixtures of 3 to 6 real profiles."""
    library, k = profiles[rng.permutation(len(profiles))[:20]], rng.integers(3, 7)
    H = library[:k] * rng.lognormal(0, 0.05 * ("off" in case), library[:k].shape)
    X, W = mixed(H, 150, noise, rng)
    if case == "found":
        d = tm.decompose(X, k)
        alike = np.corrcoef(W.T, d.weights.T)[:k, k:]
        return score(d, linear_sum_assignment(np.nan_to_num(alike), maximize=True)[1], W)
    d = tm.decompose(X, k, known=H) if case == "known" else tm.decompose(X, library=library)
    return score(d, place_of(np.arange(k), d), W)


def published(kind: str) -> Iterator[Score]:
    data = dict(np.load(SHARED / f"studies/attribution_{kind}.npz"))
    for cohort, allowed in enumerate(data["allowed"]):
        rows = data["cohort"] == cohort
        d = tm.decompose(data["X"][rows], library=data["library"][allowed])
        yield score(d, place_of(np.arange(allowed.sum()), d), data["weights"][rows][:, allowed])


def row(name: str, scores: list[Score]) -> list[object]:
    held, width = np.transpose(scores)
    return [name, len(scores), f"{held.mean():.0%}", f"{held.min():.0%}", f"{np.median(width):.1f}"]


def rows() -> Iterator[list[object]]:
    for case in CASES:
        rng = np.random.default_rng(CASES.index(case))
        scores = [simulated(*pair, case, rng) for pair in product(libraries(), NOISES)]
        yield row(f"Simulated: {case}", scores)
    for kind in ("sbs", "dbs", "id"):
        yield row(f"Published tumours: {kind.upper()}", list(published(kind)))


if __name__ == "__main__":
    module("measure")
    warnings.simplefilter("ignore")
    print_table(["Profiles", "Matrices", "Held", "In the worst", "Width"], rows())
