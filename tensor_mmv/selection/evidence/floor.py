"""Is what follows K as flat as noise? Mauchly's test of sphericity, on the equalised spectrum.

Components that fill the shorter side hide each other from the noise edge, and pass for noise. But
their eigenvalues fall far more steeply than those of noise do.
"""

import numpy as np
from scipy.special import digamma, zeta

from ...subspace.spectrum import tail_energy
from ..diagnostics import Diagnostics

LABEL = "flatness of the floor"


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    signal = diagnostics.signal
    values, side = signal.spectrum.values, signal.spectrum.side
    steepness = significance = np.full(1, np.nan)
    if diagnostics.analysis.noise and len(values) == side > 1:
        excess, deviation = sphericity(values, max(len(signal.scores), len(signal.axes)))
        steepness = np.arcsinh(10 * excess / np.arange(side, 1, -1))
        significance = np.arcsinh(excess / deviation)
    found: dict[str, np.ndarray | float] = {}
    for name, curve in (("steepness", steepness), ("significance", significance)):
        found[name] = diagnostics.at(curve, 1)
        found[f"{name}_at_rank"] = curve.take(diagnostics.rank, mode="clip")
        found[f"{name}_of_lower_half"] = curve[len(curve) // 2]
    return found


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
