"""What each kind of evidence earns: fit small ensembles to simulations without it, and score them.

python -m training.ablation [--cache DIR]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tensor_mmv.selection.classifier import Classifier
from tensor_mmv.selection.evidence import label_of

from . import corpus
from .__main__ import public_example
from .ensemble import Ensemble
from .examples import Example, evidence_names, simulate

_HELD_OUT = 3000


def score(classifier: Classifier, examples: Sequence[Example], *, temper: bool) -> str:
    """Two cells of the table: the share that is exact, and the mean of −log P(true K)."""
    scored = [(classifier.log_odds(classifier.names, e.table), e.right) for e in examples]
    temperature = corpus.fit_temperature(scored) if temper else 1
    exact = np.mean([right[logs.argmax()] for logs, right in scored])
    loss = np.mean([corpus.surprise(logs / temperature, right) for logs, right in scored])
    return f"{exact:.0%} | {loss:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.ablation", description=__doc__)
    parser.add_argument("--examples", type=int, default=12_000, help="matrices to simulate")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated evidence")
    args = parser.parse_args()
    if not (corpus.SHARED / "corpus").is_dir():
        parser.error("../shared/corpus is absent. training/corpus.csv says where the data are.")
    names, examples = evidence_names(), simulate(args.examples, args.cache)
    public = [public_example(entry) for entry in corpus.entries() if entry.role != "sealed"]
    kinds = {label_of(name): [name.partition(".")[0] + "."] for name in names}
    trials = {"nothing": [], **{label: k for label, k in kinds.items() if k != ["shape."]}}
    trials["all but the gaps"] = [
        k[0] for k in kinds.values() if k[0] not in ("shape.", "spectra.")
    ]
    print("| Left out | Simulated: exact | Loss | Public: exact | Loss |\n" + "| --- " * 5 + "|")
    for label, hidden in trials.items():
        fitted = Ensemble(names, examples[_HELD_OUT:], 2, 7, hidden).classifier()
        cells = (
            score(fitted, examples[:_HELD_OUT], temper=False),
            score(fitted, public, temper=True),
        )
        print(f"| {label} | {cells[0]} | {cells[1]} |", flush=True)


if __name__ == "__main__":
    main()
