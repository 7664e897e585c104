"""What a fit minimises: the descent under it, and the best weights for given components."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..subspace.descent import descend, squared_errors
from .divergence import descend_divergence, deviances, divergence_weights
from .prepared import Prepared
from .weights import least_squares_weights

_BINDING = 1e4  # How much more than a whole sample the sum of its weights counts, under closure.


@dataclass(frozen=True)
class Objective:
    """A loss, taken of the data with each feature divided by its scale."""

    loss: str = "frobenius"
    """``"frobenius"`` or ``"kl"``."""
    columns: np.ndarray | None = None
    signed: bool = False
    """Whether negative values are fitted as they are, and not as 0."""
    closure: bool = False
    """Whether each sample's weights sum to 1."""

    def _view(self, data: Prepared, rows: np.ndarray | None = None) -> Prepared:
        return (data.signed() if self.signed else data).scaled(rows, self.columns)

    def _scaled(self, H: np.ndarray) -> np.ndarray:
        H = np.maximum(H, 0) if self.loss == "kl" else H  # A measured profile may dip below 0.
        return H if self.columns is None else H / self.columns

    def descend(
        self,
        data: Prepared,
        W: np.ndarray,
        H: np.ndarray,
        tol: float,
        max_iter: int,
        rows: np.ndarray | None = None,
        fixed: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, int, bool]:
        """W, H, the iterations, and whether it settled. Each sample is divided by its ``rows``."""
        view, size = self._view(data, rows), 1 if rows is None else rows[:, None]
        W, H, fixed = W / size, self._scaled(H), None if fixed is None else self._scaled(fixed)
        if self.loss == "kl":
            W, H, n_iter, settled = descend_divergence(view, W, H, tol, max_iter, fixed)
        else:
            W, H, n_iter, settled = descend(
                view.X, W, H, view.gaps, tol, max_iter, precision=view.precision, fixed=fixed
            )
        return W * size, H * (1 if self.columns is None else self.columns), n_iter, settled

    def misfit(self, data: Prepared, W: np.ndarray, H: np.ndarray) -> np.ndarray:
        """Each sample's sum of squared errors, or its deviance."""
        view, H = self._view(data), self._scaled(H)
        if self.loss == "kl":
            return deviances(view, W, H)
        return squared_errors(view.X, W, H, view.gaps, view.precision)

    def error(self, data: Prepared, misfit: np.ndarray) -> float:
        """The root of the samples' whole ``misfit``, in the units that were given."""
        power = 0 if data.precision is not None else 0.5 if self.loss == "kl" else 1
        return float(np.sqrt(misfit.sum()) * data.unit**power)

    def weights(self, data: Prepared, H: np.ndarray) -> np.ndarray:
        """The best weights for each sample's observed values, in the units that were given."""
        view, H = self._view(data), self._scaled(H)
        if self.closure:
            view, H = _with_total(view, H)
        if self.loss == "kl":
            W = divergence_weights(view, H)
        else:
            W = least_squares_weights(view.X, view.gaps, H, view.precision)
        return W / W.sum(axis=1, keepdims=True) if self.closure else W * data.unit


def _with_total(data: Prepared, H: np.ndarray) -> tuple[Prepared, np.ndarray]:
    """With one more feature, which every component has alike and which must be fitted closely."""

    def extended(M: np.ndarray | None, value: float) -> np.ndarray | None:
        column = np.full((data.X.shape[0], 1), value)
        if sparse.issparse(M):
            return sparse.hstack([M, sparse.csr_array(column)], format="csr")
        return None if M is None else np.hstack([M, column])

    height = _BINDING * np.abs(H).sum(axis=1).max()
    surest = 0.0 if data.precision is None else data.precision.max()
    X, gaps = extended(data.X, height / data.unit), extended(data.gaps, 0)
    data = replace(data, X=X, gaps=gaps, precision=extended(data.precision, surest))
    return data, np.c_[H, np.full(len(H), height)]
