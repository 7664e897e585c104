"""From K to the factors: scikit-learn's NMF, started from the anchors.

The fit minimizes ‖X − WH‖ in the Frobenius norm, over W ≥ 0 (the weights, samples by K) and H ≥ 0
(the components, K by features). These are scikit-learn's letters, not the paper's.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from ..data.blocks import Block, Rows
from ..data.inputs import as_rows, check_finite
from ..errors import ConvergenceWarning, require_memory
from ..result import Estimate
from ..subspace.descent import descend, fit_error
from ..subspace.linalg import product_at, residual_energy, stored, where
from ..subspace.missing import fill_with_means

TOL, MAX_ITER = 1e-4, 10_000
_DEPENDENT = 1e-6  # Anchors this close to dependent, as float32 leaves them, count as dependent.


def factorize(X: Any, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """AutoNMF's weights and components for an estimate in hand. Notes become warnings."""
    fit = fit_factors(as_rows(X), estimate, None, TOL, MAX_ITER)
    for note in fit.notes:
        warnings.warn(note, stacklevel=2)
    return fit.weights, fit.components


@dataclass(frozen=True)
class _Fit:
    weights: np.ndarray
    components: np.ndarray
    error: float
    n_iter: int
    notes: list[str]


def fit_factors(rows: Rows, estimate: Estimate, k: int | None, tol: float, max_iter: int) -> _Fit:
    X = own_copy(rows)
    values = stored(X)
    missing = where(X, np.isnan(values))
    values[np.isnan(values)] = 0
    unit = float(max(values.max(initial=0), -values.min(initial=0))) or 1.0
    values /= unit
    clipped, notes = _clip(values, unit)
    if k is None and estimate.k == 0:
        warnings.warn(
            "K is 0: the samples differ only by noise. One component was fitted, their common "
            "profile.",
            stacklevel=4,
        )
    k = k or max(estimate.k, 1)
    require_memory(32.0 * k * sum(X.shape), f"NMF with {k} components", "Use fewer.")

    if n_missing := len(missing[0]):
        fill_with_means(X, missing)
        notes.append(f"For the factors, missing values ({n_missing}) were filled from the fit.")
    W, H, n_iter, settled = descend(X, *_start(X, estimate.support, k), missing, tol, max_iter)
    if not settled:
        warnings.warn(
            f"NMF was still improving after {max_iter} iterations. "
            "Raise max_iter or tol in AutoNMF.",
            ConvergenceWarning,
            stacklevel=4,
        )
    H /= np.maximum(H.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    if n_missing:
        X[missing] = np.nan
    W = fit_weights(X, H)
    if n_missing:
        X[missing] = product_at(W, H.T, missing)

    error = fit_error(X, W, H)
    # Even where noise is all there is, clipping removes under 1.5 times the energy that it leaves.
    if clipped > 2 * error**2 + np.finfo(float).eps:
        warnings.warn(
            "The negative values are larger than noise, so the factors miss part of the data. "
            "Correct the baseline, or use data that were not centred.",
            stacklevel=4,
        )
    return _Fit(W * unit, H, error * unit, n_iter, notes)


def own_copy(rows: Rows) -> Block:
    """The matrix in memory, to be written to."""
    X = rows.load()
    check_finite(X, allow_nan=True)
    require_memory(2.0 * stored(X).nbytes, "NMF's copy of the data", "Use fewer samples.")
    return X.copy()


def _clip(values: np.ndarray, unit: float) -> tuple[float, list[str]]:
    """Set negative values to 0. Returns their sum of squares, and a note if there are any."""
    negative = values[values < 0]
    if not len(negative):
        return 0.0, []
    np.maximum(values, 0, out=values)
    # The ratio of the two sums is 0 for nonnegative data and 1 for centred data, however skewed.
    if -negative.sum() > values.sum() / 2:
        raise ValueError(
            "Negative values in data: they sum to more than half of what the positive ones do, as "
            "in centred data, log ratios or pure noise. K can be estimated, but NMF needs the data "
            "from before that step."
        )
    note = (
        f"For the factors, negative values ({len(negative)}, the lowest "
        f"{negative.min() * unit:.3g}) were set to 0."
    )
    return float(negative @ negative), [note]


def _start(X: Block, anchors: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """An anchor feature follows one component alone, so its column is that component's weights.

    Past the last anchor, the feature that is worst explained serves as the next.
    """
    chosen = list(anchors[X.sum(axis=0)[anchors] > 0][:k])  # Clipping may have emptied one.
    while True:
        W = X[:, chosen].toarray() if sparse.issparse(X) else X[:, chosen]
        H = np.maximum(np.linalg.pinv(W, rtol=_DEPENDENT) @ X, 0)
        if len(chosen) == k:
            return W, H
        chosen.append(residual_energy(X.T, H.T, W).argmax())


def fit_weights(X: Block, H: np.ndarray) -> np.ndarray:
    """Nonnegative least squares for each row of ``X``, leaving out its missing values."""
    Q, R = np.linalg.qr(H.T)
    targets = X @ Q
    W = np.zeros((X.shape[0], len(H)))
    for i, gaps in enumerate(np.isnan(targets).any(axis=1)):
        A, b = R, targets[i]
        if gaps:
            row = X[[i]].toarray()[0] if sparse.issparse(X) else X[i]
            A, b = H.T[~np.isnan(row)], row[~np.isnan(row)]
        if size := np.abs(b).max(initial=0):
            W[i] = size * nnls(A, b / size, maxiter=100 * len(H))[0]
    return W
