"""What sets a component apart: its features, and an annotation of the samples that it follows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..subspace.linalg import standardised
from ..trust.stability import shares

_TRACKS = 0.5  # The share of a component's variance that an annotation must explain.


def distinctiveness(H: np.ndarray) -> np.ndarray:
    """For each entry of H, how far it stands above the same feature in the nearest rival.

    That is the log of their ratio, times the root of its size, as a z score of counts is. The size
    alone would name the same housekeeping genes in every component.
    """
    H = H / np.maximum(H.sum(axis=1, keepdims=True), 1e-300)
    if len(H) == 1:
        return H
    second, first = np.partition(H, -2, axis=0)[-2:]
    rival, floor = np.where(first == H, second, first), 0.1 / H.shape[1]
    return np.asarray(np.sqrt(H) * np.log((H + floor) / (rival + floor)))


def tracked(amounts: np.ndarray, annotations: Mapping[str, Any]) -> list[str]:
    """For each component, the annotation that explains most of its shares' variance, if half."""
    import pandas as pd

    Z, n = standardised(shares(amounts)), len(amounts)
    best, found = np.full(Z.shape[1], _TRACKS), [""] * Z.shape[1]
    for name, values in annotations.items():
        column = pd.Series(np.asarray(values)).infer_objects()
        codes, levels = pd.factorize(column, use_na_sentinel=False)
        if column.dtype.kind in "iuf" and len(levels) > 12:
            ranks = column.rank().fillna((n + 1) / 2).to_numpy()
            explained = (standardised(ranks[:, None]).T @ Z)[0] ** 2
            labels = [str(name)] * len(best)
        elif 1 < len(levels) <= n / 2:
            sizes = np.bincount(codes)
            means = np.array([np.bincount(codes, z) for z in Z.T]) / sizes
            explained = 1 - (1 - means**2 @ sizes) * (n - 1) / (n - len(levels))
            labels = [f"{name} = {levels[level]}" for level in means.argmax(axis=1)]
        else:
            continue
        for c in np.flatnonzero(explained > best):
            best[c], found[c] = explained[c], labels[c]
    return found
