"""Does the spectrum drop to a noise floor? If not, which components dominate it?"""

from dataclasses import dataclass

import numpy as np

from ..subspace.scaled import Signal

CLEAR_GAP = 1.5
"""A ratio of strengths that is no accident: over twice the energy of the next direction."""

SURE_GAP = 3.0
"""A ratio at which the next direction has about a tenth of the energy."""

_LONG_TAIL = 16
_PLAIN_FLOOR = 4.0  # No tail that fades into the noise ends with a drop like this.


@dataclass(frozen=True)
class Gaps:
    """``ratios[i]`` is how far direction i + 1 stands above the next; ``scores[i]`` rates that."""

    ratios: np.ndarray
    scores: np.ndarray
    has_floor: bool

    def ranked(self) -> list[int]:
        """Every count up to the detectable one, the best first."""
        return [int(i) + 1 for i in np.argsort(-self.scores, kind="stable")]


def rate_gaps(signal: Signal) -> Gaps:
    """Rate each count k by the drop in strength after it.

    In a spectrum that follows a power law, k times the drop has the same distribution at every k
    (Rényi). That is the score, times a prior of 1 / (k + 2) for few components. The first drop is
    rated zero: it only says that the data are positive.
    """
    spectrum = signal.spectrum
    rank, side = spectrum.rank, spectrum.side
    drops = -np.diff(np.log(spectrum.excess()[: rank + 1]))
    # A dominant component should also dominate when each line is weighted by its mass.
    by_mass = _drops_by_mass(signal)[: rank - 1]
    drops[: len(by_mass)] = (drops[: len(by_mass)] + by_mass) / 2
    drops[-1] = -np.diff(np.log(spectrum.strengths()))[rank - 1]
    k = np.arange(1, rank + 1)
    scores = drops * k / (k + 2)
    # The smallest eigenvalues of any matrix fall off a cliff, which is no floor.
    if side >= _LONG_TAIL:
        scores[(k > side - side // 8) | ((2 * k > side) & (drops < np.log(SURE_GAP)))] = 0
    stands_out = outweighs_tail(drops, rank, drops[-1])
    if rank > 1:
        scores[0] = 0
        scores[-1] *= stands_out
    # In a spectrum without a floor, directions crowd down to the edge. A floor in the lower half
    # rests on few directions, and has to be the best gap of all.
    clear = stands_out and drops[-1] >= np.log(CLEAR_GAP)
    has_floor = clear and (2 * rank <= side or scores.argmax() == rank - 1)
    return Gaps(np.exp(drops), scores, bool(has_floor))


def outweighs_tail(drops: np.ndarray, k: int, last_drop: float) -> bool:
    """Are all of the first ``k`` directions components, rather than a few and their minor tail?

    One weak direction below a gap is most likely a weak component; five or more are a tail. So the
    last drop must reach t / 5 of any drop that has t directions after it, unless it is plain. Even
    a plain one does not count after a long run below a sure gap: that is noise of fewer dimensions
    than the matrix, as interpolation leaves it.
    """
    tail = k - np.arange(2, k)
    inner = drops[1 : 1 + len(tail)]
    plain = np.maximum(np.log(_PLAIN_FLOOR), inner / 2)
    needed = np.minimum(inner * np.minimum(tail / 5, 1), plain)
    second_floor = (tail >= np.maximum(_LONG_TAIL, 0.8 * k)) & (inner >= np.log(SURE_GAP))
    return bool(np.all(last_drop >= needed) and not second_floor.any())


def _drops_by_mass(signal: Signal) -> np.ndarray:
    """Log ratios of the signal's singular values under the scaling of correspondence analysis."""
    B = signal.axes
    strengths = signal.spectrum.excess()[: B.shape[1]]
    A = signal.scores * (strengths / np.linalg.norm(signal.scores, axis=0))
    roots = [
        _root(A * signal.row_scale[:, None], B * signal.column_scale[:, None]),
        _root(B * signal.column_scale[:, None], A * signal.row_scale[:, None]),
    ]
    values = np.linalg.svd(roots[0] @ roots[1].T, compute_uv=False)
    return -np.diff(np.log(np.maximum(values, 1e-12 * values[0])))


def _root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The triangular factor of A, once each row of ABᵀ is divided by the root of its mass."""
    mass = np.sqrt(np.maximum(np.einsum("ij,ij->i", A @ (B.T @ B), A), 0))
    # The least masses are mostly noise, and are not allowed to blow their lines up.
    return np.asarray(np.linalg.qr(A / np.sqrt(mass + 0.1 * np.median(mass))[:, None], mode="r"))
