"""Is a direction a function of the earlier ones?

A bent response or an interaction adds a direction but no freedom. Among classes it is the other
way round: the earlier directions tell each class, until one starts to vary within them.
"""

import numpy as np

from ...subspace.linalg import spread, unexplained
from ..clouds import flattened
from ..diagnostics import Diagnostics

LABEL = "dependence between directions"
_MOST_NEIGHBOURS, _MOST_FACTORS = 160, 6


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name in ("chi.samples", "chi.features", "even.samples", "even.features"):
        points = diagnostics.clouds[name]
        for key, left in (("products", by_products), ("neighbours", by_neighbours)):
            found |= diagnostics.with_next(f"{name}.{key}", np.log(left(points) + 0.01))
    return found


def by_products(points: np.ndarray) -> np.ndarray:
    """The share of each column that the earlier ones and their products leave; 1 by chance."""
    (n, count), flat = points.shape, flattened(points)
    flat[:, 0] = points[:, 0]
    design: list[np.ndarray] = []
    places = []
    for k, column in enumerate(points.T):
        places.append(len(design))
        design.append(column)
        if k < _MOST_FACTORS:
            design += list(column * flat.T[: k + 1])[: max(n // 2 - len(design) - k, 0)]
    left = unexplained(np.transpose(design), 1e-4)[places]
    room = (n - np.array(places)) / np.maximum(n - np.arange(count), 1)
    return np.asarray(left / np.maximum(room, 0.1))


def by_neighbours(points: np.ndarray) -> np.ndarray:
    """How far each column differs between neighbours in the earlier ones, over between any two."""
    flat = flattened(spread(points, _MOST_NEIGHBOURS)).astype(np.float32)
    distances, left = np.diag(np.full(len(flat), np.inf, np.float32)), np.ones(flat.shape[1])
    for k in range(1, len(left)):
        distances += np.square(flat[:, k - 1, None] - flat[:, k - 1])
        column = flat[:, k]
        left[k] = np.mean((column - column[distances.argmin(axis=1)]) ** 2)
        left[k] /= 2 * column.var() + 1e-12
    return left
