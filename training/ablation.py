"""What each kind of evidence earns: refit the judge without it, and score that.

python -m training.ablation [--cache DIR]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tensor_mmv.selection.classifier import Classifier
from tensor_mmv.selection.evidence import label_of

from . import corpus
from .ensemble import fit_classifier
from .examples import evidence_names, evidence_of, simulate

Scored = tuple[np.ndarray, np.ndarray]
"""A table of evidence, and a mask of the candidates that are right."""

_HELD_OUT = 2000


def score(judge: Classifier, cases: Sequence[Scored], *, temper: bool) -> str:
    """Two cells of the table: the share that is exact, and the mean of −log P(true K)."""
    scored = [(judge.log_odds(judge.names, table), right) for table, right in cases]
    temperature = corpus.fit_temperature(scored) if temper else 1
    exact = np.mean([right[logs.argmax()] for logs, right in scored])
    loss = np.mean([corpus.surprise(logs / temperature, right) for logs, right in scored])
    return f"{exact:.0%} | {loss:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.ablation", description=__doc__)
    parser.add_argument("--examples", type=int, default=14_000, help="matrices to simulate")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated evidence")
    args = parser.parse_args()
    if not (corpus.SHARED / "corpus").is_dir():
        parser.error("../shared/corpus is absent. training/corpus.csv says where the data are.")
    names, examples = evidence_names(), simulate(args.examples, args.cache)
    simulated = [(e.table, e.candidates == e.k) for e in examples[:_HELD_OUT]]
    public = [
        (found[1], np.isin(found[2], entry.truth))
        for entry in corpus.entries()
        if not entry.sealed and (found := evidence_of(entry.load()))
    ]
    kinds = {label_of(name): [name.partition(".")[0] + "."] for name in names}
    basic = ("shape.", "spectra.")
    trials = {"nothing": [], **{label: k for label, k in kinds.items() if k != ["shape."]}}
    trials["all but the gaps"] = [k[0] for k in kinds.values() if k[0] not in basic]
    print("| Left out | Simulated: exact | Loss | Public: exact | Loss |\n" + "| --- " * 5 + "|")
    for label, hidden in trials.items():
        judge = fit_classifier(names, examples[_HELD_OUT:], members=2, epochs=8, hidden=hidden)
        cells = score(judge, simulated, temper=False), score(judge, public, temper=True)
        print(f"| {label} | {cells[0]} | {cells[1]} |", flush=True)


if __name__ == "__main__":
    main()
