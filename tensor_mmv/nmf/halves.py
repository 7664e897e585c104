"""Fits to two halves of the data, which share no noise."""

import numpy as np

from ..data.blocks import Block
from ..subspace.descent import nonnegative_fit
from .scalings import divided
from .starts import quick_fits


def half_fits(
    X: Block, k: int, scaling: str, rotation: str, anchors: np.ndarray | None = None
) -> list[np.ndarray]:
    """From each half of the longer side, the amount of its ``k`` components in every sample.

    ``anchors`` serve only where the samples are halved.
    """
    tall, found = X.shape[0] >= X.shape[1] or anchors is not None, []
    for part in np.array_split(np.random.default_rng(0).permutation(X.shape[not tall]), 2):
        half = X[np.sort(part)] if tall else X[:, np.sort(part)]
        fit = quick_fits(half, k, scaling, [rotation], anchors)[0]
        sums, columns = fit.H.sum(axis=1), fit.scales[1]
        if tall:
            basis = np.linalg.qr((fit.H / columns).T)[0]
            scores = divided(X, None, columns) @ basis
            found.append(nonnegative_fit(scores, fit.H / columns @ basis) * sums)
        else:  # A half of the features may hold any share of a profile, so the totals size it.
            whole = np.linalg.lstsq(fit.W, X.sum(axis=1), rcond=None)[0]
            found.append(fit.W * np.maximum(whole, sums))
    return found
