"""Where a floor of white noise starts, in the data under one fixed scaling."""

import numpy as np

from ..subspace.flatness import SHORTEST_FLOOR
from ..subspace.spectrum import noise_edge
from ..subspace.svd import SVD


def tails(view: SVD) -> np.ndarray:
    """The energy of each direction and all after it."""
    values = view.size**2
    return np.maximum(view.row_energy.sum() - np.cumsum(values), 0) + values + 1e-10 * values[0]


def heights(view: SVD) -> np.ndarray:
    """Each direction's energy over the edge of a white noise that has the energy of its tail."""
    used = np.arange(len(view.size))
    n, f = len(view.U) - used, len(view.V) - used
    return np.asarray(view.size**2 * n * f / (tails(view) * noise_edge(n, f)))


def white_floor(view: SVD) -> tuple[int, float]:
    """How many directions precede a floor of white noise, and the log ratio of sizes down to it.

    Both are 0 where there is none. Uneven noise leaves no such floor, or sinks into it by degrees.
    """
    k = int(np.max(np.flatnonzero(heights(view) > 1), initial=-1)) + 1
    if not 0 < k <= len(view.size) - SHORTEST_FLOOR:
        return 0, 0.0
    return k, float(np.log(view.size[k - 1] / view.size[k]))
