"""What follows the components: is it as flat as white noise, and where does it start?"""

import numpy as np
from scipy.special import digamma, zeta

from ..subspace.analysis import Analysis
from ..subspace.spectrum import noise_edge, tail_energy
from ..subspace.svd import SVD

_SHORTEST_FLOOR = 3  # Any two directions may be alike by chance.


def steepness(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """The :func:`sphericity` of the equalised spectrum; NaN without noise or the whole spectrum."""
    signal = analysis.signal
    values = signal.spectrum.values
    if analysis.noise and len(values) == signal.spectrum.side > 1:
        return sphericity(values, max(len(signal.scores), len(signal.axes)))
    return np.full(1, np.nan), np.full(1, np.nan)


def sphericity(values: np.ndarray, long: int) -> tuple[np.ndarray, np.ndarray]:
    """How much more unequal ``values[K:]`` are than for white noise, and its standard deviation.

    ``values`` are all the eigenvalues of a matrix whose longer side is ``long``, and K runs from 0
    while two are left. The determinant of a Wishart matrix is a product of chi-squares, and its
    ratio to the trace is independent of the trace, which gives both moments exactly.
    """
    k = np.arange(len(values))
    count, halves = len(values) - k, (long - k) / 2

    def onward(terms: np.ndarray) -> np.ndarray:
        return tail_energy(terms, 0)[:-1]

    found = onward(np.log(values)) - count * np.log(onward(values))
    expected = onward(digamma(halves)) - count * digamma(count * halves)
    variance = onward(zeta(2, halves)) - count**2 * zeta(2, count * halves)
    return (expected - found)[:-1], np.sqrt(variance[:-1])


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
    if not 0 < k <= len(view.size) - _SHORTEST_FLOOR:
        return 0, 0.0
    return k, float(np.log(view.size[k - 1] / view.size[k]))
