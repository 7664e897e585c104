"""How often each way of choosing K is right, on real matrices and on generated families.

    python benchmarks/accuracy.py --data DIR

DIR holds NAME.npz files, each with an array X, and k.json, which maps each NAME to its K. Without
it, only the families run. The whole takes about 12 minutes; --no-sweeps saves 4 of them.
"""

import argparse
import json
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds, timed, verdict
from families import CORE, FAMILIES, FURTHER, draw
from peers import SPECTRAL, SWEEPS, fit_nmf

import tensor_mmv as tm

SWEEP_ENTRIES = 300_000  # Larger matrices take a sweep many minutes each.


def load_sets(folder):
    truth = json.loads((Path(folder) / "k.json").read_text()) if folder else {}
    return {name: (np.load(Path(folder) / f"{name}.npz")["X"], k) for name, k in truth.items()}


def paper(X):
    with warnings.catch_warnings(action="ignore"):
        return tm.estimate_k(X, method="paper").k


class Trial:
    """One matrix, with our estimate and each peer's K. The peers get column means for NaN."""

    def __init__(self, X, k, peers):
        self.k = k
        self.estimate, took = timed(lambda: tm.estimate_k(X))
        self.found, self.times = {"Ours": self.estimate.k}, {"Ours": took}
        X = X.astype(float)
        X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
        for name, rule in peers.items():
            if name not in SWEEPS or X.size <= SWEEP_ENTRIES:
                self.found[name], self.times[name] = timed(lambda rule=rule: rule(X))

    def right(self, name="Ours"):
        return self.found.get(name) == self.k


def set_row(name, trial, names):
    cells = [trial.found.get(n, "") for n in names]
    cells = ["fails" if cell is None else cell for cell in cells]
    cells = [f"**{cell}**" if cell == trial.k else cell for cell in cells]
    if not trial.estimate.confident:
        cells[0] = f"{cells[0]} ({', '.join(map(str, trial.estimate.alternatives))})"
    return [name, trial.k, *cells]


def rate(trials, name="Ours"):
    return float(np.mean([trial.right(name) for trial in trials]))


def time_row(label, trials, names):
    totals = defaultdict(float)
    for trial in trials:
        for name, took in trial.times.items():
            totals[name] += took
    return [label, "", *(seconds(totals[name]) if name in totals else "" for name in names)]


def table(sets, families, names):
    for name, trial in sets.items():
        yield set_row(name, trial, names)
    if sets:
        ran = {n: [trial for trial in sets.values() if n in trial.found] for n in names}
        exact = [f"{sum(t.right(n) for t in ran[n])} of {len(ran[n])}" for n in names]
        yield ["*Exact*", "", *exact]
        yield time_row("*Time*", sets.values(), names)
    for label, group in (("core", CORE), ("further", FURTHER)):
        ran = [name for name in names if name not in SWEEPS]
        blank = [""] * (len(names) - len(ran))
        rates = {family: [rate(families[family], name) for name in ran] for family in group}
        for family, values in rates.items():
            yield [family, "", *(f"{value:.2f}" for value in values), *blank]
        means = np.mean(list(rates.values()), axis=0)
        yield [
            f"*Mean of the {len(group)} {label} families*",
            "",
            *map("{:.3f}".format, means),
            *blank,
        ]
        yield time_row("*Time*", [trial for family in group for trial in families[family]], names)


def _confidence(label, trials):
    sure = [trial for trial in trials if trial.estimate.confident]
    right = sum(trial.right() for trial in sure)
    met = right >= 0.95 * len(sure)
    return [f"Right when confident, {label}", f"{right} of {len(sure)}", "95%", verdict(met)]


def targets(sets, families, nmf_time):
    if sets:
        trials = list(sets.values())
        exact = sum(trial.right() for trial in trials)
        swimmers = [trial.right() for name, trial in sets.items() if name.startswith("swimmer")]
        found = f"{exact} of {len(sets)}; {sum(swimmers)} of {len(swimmers)} swimmers"
        yield ["Exact on the sets", found, "17; all", verdict(exact >= 17 and all(swimmers))]
        near = sum(t.k in [t.estimate.k, *t.estimate.alternatives[:2]] for t in trials)
        yield ["Truth among the first three answers", near, 20, verdict(near >= 20)]
        yield _confidence("sets", trials)
        ratio = sum(trial.times["Ours"] for trial in trials) / nmf_time
        against = f"Time over the sets, against one NMF fit each ({seconds(nmf_time)})"
        yield [against, f"{ratio:.2f} ×", "5 ×", verdict(ratio <= 5)]
    rates = [rate(families[family]) for family in CORE]
    found = f"{np.mean(rates):.3f}; {min(rates):.2f}"
    met = np.mean(rates) >= 0.95 and min(rates) >= 0.8
    yield ["Exact on the core families: mean; worst", found, "0.95; 0.8", verdict(met)]
    zero = rate(families["noise only"])
    yield ["Noise only gives K = 0", f"{zero:.0%}", "95%", verdict(zero >= 0.95)]
    for label, group in (("core families", CORE), ("further families", FURTHER)):
        trials = [trial for family in group for trial in families[family]]
        yield _confidence(label, trials)
        sure = np.mean([trial.estimate.confident for trial in trials])
        yield [f"Confident, {label}", f"{sure:.0%}", "70%", verdict(sure >= 0.7)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", metavar="DIR", help="the matrices of known K")
    parser.add_argument("--trials", type=int, default=20, help="for each family (default: 20)")
    parser.add_argument("--seed", type=int, default=1000, help="of the first trial")
    parser.add_argument("--no-sweeps", action="store_true", help="leave out the NMF sweeps")
    args = parser.parse_args()
    quick = {"Paper": paper, **SPECTRAL}
    peers = quick if args.no_sweeps else quick | SWEEPS
    data = load_sets(args.data)
    nmf_time = sum(timed(lambda X=X, k=k: fit_nmf(X.astype(float), k))[1] for X, k in data.values())
    sets = {name: Trial(X, k, peers) for name, (X, k) in data.items()}
    seeds = range(args.seed, args.seed + args.trials)
    families = {name: [Trial(*draw(name, seed), quick) for seed in seeds] for name in FAMILIES}
    names = ["Ours", *peers]
    print_table(["Data", "K", *names], table(sets, families, names))
    print()
    print_table(["Measure", "Result", "Target", "Verdict"], targets(sets, families, nmf_time))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
