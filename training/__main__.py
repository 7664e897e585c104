"""Rebuild the weights of the default method's judge. Needs the extra ``training``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from tensor_mmv.selection.classifier import WEIGHTS, Classifier

from . import corpus
from .ensemble import fit_classifier
from .examples import evidence_names, evidence_of, simulate
from .probes import fingerprint


def temperature(judge: Classifier) -> float:
    """Fitted to the unsealed public matrices; without them, the one that is shipped is kept."""
    if not (corpus.SHARED / "corpus").is_dir():
        return float(Classifier.load(WEIGHTS).arrays["temperature"])
    scored = []
    for entry in corpus.entries():
        if not entry.sealed and (found := evidence_of(entry.load())):
            scored.append((judge.log_odds(*found[:2]), np.isin(found[2], entry.truth)))
    return corpus.fit_temperature(scored)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--examples", type=int, default=40_000, help="matrices to simulate")
    parser.add_argument("--members", type=int, default=8, help="networks in the committee")
    parser.add_argument("--epochs", type=int, default=12)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated evidence")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    examples = simulate(args.examples, args.cache)
    judge = fit_classifier(evidence_names(), examples, args.members, args.epochs)
    arrays: dict[str, Any] = {
        name: v.astype(np.float16) if "." in name else v for name, v in judge.arrays.items()
    }
    arrays |= {"temperature": np.array(temperature(judge)), "fingerprint": fingerprint()}
    arrays |= {"names": np.array(judge.names)}
    np.savez_compressed(args.out, **arrays)
    print(f"{args.out}: {len(examples)} examples, temperature {arrays['temperature']:.2f}")


if __name__ == "__main__":
    main()
