"""What sets a component apart: its features, and an annotation of the samples that it follows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fit import Prepared
from ..subspace.linalg import divided, standardised, unit_sums
from ..subspace.pairing import shares

_SMALL = 0.1  # Of the mean feature. It is added to both sides of a ratio.
_TRACKS = 0.5  # The share of a component's variance that an annotation must explain.


def distinctiveness(data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """For each component and feature, the log ratio of the feature there to elsewhere.

    The ratio is taken twice, and the lesser counts: between the profiles, and between the samples
    that are rich and poor in the component. Those are averaged as roots, so that a few odd samples
    name no feature. Size alone would name the same housekeeping genes in every component.
    """
    amounts, k = W * H.sum(axis=1), len(H)
    H = unit_sums(H)
    if k == 1:
        return H
    small = _SMALL / H.shape[1]
    in_profiles = np.log((H + small) / ((H.sum(axis=0) - H) / (k - 1) + small))
    if len(W) < 2 * k:
        return np.asarray(in_profiles)
    roots = divided(data.X, np.maximum(data.X.sum(axis=1), 1e-300), None) ** 0.5
    held = shares(amounts)
    held = held / np.maximum(held.max(axis=0), 1e-300)
    rich, poor = (
        (groups.T @ roots)
        / np.maximum(
            groups.sum(axis=0)[:, None] - (0 if data.gaps is None else groups.T @ data.gaps), 1e-9
        )
        for groups in (held**2, (1 - held) ** 2)
    )
    in_samples = np.log((rich**2 + small) / (poor**2 + small))
    return np.asarray(np.minimum(in_profiles, in_samples))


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
