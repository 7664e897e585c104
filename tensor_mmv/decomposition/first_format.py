"""Opens version 1 of the folder, which release 0.3 wrote: the tables and the JSON, and no more."""

import json
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..cleaning.findings import Blanked, Cleaning, Logarithms, Offset, Transmittances
from ..data.spellings import as_label
from ..fit import Noise
from ..result import Estimate
from ..trust import Verdict
from .factors import Factors, Fit
from .model import Inputs, Solved, Trust
from .sources import Saved

_FINDINGS = {"offset": Offset, "logarithms": Logarithms, "transmittances": Transmittances}
_KINDS = {
    "reliable": "reliable",
    "a possible blend": "blend",
    "the work of": "few samples",
    "cannot be told": "twin",
    "not in the library": "unmatched",
}


def opened(folder: Path) -> tuple[Inputs, Solved, Saved]:
    record = json.loads((folder / "result.json").read_bytes())
    if "fit.npz" in record["files"] or "summary.csv" not in record["files"]:
        raise FileNotFoundError(0, "", "fit.npz")
    fit = record["decomposition"]
    each = {name: [c[name] for c in fit["components"]] for name in fit["components"][0]}
    samples, _, W = _table(folder / "W.csv", float)
    _, features, H = _table(folder / "H.csv", float)
    low, high = (_table(folder / f"H_{end}.csv", float)[2] for end in ("low", "high"))
    n, k, f = record["n_samples"], fit["k"], record["n_features"]
    if W.shape != (n, k) or not H.shape == low.shape == high.shape == (k, f):
        raise ValueError("its tables are not of the fit that result.json describes.")
    place = {name: j for j, name in enumerate(features)}
    top = np.vectorize(lambda name: place[as_label(name)])(
        _table(folder / "top_features.csv", str)[2]
    )

    rows, by_library = np.array(each["library_row"]), "library" in fit["method"]
    is_weighed = by_library or ", with " in fit["method"]
    if is_weighed or any(finding["kind"] == "spikes" for finding in record["cleaning"]):
        warnings.warn(
            f"{folder} is from release 0.3, which did not save how the entries were weighed. New "
            "samples get the weights of the plain loss. Decompose the data again to do better.",
            stacklevel=3,
        )
    noise = Noise(counting=fit["loss"] == "kl", signed=fit["loss"] != "kl")
    factors = Factors(H, noise, None, fit["closure"], _cleaning(record["cleaning"]))
    known, named = (np.where(own, rows, -1) for own in (not by_library, by_library))
    unobserved = np.zeros(len(W), dtype=bool), np.zeros(H.shape[1], dtype=bool)
    solved = Solved(
        Fit(W, factors, [], np.nan, None, unobserved), each["name"], known, named, fit["method"]
    )
    # The library's size was not saved.
    given: dict[str, Any] = {"n_library": -1} if by_library else {"n_known": int(rows.max()) + 1}
    names = _own(samples, "sample"), _own(features, "feature")
    inputs = Inputs(W.shape[:1] + H.shape[1:], *names, closure=fit["closure"], **given)

    verdicts = [Verdict(_kind(words, by_library), (), words) for words in each["verdict"]]
    unknown = np.full(len(H), np.nan), (low, high), verdicts, np.zeros((0, len(H), len(H)))
    trust = Trust(np.array(each["stability"]), *unknown)
    matches = (each["best_match"], np.array(each["cosine"])) if "cosine" in each else None
    told = _estimate(record), fit["finest_k"], record["notes"], trust, matches, each.get("tracks")
    return inputs, solved, Saved(*told, top.T)


def _table(path: Path, kind: type) -> tuple[list[str], list[str], np.ndarray]:
    import pandas as pd

    cells = pd.read_csv(path, header=None, dtype=str, na_filter=False).to_numpy(dtype=object)
    rows, columns = (list(map(as_label, labels)) for labels in (cells[1:, 0], cells[0, 1:]))
    return rows, columns, cells[1:, 1:].astype(kind)


def _own(names: list[str], noun: str) -> tuple[str, ...] | None:
    return None if all(n == f"{noun}_{i}" for i, n in enumerate(names)) else tuple(names)


def _cleaning(findings: list[dict[str, Any]]) -> Cleaning:
    """The rule that found spikes was not saved."""
    kinds = [(_FINDINGS.get(f["kind"], Blanked), f) for f in findings if f["kind"] != "spikes"]
    return Cleaning(tuple(kind(*(f[part.name] for part in fields(kind))) for kind, f in kinds))


def _kind(words: str, by_library: bool) -> str:
    kind = next((kind for start, kind in _KINDS.items() if words.startswith(start)), "ambiguous")
    return {"reliable": "match", "ambiguous": "doubtful"}.get(kind, kind) if by_library else kind


def _estimate(record: dict[str, Any]) -> Estimate:
    values = {part.name: record[part.name] for part in fields(Estimate) if part.name in record}
    chances = record["probabilities"] and {int(k): p for k, p in record["probabilities"].items()}
    values |= {"support": np.array(record["support"], dtype=np.intp), "probabilities": chances}
    values["cleaning"] = tuple(record["cleaning"])
    return Estimate(**values)
