"""EM updates under Poisson noise, which visit only the entries that are not 0."""

import numpy as np
from scipy import sparse

from ..subspace.linalg import dense
from . import kernels
from .noise import observed_sums
from .prepared import Prepared


class Counts:
    """A matrix laid out for the updates. That depends on its zeros, and not on how it was held."""

    def __init__(self, data: Prepared) -> None:
        self.gaps, (n, f) = data.gaps, data.X.shape
        if data.is_mostly_zero:
            X = sparse.csr_array(data.X)
            self.layout = *kernels.pattern(X), X.data
        else:
            full = np.arange(n + 1, dtype=np.int64) * f, np.empty(0, dtype=np.int32)
            self.layout = *full, np.ascontiguousarray(dense(data.X)).ravel()

    def updated(self, W: np.ndarray, H: np.ndarray, held: np.ndarray, repeats: int) -> np.ndarray:
        """``W`` after so many updates, but for the entries that are ``held``."""
        heights = np.maximum(H.max(axis=1), 1e-150)
        H = np.maximum(H / heights[:, None], kernels.FAINTEST)
        A, B = np.multiply(W, heights, order="C"), np.ascontiguousarray(H.T, dtype=np.float32)
        sums, held = map(np.ascontiguousarray, (observed_sums(H, self.gaps), held))
        work = len(self.layout[2]) * len(H) * (repeats + 2) / 2
        kernels.over_rows(
            kernels.expectation_steps, len(W), work, *self.layout, A, B, sums, held, repeats
        )
        return np.where(held, W, A / heights)
