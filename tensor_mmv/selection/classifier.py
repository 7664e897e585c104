"""A small fitted model turns a table of evidence into a probability for each K.

It is an ensemble of networks, fitted by ``python -m training``; ``training/network.py`` has the
same network in PyTorch.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

WEIGHTS = Path(__file__).with_name("weights.npz")
LIMIT = 4.0
"""Standardised evidence is cut off here, so that data unlike any simulated stay in range."""


def standardise(table: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A number that does not apply (NaN) becomes the usual one, which is 0."""
    return np.nan_to_num(np.clip((table - mean) / spread, -LIMIT, LIMIT))


def normalised(logs: np.ndarray) -> np.ndarray:
    """Log probabilities from log odds along the last axis."""
    logs = logs - logs.max(axis=-1, keepdims=True)
    return np.asarray(logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True)))


@dataclass(frozen=True)
class Classifier:
    names: list[str]
    """The numbers that it was fitted to, in order."""
    arrays: Mapping[str, np.ndarray]
    """The layers have one entry for each member of the ensemble."""

    @classmethod
    def load(cls, path: Path) -> "Classifier":
        with np.load(path) as stored:
            arrays = {name: stored[name].astype(np.float32) for name in stored if name != "names"}
            return cls(stored["names"].tolist(), arrays)

    def log_odds(self, names: list[str], table: np.ndarray) -> np.ndarray:
        """The ensemble's score of each candidate, before the temperature softens it."""
        if names != self.names:
            raise RuntimeError("The evidence has changed since the fit. Run python -m training.")
        a = self.arrays

        def layer(name: str, x: np.ndarray) -> np.ndarray:
            return x @ a[f"{name}.weight"].mT + a[f"{name}.bias"][:, None]

        x = standardise(table, a["mean"], a["spread"])
        h = np.maximum(layer("digest", np.maximum(layer("own", x), 0)), 0)
        edged = np.pad(h, ((0, 0), (1, 1), (0, 0)), "edge")
        before, after = np.maximum.accumulate(h, 1), np.maximum.accumulate(h[:, ::-1], 1)[:, ::-1]
        context = np.concatenate([edged[:, :-2], h, edged[:, 2:], before, after], axis=2)
        mixed = np.maximum(layer("context", context), 0)
        scores = layer("score", mixed + h) + layer("direct", x)
        return scores[..., 0].mean(axis=0, dtype=np.float64)

    def log_probabilities(self, names: list[str], table: np.ndarray) -> np.ndarray:
        return normalised(self.log_odds(names, table) / float(self.arrays["temperature"]))


@cache
def shipped() -> Classifier:
    return Classifier.load(WEIGHTS)
