"""Self-representation: can K anchors stand for all the samples, or all the features?

This is the paper's idea, solved greedily in the first K directions. At the right K the points fill
a simplex: their coefficients are nonnegative, and every corner has points of its own. One more
direction adds a corner that is an outlier, or the twin of another.
"""

import numpy as np
from scipy.linalg.lapack import dgeqp3, dgesv

from ...subspace.linalg import spread
from ..diagnostics import Diagnostics

LABEL = "self-representation"
_MOST_POINTS = 256
_NAMES = ("negative", "worst", "least_used", "settled", "purity", "rarest", "loosest", "twins")


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    chi, root, signal = diagnostics.views["chi"], diagnostics.views["root"], diagnostics.signal
    even = min(diagnostics.rank + 1, signal.axes.shape[1])
    clouds = {
        "chi.samples": chi.U * chi.size,
        "chi.features": chi.V * chi.size,
        "root.samples": root.U * root.size,
        "even.samples": signal.scores[:, :even],
        "even.features": signal.loadings(even),
    }
    found: dict[str, np.ndarray | float] = {}
    for cloud, points in clouds.items():
        table = _corners(points[:, : diagnostics.detailed + 1])
        for name, curve in zip(_NAMES, table.T, strict=True):
            found[f"{cloud}.{name}"] = diagnostics.detail(curve)
            if name != "worst":
                found[f"{cloud}.{name}_change"] = diagnostics.detail(curve, 1) - diagnostics.detail(
                    curve
                )
    return found


def _corners(points: np.ndarray) -> np.ndarray:
    """A row of the numbers in ``_NAMES`` for each count of directions."""
    size = np.abs(points[:, 0])
    points = points / (size.max() + 1e-200)
    if len(points) > _MOST_POINTS:  # The faintest fifth is mostly noise.
        order = np.argsort(-size, kind="stable")
        points = points[spread(order[: max(_MOST_POINTS, len(order) * 4 // 5)], _MOST_POINTS)]
    size = np.abs(points[:, 0])
    flat = points / (size + 0.2 * np.median(size) + 1e-12)[:, None]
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
