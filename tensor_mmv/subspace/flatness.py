"""Is what follows the signal as flat as white noise? Mauchly's test of sphericity tells."""

import numpy as np
from scipy.special import digamma, zeta

from .scaled import Signal
from .spectrum import tail_energy

STEEP = 4
"""Standard deviations of steepness. The floor of a square matrix reaches 3 by chance."""
SHORTEST_FLOOR = 3
"""Any two directions may be alike by chance."""
UNKNOWN = np.full(1, np.nan), np.full(1, np.nan)


def steepness(signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """The :func:`sphericity` of the spectrum; ``UNKNOWN`` unless that was found whole."""
    values = signal.spectrum.values
    if len(values) == signal.spectrum.side > 1:
        return sphericity(values, max(len(signal.scores), len(signal.axes)))
    return UNKNOWN


def is_flat(signal: Signal) -> bool:
    """Whether the directions after the signal's are as white noise would leave them."""
    (excess, deviation), k = steepness(signal), signal.spectrum.rank
    return bool(k + SHORTEST_FLOOR <= len(excess) + 1 and abs(excess[k]) < STEEP * deviation[k])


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
