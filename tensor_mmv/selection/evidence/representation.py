"""Self-representation: can K anchors stand for all the samples, or all the features?

This is the paper's idea, solved greedily in the first K directions. At the right K the points fill
a simplex: their coefficients are nonnegative, and every corner has points of its own. One more
direction adds a corner that is an outlier, or the twin of another.
"""

import numpy as np
from scipy.linalg.lapack import dgeqp3, dgesv

from ..clouds import flattened
from ..diagnostics import Diagnostics

LABEL = "self-representation"
_NAMES = ("negative", "worst", "least_used", "settled", "purity", "rarest", "loosest", "twins")


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    above = diagnostics.rank + 1
    for name, count in (("chi.samples", None), ("even.samples", above), ("even.features", above)):
        table = _corners(diagnostics.clouds[name][:, : diagnostics.detailed + 1][:, :count])
        for key, curve in zip(_NAMES, table.T, strict=True):
            found |= diagnostics.with_change(f"{name}.{key}", curve)
    return found


def _corners(points: np.ndarray) -> np.ndarray:
    """A row of the numbers in ``_NAMES`` for each count of directions."""
    flat = flattened(points)
    count = min(points.shape)
    table = np.zeros((count, len(_NAMES)))
    for k in range(1, count + 1):
        Z = np.asfortranarray(flat[:, :k].T)
        if not Z[-1].any() and k > 1:
            table[k - 1 :] = table[k - 2]
            break
        # Pivoted QR is successive projection: each pivot is the point farthest from the others.
        anchors = Z[:, dgeqp3(Z)[1][:k] - 1]
        C = _coefficients(anchors, Z)
        used, below = (C * C).sum(axis=1) + 1e-100, (np.minimum(C, 0) ** 2).sum(axis=1)
        # An anchor is noisy: move each to the mean of the points nearest to it.
        shares = np.maximum(C, 0)
        shares /= shares.sum(axis=0) + 1e-100
        anchors = Z @ np.square(np.square(shares)).T
        C = _coefficients(anchors, Z)
        positive = np.maximum(C, 0)
        shares = positive / (np.abs(C).sum(axis=0) + 1e-100)
        pull = shares * shares
        members = pull.sum(axis=1) + 1e-100
        unit = anchors / (np.sqrt((anchors * anchors).sum(axis=0)) + 1e-100)
        cosines = unit.T @ unit
        cosines.flat[:: k + 1] = 0
        table[k - 1] = (
            below.sum() / used.sum(),
            (below / used).max(),
            used.min() / used.mean(),
            ((C - positive) ** 2).sum() / ((C * C).sum() + 1e-100),
            1 - pull.sum() / len(flat),
            members.min() / members.mean(),
            1 - ((pull * shares).sum(axis=1) / members).min(),
            1 - cosines.max(),
        )
    return np.log(np.maximum(table, 0) + np.array([1e-4, 1e-4, 1e-4, 1e-3, 0.02, 1e-3, 0.02, 1e-5]))


def _coefficients(anchors: np.ndarray, Z: np.ndarray) -> np.ndarray:
    unit = anchors / (np.sqrt((anchors * anchors).sum(axis=0)) + 1e-100)
    gram = unit.T @ unit
    gram.flat[:: len(gram) + 1] += 1e-13
    return np.asarray(dgesv(gram, unit.T)[2] @ Z)
