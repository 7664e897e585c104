"""The public matrices of known K that ``corpus.csv`` lists, and the temperature fitted to them."""

import csv
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from tensor_mmv.selection.classifier import normalised

SHARED = Path(__file__).resolve().parents[2] / "shared"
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
    sealed: bool
    """In the quarter of the sources that is kept out of sight while the method is changed."""

    def load(self, folder: Path = SHARED) -> np.ndarray:
        return np.asarray(np.load(folder / self.file)["X"], dtype=np.float64)


def entries() -> list[Entry]:
    with Path(__file__).with_name("corpus.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    sources = sorted(
        {row["source"] for row in rows}, key=lambda s: hashlib.sha256(s.encode()).digest()
    )
    sealed = sources[: round(len(sources) / 4)]
    return [
        Entry(
            row["name"],
            row["file"],
            tuple(int(row[key]) for key in ("k", "also") if row[key]),
            row["group"],
            row["source"],
            row["source"] in sealed,
        )
        for row in rows
    ]


def surprise(logs: np.ndarray, right: np.ndarray) -> float:
    """−log P(true K), from log odds and a mask of the candidates that are right."""
    return float(-np.log(max(np.exp(normalised(logs))[right].sum(), LEAST)))


def fit_temperature(scored: Sequence[tuple[np.ndarray, np.ndarray]]) -> float:
    """The divisor of the log odds that gives the least mean :func:`surprise`."""

    def loss(temperature: float) -> float:
        return float(np.mean([surprise(logs / temperature, right) for logs, right in scored]))

    return float(minimize_scalar(loss, bounds=(1, 3), method="bounded").x)
