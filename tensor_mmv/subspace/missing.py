"""Missing entries are filled from the signal's fit, so that they add no component."""

import numpy as np

from ..data.blocks import Block
from .linalg import Entries, product_at
from .scaled import Scaled

_COMPLETION_STEP = 0.6
_COMPLETION_ROUNDS = 80  # Enough such steps to reach rounding error.


def fill(Y: Block, A: np.ndarray, B: np.ndarray, missing: Entries) -> float:
    """Set the ``missing`` entries of ``Y`` to the fit ABᵀ. Returns the energy of the change."""
    if not len(missing[0]):
        return 0.0
    fit = product_at(A, B, missing)
    change = float(np.sum((Y[missing] - fit) ** 2))
    Y[missing] = fit
    return change


def fill_with_means(Y: Block, missing: Entries) -> None:
    """Set the ``missing`` entries of ``Y`` to the mean of the rest of their column, or else 0."""
    Y[missing] = 0
    present = Y.shape[0] - np.bincount(missing[1], minlength=Y.shape[1])
    Y[missing] = (Y.sum(axis=0) / np.maximum(present, 1))[missing[1]]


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
