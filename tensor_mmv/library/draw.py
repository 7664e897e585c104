"""The samples and the features on which the profiles are chosen."""

import numpy as np

from ..data.blocks import slices
from ..fit import Prepared
from ..subspace.linalg import dense

_MOST_SAMPLES = 1000
_MOST_ENTRIES = 2_000_000  # Of those samples, which are held dense.


def drawn(data: Prepared, features: np.ndarray) -> Prepared:
    """Dense and signed: all samples that hold anything, or a seeded draw and the most unusual."""
    return data.take(_representatives(data, features)).signed().densified()


def _representatives(data: Prepared, features: np.ndarray) -> np.ndarray:
    n, f = data.X.shape

    def roots(rows: np.ndarray | slice) -> np.ndarray:
        return np.sqrt(dense(data.X[rows])[:, features])

    filled = np.flatnonzero(data.X @ features.astype(float))
    if not len(filled):
        raise ValueError("X has no positive value on the features that the given profiles cover.")
    most = int(np.clip(_MOST_ENTRIES // f, _MOST_SAMPLES // 10, _MOST_SAMPLES))
    if len(filled) <= most:
        return filled
    # A rare profile shows as leverage: a direction of the data that few samples share.
    chosen = np.random.default_rng(0).choice(filled, 4 * most // 5, replace=False)
    usual = roots(chosen)
    usual /= np.linalg.norm(usual, axis=1, keepdims=True)
    _, values, axes = np.linalg.svd(usual, full_matrices=False)
    variances, leverage = values**2 + 1e-4 * values[0] ** 2, np.zeros(n)
    for part in slices(n, f):
        rows = roots(part)
        along, total = (rows @ axes.T) ** 2, (rows**2).sum(axis=1)
        beyond = np.maximum(total - along.sum(axis=1), 0) / variances[-1]
        leverage[part] = (along @ (1 / variances) + beyond) / np.maximum(total, 1e-300) ** 0.5
    leverage[chosen] = -1
    return np.intersect1d(np.union1d(chosen, np.argsort(-leverage)[: most // 5]), filled)


def completed(library: np.ndarray) -> np.ndarray:
    """Each gap filled with its feature's mean, at its profile's size. Some profile has each."""
    seen, values = ~np.isnan(library), np.nan_to_num(library)
    sizes = np.abs(values).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1)[:, None], 1)
    usual = (values / np.maximum(sizes, 1e-300)).sum(axis=0) / seen.sum(axis=0)
    return np.where(seen, values, sizes * usual)
