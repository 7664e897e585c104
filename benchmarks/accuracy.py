"""How often each way of choosing K is right on the public matrices of training/corpus.csv.

    python benchmarks/accuracy.py [--shared DIR] [--sweeps] [--picture FILE]

The shipped classifier has seen these matrices. So its answers here are the cross-validated ones
that ``python -m training`` stored, each from a classifier that never saw the matrix's source. The
rivals that the count always offers are added to them.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds, timed
from peers import SPECTRAL, SWEEPS, fit_nmf

import tensor_mmv as tm
from tensor_mmv.cleaning import clean_rows
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.selection.explain import SURE
from tensor_mmv.selection.method import diagnose
from tensor_mmv.selection.rivals import with_rivals

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from training import corpus

SWEEP_ENTRIES = 300_000  # Larger matrices take a sweep many minutes each.
BY_FIELD = "Matrices", "Exact", "Truth in `k` or `alternatives`", "Exact: Ratio"


@dataclass
class Trial:
    entry: corpus.Entry
    chance: np.ndarray
    peers: dict
    time: float
    nmf_time: float

    @classmethod
    def run(cls, entry, chance, folder, peers):
        X = entry.load(folder)
        found = {
            name: rule(X)
            for name, rule in peers.items()
            if name not in SWEEPS or X.size <= SWEEP_ENTRIES
        }
        ours, nmf = timed(lambda: tm.estimate_k(X)), timed(lambda: fit_nmf(X, entry.truth[0]))
        return cls(entry, as_offered(X, chance), found, ours[1], nmf[1])

    @property
    def right(self):
        return np.isin(np.arange(len(self.chance)), self.entry.truth)

    @property
    def ranked(self):
        return np.argsort(-self.chance, kind="stable")

    @property
    def offered(self):
        return self.ranked[: np.searchsorted(np.cumsum(self.chance[self.ranked]), SURE) + 1]

    @property
    def exact(self):
        return bool(self.right[self.ranked[0]])


def as_offered(X, chance):
    cleaned = clean_rows(as_rows(X))
    diagnostics = diagnose(cleaned)
    logs = np.log(np.pad(chance, (0, diagnostics.side + 1 - len(chance))) + 1e-300)
    return np.exp(with_rivals(diagnostics, logs, cleaned.empty_share)[0])


def peer_score(trials, name):
    ran = [t for t in trials if name in t.peers]
    exact = sum(t.peers[name] in t.entry.truth for t in ran)
    return exact if len(ran) == len(trials) else f"{exact} of {len(ran)}"


def measures(trials, peers):
    sure = [t for t in trials if len(t.offered) == 1]
    surprise = np.mean([corpus.surprise(np.log(t.chance + 1e-300), t.right) for t in trials])
    return {
        "Matrices": len(trials),
        "Exact": sum(t.exact for t in trials),
        "Exact answers that the probabilities promise": round(sum(t.chance.max() for t in trials)),
        "Half the truth or less, where K ≥ 4": sum(
            2 * t.ranked[0] <= min(t.entry.truth) >= 4 for t in trials
        ),
        "Truth in `k` or `alternatives`": sum(t.right[t.offered].any() for t in trials),
        "Median number of values offered": f"{np.median([len(t.offered) for t in trials]):g}",
        "Confident; and right when so": f"{len(sure)}; {sum(t.exact for t in sure)}",
        "Mean of −log P(true K)": f"{surprise:.2f}",
        **{f"Exact: {name}": peer_score(trials, name) for name in peers},
    }


def print_measures(parts, peers):
    columns = {name: measures(trials, peers) for name, trials in parts.items()}
    names = list(next(iter(columns.values())))
    print_table(["", *columns], ([n, *(c[n] for c in columns.values())] for n in names))
    print()


def draw_calibration(trials, path):
    """Every K of every matrix is a forecast. Bin them, and show how often they came true."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter
    from scipy.stats import binomtest

    stated, true = (np.concatenate([getattr(t, a) for t in trials]) for a in ("chance", "right"))
    bins = np.digitize(stated, [0.01, 0.1, 0.3, 0.5, 0.7, 0.9])
    figure = Figure(figsize=(4.8, 4.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="#8C8C8C", linewidth=1)
    for b in np.unique(bins[bins > 0]):
        hits, count, x = (
            int(true[bins == b].sum()),
            int(np.sum(bins == b)),
            stated[bins == b].mean(),
        )
        axes.plot([x, x], binomtest(hits, count).proportion_ci(0.9, "wilson"), color="#0072B2")
        axes.plot(x, hits / count, "o", color="#0072B2", clip_on=False)
        axes.annotate(count, (x, hits / count), (6, -10), textcoords="offset points", fontsize=8)
    axes.set(xlabel="probability stated for a K", ylabel="how often that K was the true one")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_title("With 90% intervals and the number of forecasts", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--shared", type=Path, default=corpus.SHARED, help="holds corpus/ and data/"
    )
    parser.add_argument("--sweeps", action="store_true", help="add the NMF sweeps, which are slow")
    parser.add_argument("--picture", type=Path, help="draw stated against observed probability")
    args = parser.parse_args()
    if not (args.shared / "corpus").is_dir():
        parser.error(f"{args.shared} has no corpus/. training/corpus.csv says where the data are.")
    peers, chances = SPECTRAL | (SWEEPS if args.sweeps else {}), corpus.validation()
    trials = [Trial.run(e, chances[e.name], args.shared, peers) for e in corpus.entries()]
    unwatched = [t for t in trials if t.entry.role != "design"]
    parts = {
        "Not designed on": unwatched,
        "Shaped the design": [t for t in trials if t.entry.role == "design"],
    }
    print_measures(parts, peers)
    fields = {
        g: [t for t in trials if t.entry.group == g]
        for g in sorted({t.entry.group for t in trials})
    }
    print_table(
        ["Field", "Matrices", "Exact", "Truth offered", "Exact: Ratio"],
        ([name, *map(measures(part, peers).get, BY_FIELD)] for name, part in fields.items()),
    )
    ours, nmf = sum(t.time for t in trials), sum(t.nmf_time for t in trials)
    print(f"\n{seconds(ours)} in all: {ours / nmf:.2f} times one NMF fit each. {machine()}")
    if args.picture:
        draw_calibration(unwatched, args.picture)


if __name__ == "__main__":
    main()
