"""From K to the factors: the fit under either loss, and the weights for given components.

The fit minimizes ‖X − WH‖, or the divergence of :mod:`.divergence`, over W ≥ 0 (the weights,
samples by K) and H ≥ 0 (the components, K by features). These are scikit-learn's letters, not the
paper's.
"""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..data.blocks import Block
from ..data.inputs import as_rows
from ..errors import ConvergenceWarning, require_memory
from ..result import Estimate
from ..subspace.descent import squared_errors
from ..subspace.linalg import divide
from .divergence import descend_divergence, deviances, divergence_weights
from .least_squares import ROUGH, fit_least_squares
from .prepared import Prepared, prepare
from .weights import least_squares_weights

TOL, MAX_ITER = 1e-4, 10_000
LOSSES = ("frobenius", "kl")
KL_NOTE = (
    'The values are counts. loss="kl" (--loss kl) weighs them as Poisson counts, so that the '
    "largest do not rule the fit."
)


@dataclass(frozen=True)
class Fit:
    """X ≈ weights @ components, in the units of the data as they were given."""

    weights: np.ndarray
    components: np.ndarray
    error: float
    n_iter: int
    notes: list[str]


def check_count(value: Any, name: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a whole number from 1 up, not {value!r}.")


def check_loss(loss: Any) -> None:
    if not isinstance(loss, str) or loss not in LOSSES:
        raise ValueError(f"loss must be 'frobenius' or 'kl', not {loss!r}.")


def factorize(
    X: Any, estimate: Estimate, k: int | None = None, loss: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """AutoNMF's weights and components for an estimate in hand. Notes become warnings.

    Without a ``loss`` it is the Frobenius norm, and ``"kl"`` is suggested for counts.
    """
    fit = fit_factors(prepare(as_rows(X)), estimate, k, loss or "frobenius")
    for note in fit.notes:
        if note != KL_NOTE or loss is None:
            warnings.warn(note, stacklevel=2)
    return fit.weights, fit.components


def fit_factors(
    data: Prepared,
    estimate: Estimate,
    k: int | None,
    loss: str,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Fit:
    """Fit ``k`` components, or as many as the estimate says. ``data`` is not changed."""
    data.check_sign()
    if k is None and estimate.k == 0:
        warnings.warn(
            "K is 0: the samples differ only by noise. One component was fitted, their common "
            "profile.",
            stacklevel=4,
        )
    k = int(k or max(estimate.k, 1))
    require_memory(64.0 * k * (sum(data.X.shape) + k), f"NMF with {k} components", "Use fewer.")
    if loss == "kl":
        start = _poisson_start(data, estimate.support, k)
        _, H, n_iter, settled = descend_divergence(data, *start, tol, max_iter)
    else:
        _, H, n_iter, settled = fit_least_squares(
            data.X, data.gaps, estimate.support, k, tol, max_iter
        )
    if not settled:
        warnings.warn(
            f"NMF was still improving after {max_iter} iterations. "
            "Raise max_iter or tol in AutoNMF.",
            ConvergenceWarning,
            stacklevel=4,
        )
    H = H / np.maximum(H.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    W = fit_weights(data, H, loss)

    squares = squared_errors(data.X, W, H, data.gaps).sum()
    # Even where noise is all there is, clipping removes under 1.5 times the energy that it leaves.
    if data.negative.data @ data.negative.data > 2 * squares + np.finfo(float).eps:
        warnings.warn(
            "The negative values are larger than noise, so the factors miss part of the data. "
            "Correct the baseline, or use data that were not centred.",
            stacklevel=4,
        )
    if loss == "kl":
        error = np.sqrt(deviances(data, W, H).sum() * data.unit)
    else:
        error = np.sqrt(squares) * data.unit
    notes = [KL_NOTE] * (data.is_counts and loss != "kl") + data.notes()
    return Fit(W * data.unit, H, float(error), n_iter, notes)


def poisson_scales(X: Block) -> tuple[np.ndarray, np.ndarray]:
    """Factors for the rows and the columns, whose product follows the size of Poisson noise."""
    rows, columns = (np.sqrt(s + (0.01 * s.mean() or 1)) for s in (X.sum(axis=1), X.sum(axis=0)))
    return rows, columns


def _poisson_start(data: Prepared, anchors: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """A rough fit by least squares, on the counts scaled to noise of about one size."""
    rows, columns = poisson_scales(data.X)
    Y = data.X.copy()
    divide(Y, rows, columns)
    W, H, _, _ = fit_least_squares(Y, data.gaps, anchors, k, *ROUGH)
    W, H = W * rows[:, None], H * columns
    sums = np.maximum(H.sum(axis=1), np.finfo(float).tiny)
    return W * sums, H / sums[:, None]


def fit_weights(data: Prepared, H: np.ndarray, loss: str) -> np.ndarray:
    """The best weights for each sample's observed values, in the units of ``data.X``."""
    if loss == "kl":
        return divergence_weights(data, H)
    return least_squares_weights(data.X, data.gaps, H)
