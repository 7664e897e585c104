"""From examples to a judge: standardise them, fit several networks, and gather their weights."""

from collections.abc import Sequence

import numpy as np
import torch
from joblib import Parallel, delayed

from tensor_mmv.selection.classifier import Classifier, standardise

from .examples import Example
from .network import TrainingSet, fit

_LEAST_SPREAD = 0.15  # Keeps a rare flag from being blown up.


def fit_classifier(
    names: list[str],
    examples: Sequence[Example],
    members: int,
    epochs: int,
    hidden: Sequence[str] = (),
) -> Classifier:
    """A judge of temperature 1. It is blind to the numbers whose names start with ``hidden``."""
    some = np.concatenate([example.table for example in examples[:5000]]).astype(np.float32)
    mean, spread = np.nanmean(some, axis=0), np.maximum(np.nanstd(some, axis=0), _LEAST_SPREAD)
    spread[[name.startswith(tuple(hidden)) for name in names]] = np.inf
    rows = np.concatenate([standardise(e.table, mean, spread).astype(np.float16) for e in examples])
    training_set = TrainingSet(
        rows,
        np.array([len(example.table) for example in examples]),
        np.array([np.searchsorted(example.candidates, example.k) for example in examples]),
    )
    groups = np.unique([name.rpartition(".")[0] for name in names], return_inverse=True)[1]
    fitted = Parallel(n_jobs=min(members, 2))(
        delayed(_member)(training_set, groups, seed, epochs) for seed in range(members)
    )
    layers = {name: np.stack([member[name] for member in fitted]) for name in fitted[0]}
    return Classifier(
        names, {"mean": mean, "spread": spread, "temperature": np.array(1.0), **layers}
    )


def _member(
    training_set: TrainingSet, groups: np.ndarray, seed: int, epochs: int
) -> dict[str, np.ndarray]:
    torch.set_num_threads(1)
    weights = fit(training_set, groups, seed, epochs).state_dict()
    return {name: values.half().float().numpy() for name, values in weights.items()}
