"""Rebuild the weights of the default method's classifier. Needs the extra ``training``."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config

from tensor_mmv.selection.classifier import WEIGHTS, normalised

from . import corpus
from .ensemble import Ensemble
from .examples import Example, evidence_names, evidence_of, simulate
from .probes import fingerprint
from .simulator import profiles

_FOLDS = 10
_UNWATCHED = 2.0  # The weight of a matrix that the simulator was not made to resemble.


def public_example(entry: corpus.Entry) -> Example:
    found = evidence_of(entry.load())
    assert found is not None
    return Example(found[1], found[2], entry.truth)


def learn_from_public(ensemble: Ensemble) -> tuple[dict[str, Any], dict[str, dict[int, float]]]:
    """The final arrays, and each matrix's probabilities from the fold that left its source out.

    A temperature is fitted to those of the matrices outside the design, and for each matrix's own
    probabilities to those of the other sources.
    """
    entries = corpus.entries()
    public = Parallel()(delayed(public_example)(entry) for entry in entries)
    fold = corpus.folds(entries, _FOLDS)
    odds: dict[int, np.ndarray] = {}

    def fitted(without: int | None) -> Any:
        used = [i for i, e in enumerate(public) if fold[i] != without and e.right.any()]
        weights = [1.0 if entries[i].role == "design" else _UNWATCHED for i in used]
        return ensemble.classifier([public[i] for i in used], weights)

    def temperature(without: str | None) -> float:
        unwatched = (i for i, e in enumerate(entries) if e.role != "design" and e.source != without)
        return corpus.fit_temperature([(odds[i], public[i].right) for i in unwatched])

    for left_out in range(_FOLDS):
        classifier = fitted(left_out)
        for i in np.flatnonzero(fold == left_out).tolist():
            odds[i] = classifier.log_odds(ensemble.names, public[i].table)
    validation = {}
    for i, entry in enumerate(entries):
        chances = np.exp(normalised(odds[i] / temperature(entry.source))).round(4).tolist()
        pairs = zip(public[i].candidates.tolist(), chances, strict=True)
        validation[entry.name] = {k: p for k, p in pairs if p}
    return {**fitted(None).arrays, "temperature": np.array(temperature(None))}, validation


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--examples", type=int, default=20_000, help="matrices to simulate")
    parser.add_argument("--members", type=int, default=8, help="networks in the ensemble")
    parser.add_argument("--epochs", type=int, default=16)
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated evidence")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    parser.add_argument(
        "--simulated-only", action="store_true", help="go on without the libraries and the corpus"
    )
    args = parser.parse_args()
    lacking = [f"libraries/{name}.npz" for name in profiles.absent()]
    lacking += [e.file for e in corpus.entries() if not (corpus.SHARED / e.file).exists()]
    if lacking and not args.simulated_only:
        parser.error(
            f"../shared lacks {lacking[0]} ({len(lacking)} files in all), so the shipped weights "
            "cannot be rebuilt. --simulated-only fits others, which are not calibrated."
        )
    examples = simulate(args.examples, args.cache, args.jobs)
    with parallel_config(n_jobs=args.jobs):
        ensemble = Ensemble(evidence_names(), examples, args.members, args.epochs)
        arrays, validation = (
            (dict(ensemble.classifier().arrays), None)
            if args.simulated_only
            else learn_from_public(ensemble)
        )
    if validation:
        rows = (f"{json.dumps(name)}: {json.dumps(p)}" for name, p in validation.items())
        path = corpus.VALIDATION if args.out == WEIGHTS else args.out.with_suffix(".json")
        path.write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")
    arrays = {name: v.astype(np.float16) if "." in name else v for name, v in arrays.items()}
    arrays |= {"fingerprint": fingerprint(), "names": np.array(ensemble.names)}
    np.savez_compressed(args.out, **arrays)
    print(f"{args.out}: {len(examples)} examples, temperature {arrays['temperature']:.2f}")


if __name__ == "__main__":
    main()
