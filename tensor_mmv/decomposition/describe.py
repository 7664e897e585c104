"""What sets a component apart: its features, and an annotation of the samples that it follows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fit import Prepared
from ..subspace.linalg import divided, residual_energy, standardised, unit_sums
from ..subspace.pairing import shares

_SMALL = 0.1  # Of the mean feature. It is added to both sides of a ratio, unless the noise is less.
_TRACKS = 0.5  # The share of a component's variance that an annotation must explain.
_CONFINED = 0.8  # Of a component's weight outside a group, were it even: what must be lacking.
_UNLIKELY = 15  # Minus the log of the chance of that.


def feature_scores(data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """For each component and feature, the log ratio of the feature there to elsewhere.

    The ratio is taken twice, and the lesser counts: between its profile and the highest other one,
    and between the samples that are rich and poor in the component. Those are averaged as roots, so
    that a few odd samples name no feature. Size alone would name the same genes in every component.
    """
    amounts, k = W * H.sum(axis=1), len(H)
    H = unit_sums(np.maximum(H, 0))
    if k == 1:
        return H
    parts = divided(data.X, np.maximum(data.X.sum(axis=1), 1e-300), None)
    small = np.full(H.shape[1], _SMALL / H.shape[1])
    if len(W) >= 2 * k:  # A trace that is measured well can mark a component too.
        noise = np.sqrt(residual_energy(parts.T, H.T, unit_sums(amounts)) / (len(W) - k))
        small = np.clip(np.maximum(noise, _SMALL * H.mean(axis=0)), 1e-12 * small, small)
    second, first = np.sort(H, axis=0)[-2:]
    in_profiles = np.log((H + small) / (np.where(first == H, second, first) + small))
    if len(W) < 2 * k:
        return np.asarray(in_profiles)
    held = shares(amounts)
    held = held / np.maximum(held.max(axis=0), 1e-300)
    rich, poor = (
        (groups.T @ parts**0.5)
        / np.maximum(
            groups.sum(axis=0)[:, None] - (0 if data.gaps is None else groups.T @ data.gaps), 1e-9
        )
        for groups in (held**2, (1 - held) ** 2)
    )
    in_samples = np.log((rich**2 + small) / (poor**2 + small))
    return np.asarray(np.minimum(in_profiles, in_samples))


def tracked(amounts: np.ndarray, annotations: Mapping[str, Any]) -> list[str]:
    """For each component, the annotation that explains most of its shares' variance, if half; and
    a group of another annotation to which it is confined, as to one batch."""
    import pandas as pd

    held, n = shares(amounts), len(amounts)
    Z, held = standardised(held), unit_sums(held.T)
    samples = 1 / np.maximum((held**2).sum(axis=1), 1e-300)  # How many hold it, in effect.
    best = np.repeat([[_TRACKS], [_CONFINED]], len(held), axis=1)
    found: list[dict[int, str]] = [{} for _ in held]
    for name, values in annotations.items():
        column = pd.Series(np.asarray(values)).infer_objects()
        codes, levels = pd.factorize(column, use_na_sentinel=False)
        scores, labels = np.zeros(best.shape), [[str(name)] * len(held)] * 2
        if column.dtype.kind in "iuf" and len(levels) > 12:
            ranks = column.rank().fillna((n + 1) / 2).to_numpy()
            scores[0] = (standardised(ranks[:, None]).T @ Z)[0] ** 2
        elif 1 < len(levels) <= n / 2:
            sizes = np.bincount(codes)
            means, inside = (np.array([np.bincount(codes, v) for v in M]) for M in (Z.T, held))
            scores[0] = 1 - (1 - means**2 @ (1 / sizes)) * (n - 1) / (n - len(levels))
            confined = 1 - (1 - inside) / (1 - sizes / n)
            confined *= np.outer(samples, np.log(n / sizes)) > _UNLIKELY
            scores[1] = confined.max(axis=1)
            groups = (means / sizes).argmax(axis=1), confined.argmax(axis=1)
            labels = [[f"{name} = {levels[level]}" for level in each] for each in groups]
            scores[1] *= scores[0] <= _TRACKS
        for test, c in np.argwhere(scores > best):
            best[test, c], found[c][test] = scores[test, c], labels[test][c]
    return ["; ".join(tests[test] for test in sorted(tests)) for tests in found]
