"""Attribution to a library: published tumours, sets with a known answer, mixtures, and speed.

python benchmarks/library.py [--tumours] [--single] [--sets] [--mixtures] [--speed]

It needs ../shared. Without a flag, everything runs.
"""

import argparse
import importlib.util
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from types import ModuleType

import numpy as np
from _measure import machine, peak_memory, print_table, seconds, timed
from scipy.optimize import nnls

from tensor_mmv.library import attribute

SHARED = Path(__file__).resolve().parents[2] / "shared"
KINDS = ("sbs", "dbs", "id")
# These had no part in designing the method.
UNSEEN_COHORTS = ("Eso-AdenoCA", "Lung-AdenoCA", "Stomach-AdenoCA")
UNSEEN_SETS = (
    "flow_beads",
    "xrd_li_sr_al",
    "xrd_al_li_fe",
    "suitor",
    "musical_melanoma",
    "violet_beads",
    "piano_arpeggio",
    "degasperi_catalogue",
)
NOISES = ("counts", "even", "proportional")
CASES = ("complete", "one missing", "5% off", "one sample")
NNLS_SHARE, NNLS_SAMPLES = 0.01, 300
SINGLE_STEP = 4

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


def load(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def pooled(X: np.ndarray, library: np.ndarray) -> np.ndarray:
    found, W = attribute(X, library), np.zeros((len(X), len(library)))
    W[:, found.rows] = found.weights[:, : len(found.rows)]
    return W


def one_by_one(X: np.ndarray, library: np.ndarray) -> np.ndarray:
    return np.vstack([pooled(x[None], library) for x in X])


def by_nnls(X: np.ndarray, library: np.ndarray) -> np.ndarray:
    """The rows that hold more than 1% of the fit."""
    X = X[np.random.default_rng(0).permutation(len(X))[:NNLS_SAMPLES]]
    Q, R = np.linalg.qr((library / np.abs(library).sum(axis=1, keepdims=True)).T)
    amounts = sum(nnls(R, y, maxiter=50 * len(library))[0] for y in X @ Q)
    return np.flatnonzero(amounts > NNLS_SHARE * amounts.sum())


def f1(found: np.ndarray, present: np.ndarray) -> float:
    return 2 * len(np.intersect1d(found, present)) / (len(found) + len(present))


def combined_scores(kind: str, method: Method, step: int = 1, whole: bool = False) -> list[str]:
    """Precision + recall + 1 − scaled Manhattan distance: seen cohorts, unseen ones, and all."""
    data, scores = dict(np.load(SHARED / f"studies/attribution_{kind}.npz")), []
    for cohort, allowed in enumerate(data["allowed"] | whole):
        rows = np.flatnonzero(data["cohort"] == cohort)[::step]
        T = data["weights"][rows]
        W = np.zeros(T.shape)
        W[:, allowed] = method(data["X"][rows].astype(float), data["library"][allowed])
        called, present = W >= 0.5, T > 0
        both, distance = (called & present).sum(1), np.abs(W - T).sum(1) / T.sum(1)
        scores.append(np.mean(both / called.sum(1).clip(1) + both / present.sum(1) + 1 - distance))
    unseen = np.isin(data["cohort_names"], UNSEEN_COHORTS)
    return [f"{np.mean(scores, where=part):.3f}" for part in (~unseen, unseen, True)]


def tumours() -> None:
    print_table(
        ["Pooled by cohort", "Library", "6 seen cohorts", "3 unseen", "All"],
        (
            [kind.upper(), "whole" if whole else "short", *combined_scores(kind, pooled, 1, whole)]
            for whole, kind in product((False, True), KINDS)
        ),
    )


def single() -> None:
    print_table(
        [f"One at a time, 1 tumour in {SINGLE_STEP}", "6 seen cohorts", "3 unseen", "All"],
        ([kind.upper(), *combined_scores(kind, one_by_one, SINGLE_STEP)] for kind in KINDS),
    )


def sets() -> None:
    def rows() -> Iterator[list[object]]:
        scores, unseen = [], []
        for row, X, _, truth in load(SHARED / "measure.py").corpus():
            if "library" not in truth:
                continue
            library, present = truth["library"].astype(float), truth["present"]
            mask = truth.get("library_mask", np.ones(X.shape[1], dtype=bool))
            found, time = timed(partial(attribute, X, np.where(mask, library, np.nan)))
            scores.append(
                [f1(found.rows, present), f1(by_nnls(X[:, mask], library[:, mask]), present)]
            )
            unseen.append(row["name"] in UNSEEN_SETS)
            counts = [len(present), len(found.rows), len(found.new), seconds(time)]
            yield [row["name"] + "*" * unseen[-1], *(f"{s:.2f}" for s in scores[-1]), *counts]
        for name, part in ("Seen", [False]), ("Unseen (*)", [True]), ("All", [False, True]):
            means = np.array(scores)[np.isin(unseen, part)].mean(axis=0)
            yield [name, *(f"{mean:.3f}" for mean in means), "", "", "", ""]

    print_table(["Set", "F1", "F1 of NNLS", "Present", "Named", "New", "Time"], rows())


def mixture(
    profiles: np.ndarray, noise: str, case: str, rng: np.random.Generator, n: int | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples of 3 to 8 profiles, a library of up to 100, and its rows that are present."""
    library, k = profiles[rng.permutation(len(profiles))[:100]], rng.integers(3, 9)
    n = n or (1 if case == "one sample" else rng.choice([20, 50, 150]))
    H = library[:k] / library[:k].sum(axis=1, keepdims=True)
    if case == "5% off":
        H = H * rng.lognormal(0, 0.05, H.shape)
    W = rng.dirichlet(np.full(k, 4.0 if n == 1 else rng.choice([0.3, 1.0])), n)
    mean, level = W * rng.lognormal(0, 0.4, (n, 1)) @ H, rng.choice([0.01, 0.03, 0.1])
    if noise == "counts":
        X = rng.poisson(mean * H.shape[1] / level**2).astype(float)
    else:
        X = rng.normal(mean, level * (mean.mean() if noise == "even" else mean))
    missing = int(case == "one missing")
    return X, library[missing:], np.arange(k - missing)


def mixtures(seed: int = 1, repeats: int = 2) -> None:
    libraries = [
        np.load(path)["X"].astype(float) for path in sorted(SHARED.glob("libraries/*.npz"))
    ]

    def row(case: str) -> list[object]:
        rng, results = np.random.default_rng([seed, CASES.index(case)]), []
        for profiles, noise, _ in product(libraries, NOISES, range(repeats)):
            X, library, present = mixture(profiles, noise, case, rng)
            found = attribute(X, library)
            right = len(found.new) == (case == "one missing")
            results.append([f1(found.rows, present), f1(by_nnls(X, library), present), right])
        return [case, len(results), *(f"{mean:.3f}" for mean in np.mean(results, axis=0))]

    print_table(["Mixtures", "Number", "F1", "F1 of NNLS", "Right number of new"], map(row, CASES))


def speed() -> None:
    print(machine())
    if (path := SHARED / "prototype/attribution.py").exists():
        methods = pooled, load(path).attribute
        ours, theirs = (timed(partial(combined_scores, "sbs", method))[1] for method in methods)
        print(
            f"900 SBS tumours: {seconds(ours)}, {ours / theirs:.2f} times the prototype's time.\n"
        )
    profiles = np.load(SHARED / "libraries/cosmic_sbs.npz")["X"].astype(float)
    X, library, _ = mixture(profiles, "counts", "complete", np.random.default_rng(0), 8000)

    def row(n: int) -> list[object]:
        work = partial(attribute, X[:n], library)
        return [n, seconds(timed(work)[1]), f"{peak_memory(work)[1] / 2**20:.0f} MB"]

    print_table(["Samples", "Time", "Peak memory"], map(row, (2000, 4000, 8000)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tumours, single, sets, mixtures, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in parts:
        parser.add_argument(f"--{name}", action="store_true")
    asked = [name for name, on in vars(parser.parse_args()).items() if on]
    if not SHARED.is_dir():
        sys.exit("../shared is absent: it holds other people's data, which are not shipped here.")
    for name in asked or parts:
        parts[name]()
        print()
