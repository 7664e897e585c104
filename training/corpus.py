"""The public matrices of known K that ``corpus.csv`` lists, and their cross-validated answers."""

import csv
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from tensor_mmv.selection.classifier import normalised

SHARED = Path(__file__).resolve().parents[2] / "shared"
VALIDATION = Path(__file__).with_name("validation.json")
LEAST = 1e-4
"""The probability that a true K is credited with where it was given less."""


@dataclass(frozen=True)
class Entry:
    name: str
    file: str
    truth: tuple[int, ...]
    """Its K, and a second where the source leaves that open."""
    group: str
    source: str
    role: str
    """``design`` if it was watched while the simulator and the evidence were made. Of the others,
    ``open`` ones may be looked at, and of ``sealed`` ones only totals."""

    def load(self, folder: Path = SHARED) -> np.ndarray:
        return np.asarray(np.load(folder / self.file)["X"], dtype=np.float64)


def entries() -> list[Entry]:
    with Path(__file__).with_name("corpus.csv").open(encoding="utf-8") as file:
        return [
            Entry(
                row["name"],
                row["file"],
                tuple(int(row[key]) for key in ("k", "also") if row[key]),
                row["group"],
                row["source"],
                row["role"],
            )
            for row in csv.DictReader(file)
        ]


def folds(listed: Sequence[Entry], count: int) -> np.ndarray:
    """A fold for each entry. A source stays whole, and each role is spread evenly."""
    sources = list(
        dict.fromkeys(e.source for e in sorted(listed, key=lambda e: (e.role, e.source)))
    )
    return np.array([sources.index(entry.source) % count for entry in listed])


def validation() -> dict[str, np.ndarray]:
    """For each matrix, the probability of each K from a classifier that never saw its source."""
    stored = json.loads(VALIDATION.read_text("utf-8"))
    return {name: np.bincount(list(map(int, p)), list(p.values())) for name, p in stored.items()}


def surprise(logs: np.ndarray, right: np.ndarray) -> float:
    """−log P(true K), from log odds and a mask of the candidates that are right."""
    return float(-np.log(max(np.exp(normalised(logs))[right].sum(), LEAST)))


def fit_temperature(scored: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    """The divisor of the log odds that gives the least mean :func:`surprise`."""

    def loss(temperature: float) -> float:
        return float(np.mean([surprise(logs / temperature, right) for logs, right in scored]))

    return float(minimize_scalar(loss, bounds=(1, 3), method="bounded").x)
