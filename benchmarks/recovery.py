"""How well the components come back: python benchmarks/recovery.py --libraries DIR

Real pure profiles are mixed with random weights and noise. ``AutoNMF`` must find K itself.
scikit-learn's ``NMF`` is given the true K, with its default start and ten times its default limit
on iterations. The score is the mean cosine between each true profile and the fitted one that is
matched to it, one to one. A true profile that is left without a match scores 0.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from _measure import machine, print_table
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import NMF

from tensor_mmv import AutoNMF
from tensor_mmv.nmf.least_squares import cosines

SAMPLES, MOST_FEATURES, KS = 150, 600, (3, 5, 8)
PEERS = {"frobenius": {}, "kl": {"solver": "mu", "beta_loss": "kullback-leibler"}}


def planted(library, k, loss, rng):
    """Gaussian noise of 2% of the signal, or for ``kl`` Poisson counts of 20 a feature."""
    profiles = library[rng.choice(len(library), k, replace=False)].astype(float)
    step = -(-profiles.shape[1] // MOST_FEATURES)
    profiles = np.add.reduceat(profiles, np.arange(0, profiles.shape[1], step), axis=1)
    profiles /= profiles.sum(axis=1, keepdims=True)
    clean = rng.dirichlet(np.full(k, 0.5), SAMPLES) * rng.lognormal(0, 0.3, (SAMPLES, 1)) @ profiles
    if loss == "kl":
        return rng.poisson(20 * clean / clean.mean()).astype(float), profiles
    noise = 0.02 * np.sqrt(np.mean(clean**2)) * rng.standard_normal(clean.shape)
    return np.maximum(clean + noise, 0), profiles


def matched_cosine(true, fitted):
    alike = cosines(true, fitted)
    return alike[linear_sum_assignment(alike, maximize=True)].sum() / len(true)


def trial(library, k, loss, rng):
    """Whether K was found; the scores at our K, at the true K and of the peer; and two times."""
    X, profiles = planted(library, k, loss, rng)
    start = time.process_time()
    ours = AutoNMF(loss=loss).fit(X)
    middle = time.process_time()
    peer = NMF(k, max_iter=2000, random_state=0, **PEERS[loss]).fit(X)
    end = time.process_time()
    given = ours if ours.n_components_ == k else AutoNMF(k, loss=loss).fit(X)
    scores = [matched_cosine(profiles, model.components_) for model in (ours, given, peer)]
    return ours.n_components_ == k, *scores, middle - start, end - middle


def row(name, loss, trials):
    found, ours, given, peer, our_time, peer_time = np.transpose(trials)
    scores = [f"{score.mean():.4f}" for score in (ours, given, peer)]
    ratio = f"{our_time.sum() / peer_time.sum():.2f}"
    return name, loss, f"{found.sum():.0f} of {len(found)}", *scores, ratio


def rows(paths, repeats, seed):
    for loss in PEERS:
        everything = []
        for path in paths:
            library, rng = np.load(path)["X"], np.random.default_rng(seed)
            trials = [trial(library, k, loss, rng) for k in KS * repeats]
            everything += trials
            yield row(path.stem, loss, trials)
        yield row("**all**", loss, everything)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--libraries", type=Path, required=True, help=".npz files, each with profiles as X's rows")
    add("--repeats", type=int, default=3, help="mixtures for each library, loss and K")
    add("--seed", type=int, default=0)
    args = parser.parse_args()
    if not (paths := sorted(args.libraries.glob("*.npz"))):
        parser.error(f"{args.libraries} holds no .npz file")
    warnings.simplefilter("ignore")
    scores = ["Cosine: ours, own K", "ours, true K", "scikit-learn, true K"]
    header = ["Library", "Loss", "K found", *scores, "CPU time ÷ scikit-learn's"]
    print_table(header, rows(paths, args.repeats, args.seed))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
