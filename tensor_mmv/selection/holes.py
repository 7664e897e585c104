"""Missing and wild entries. Both are replaced by the signal's fit, so neither adds a component."""

import numpy as np
from scipy import sparse

from ..blocks import Block
from .linalg import Entries, nonzeros, product_at, residual_energy, slices, where
from .scaled import Scaled

_MOST_OF_A_LINE = 0.1  # More large residuals than this are the line's noise, not wild entries.
_COMPLETION_STEP = 0.6
_COMPLETION_ROUNDS = 80  # Enough such steps to reach rounding error.


def fill(Y: Block, A: np.ndarray, B: np.ndarray, holes: Entries) -> float:
    """Set the ``holes`` of ``Y`` to the fit ABᵀ, and return the sum of squares of the change."""
    if not len(holes[0]):
        return 0.0
    fit = product_at(A, B, holes)
    change = float(np.sum((Y[holes] - fit) ** 2))
    Y[holes] = fit
    return change


def complete(Y: Scaled, missing: Entries) -> None:
    """Fill the missing entries from the strongest directions first, down to the noise.

    Gaps filled with column means look like components themselves. While the strong directions are
    fitted alone, that look fades before it can enter the fit.
    """
    level = np.inf
    for _ in range(_COMPLETION_ROUNDS if len(missing[0]) else 0):
        signal = Y.rough_signal()
        values = signal.spectrum.values
        level = min(level, values[0]) * _COMPLETION_STEP
        if level < values[len(values) * 3 // 4]:
            return
        kept = 1 - level / values[: min(np.sum(values > level), signal.axes.shape[1])]
        axes = signal.axes[:, : len(kept)]
        for _ in range(3):
            fill(Y.values, Y.values @ axes * kept, axes, missing)


class WildEntries:
    """The entries set aside. Their values are kept, so that a better fit can take them back."""

    def __init__(self) -> None:
        self._where: Entries = (np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp))
        self._values = np.empty(0)

    @property
    def count(self) -> int:
        return len(self._values)

    def replace(self, Y: Scaled, A: np.ndarray, B: np.ndarray, variance: float) -> None:
        """Judge every entry afresh against the fit ABᵀ, and put the fit in place of the wild."""
        if self.count:
            Y.values[self._where] = self._values / self._scale(Y)
        self._where, self._values = _find_wild(Y.values, A, B, variance), np.empty(0)
        if len(self._where[0]):
            self._values = Y.values[self._where] * self._scale(Y)
            fill(Y.values, A, B, self._where)

    def _scale(self, Y: Scaled) -> np.ndarray:
        return Y.rows[self._where[0]] * Y.columns[self._where[1]]


def _find_wild(Y: Block, A: np.ndarray, B: np.ndarray, variance: float) -> Entries:
    """The nonzero entries of ``Y`` that lie far from the fit ABᵀ.

    The largest of m Gaussian residuals has a square of about 2 log m variances. Far is twice that,
    against the other entries of the same row or column, whichever is shorter.
    """
    n, f = Y.shape
    lines = residual_energy(Y, A, B) if n > f else residual_energy(Y.T, B, A)
    share = 1 / (1 + min(n, f) / (4 * np.log(float(n) * f)))
    limit = np.sqrt(share * np.maximum(lines, min(n, f) * variance))
    if sparse.issparse(Y):
        entries = np.repeat(np.arange(n), np.diff(Y.indptr)), Y.indices
        far = np.abs(Y.data - product_at(A, B, entries)) > limit[entries[n <= f]]
    else:
        far = np.empty(Y.shape, dtype=bool)
        tall, left, right, out = (Y, A, B, far) if n > f else (Y.T, B, A, far.T)
        for part in slices(len(left), 8 * len(right)):
            residual = np.matmul(left[part], right.T, out=np.empty_like(tall[part]))
            residual -= tall[part]
            np.greater(np.abs(residual, out=residual), limit[part, None], out=out[part])
    i, j = where(Y, far)
    if not len(i):
        return i, j
    keep = Y[i, j] != 0
    for index, axis in ((i, 1), (j, 0)):
        keep &= np.bincount(index)[index] <= _MOST_OF_A_LINE * nonzeros(Y, axis)[index]
    return i[keep], j[keep]
