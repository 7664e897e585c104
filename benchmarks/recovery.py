"""How well the components come back on public matrices, and which are marked reliable.

    python benchmarks/recovery.py [--shared DIR]

The score of a fit is the mean correlation, over the true components, of their weights with those
of the fitted component that is paired to each. "Own K" is the cross-validated one that
``python -m training`` stored, since the shipped classifier has seen these matrices.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from _measure import machine, print_table, timed
from scipy.optimize import nnls
from sklearn.decomposition import NMF

import tensor_mmv as tm

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from training import corpus
from training.recovery import matched, recovery

MOST_SAMPLES, RIGHT = 12_000, 0.8
PEER = {"solver": "mu", "beta_loss": "kullback-leibler", "init": "nndsvda", "random_state": 0}


def true_weights(X, truth):
    """``X``, cut to a seeded draw if it is tall, and the true weights that vary."""
    if "weights" in truth:
        T = truth["weights"].astype(float)
    else:
        profiles = truth["profiles"].astype(float)
        basis, triangle = np.linalg.qr(profiles.T / np.linalg.norm(profiles, axis=1))
        T = np.array([nnls(triangle, scores)[0] for scores in X @ basis])
    rows = slice(None)
    if len(X) > MOST_SAMPLES:
        rows = np.random.default_rng(0).choice(len(X), MOST_SAMPLES, replace=False)
    return X[rows], T[rows][:, T.std(axis=0) > 1e-9 * np.abs(T).max()]


def trial(entry, X, T, own_k):
    d, seconds = timed(lambda: tm.decompose(X, entry.truth[0]))
    judging = timed(lambda: d.reliable)[1]
    own = d.at(max(own_k, 1))
    fits = own, d
    found = {
        "entry": entry,
        "scores": [recovery(T, e.weights, e.components) for e in fits],
        "times": [seconds, seconds + judging],
        "right": matched(T, own.weights, own.components) >= RIGHT,
        "reliable": own.reliable,
        # What is left to decide, once a component is stable, whole and no blend.
        "agreement": own.agreement * [v.kind in ("reliable", "ambiguous") for v in own.judgements],
    }
    peer = NMF(d.k, **PEER)
    W, seconds = timed(lambda: peer.fit_transform(X.clip(0)))
    found["scores"].append(recovery(T, W, peer.components_))
    found["times"].append(seconds)
    return found


def joined(trials, key):
    return np.concatenate([t[key] for t in trials])


def row(name, trials):
    right, marked = joined(trials, "right"), joined(trials, "reliable")
    scores = (f"{s:.3f}" for s in np.mean([t["scores"] for t in trials], axis=0))
    return [name, len(trials), *scores, f"{marked.mean():.0%}", f"{right[marked].mean():.0%}"]


def cross_validated(trials):
    """Each source gets the least agreement at which 90% are right on the other sources."""
    marks, limits = [], (0.8, 0.9, 0.95, 0.97, 0.98, 0.99)
    for t in trials:
        others = [o for o in trials if o["entry"].source != t["entry"].source]
        agreement, right = joined(others, "agreement"), joined(others, "right")
        limit = next((x for x in limits if right[agreement >= x].mean() >= 0.9), limits[-1])
        marks.append(t["agreement"] >= limit)
    marked, right = np.concatenate(marks), joined(trials, "right")
    return (
        f"With the limit on agreement chosen on the other sources, {marked.mean():.0%} are marked. "
        f"{right[marked].mean():.0%} of those are right, against {right[~marked].mean():.0%}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=corpus.SHARED, help="holds corpus/truth/")
    args = parser.parse_args()
    if not (args.shared / "corpus/truth").is_dir():
        parser.error(f"{args.shared} has no corpus/truth/. training/corpus.csv names the sources.")
    warnings.simplefilter("ignore")
    trials, validated = [], corpus.validation()
    for entry in corpus.entries():
        path = args.shared / f"corpus/truth/{entry.name}.npz"
        if path.exists() and {"weights", "profiles"} & set(truth := dict(np.load(path))):
            X, T = true_weights(entry.load(args.shared), truth)
            trials.append(trial(entry, X, T, int(validated[entry.name].argmax())))
    groups = sorted({t["entry"].group for t in trials})
    parts = {g: [t for t in trials if t["entry"].group == g] for g in groups}
    parts["**all**"] = trials
    header = ["Field", "Matrices", "Own K", "True K", "scikit-learn", "Reliable", "Of those, right"]
    print_table(header, (row(name, part) for name, part in parts.items()))
    *ours, theirs = np.array([t["times"] for t in trials]).T
    print(f"\n{cross_validated(trials)}")
    alone, judged = np.median(ours / theirs, axis=1)
    print(
        f"On the median matrix, `decompose` at the true K takes {alone:.1f} times as long as "
        f"scikit-learn's KL fit, and {judged:.1f} times with the count and the verdicts."
    )
    print(machine())


if __name__ == "__main__":
    main()
