"""From K to the factors: scikit-learn's NMF, started from the anchors.

The fit minimizes ‖X − WH‖ in the Frobenius norm, over W ≥ 0 (the weights, samples by K) and H ≥ 0
(the components, K by features). These are scikit-learn's letters, not the paper's.
"""

import logging
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from sklearn.decomposition import non_negative_factorization

from .blocks import Block, Rows
from .errors import ConvergenceWarning, require_memory
from .inputs import as_rows, check_finite
from .result import Estimate
from .selection.holes import fill_with_means
from .selection.linalg import product_at, residual_energy, stored, where

TOL, MAX_ITER = 1e-4, 10_000
_ROUND = 10  # Iterations between two looks at the error.
_PUSH = 0.9  # Of the last round's step.
_DEPENDENT = 1e-6  # Anchors this close to dependent, as float32 leaves them, count as dependent.
_SMALL_ERROR = 0.01  # Of ‖X‖. Without noise the error falls for ever, by the same share each round.
_log = logging.getLogger(__name__)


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
    holes = where(X, np.isnan(values))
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

    if missing := len(holes[0]):
        fill_with_means(X, holes)
        notes.append(f"For the factors, missing values ({missing}) were filled from the fit.")
    W, H, n_iter = _descend(X, *_start(X, estimate.support, k), holes, tol, max_iter)
    H /= np.maximum(H.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    if missing:
        X[holes] = np.nan
    W = fit_weights(X, H)
    if missing:
        X[holes] = product_at(W, H.T, holes)

    error = _error(X, W, H)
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


def _descend(
    X: Block, W: np.ndarray, H: np.ndarray, holes: Any, tol: float, max_iter: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Coordinate descent in rounds, with ``holes`` refilled after each.

    A round starts some way further along the last one's step, and is dropped if it ends worse. The
    fit stops when a round without that push gains little. scikit-learn's own test is relative to
    the first step, so the better the start, the later it would stop.
    """
    if not (W.any() and H.any()):
        return W, H, 0
    floor = _SMALL_ERROR * np.linalg.norm(stored(X))
    error, n_iter = np.inf, 0
    pushed: list[np.ndarray] = []
    while n_iter < max_iter:
        _log.info("fitting NMF: iteration %d", n_iter)
        start = pushed if pushed and all(map(np.any, pushed)) else [W.copy(), H.copy()]
        new_W, new_H, done = non_negative_factorization(
            X, *start, init="custom", tol=0, max_iter=min(_ROUND, max_iter - n_iter)
        )
        n_iter += done
        new_error = _error(X, new_W, new_H)
        gain, steps = error - new_error, ((W, new_W), (H, new_H))
        if gain > 0:
            W, H, error = new_W, new_H, new_error
            if len(holes[0]):
                X[holes] = product_at(W, H.T, holes)
                error = _error(X, W, H)
        stalled = gain <= tol * max(error, floor)
        if stalled and not pushed:
            return W, H, n_iter
        pushed = []
        if not stalled and gain < np.inf:
            pushed = [np.maximum(new + _PUSH * (new - old), 0) for old, new in steps]
    warnings.warn(
        f"NMF was still improving after {max_iter} iterations. Raise max_iter or tol in AutoNMF.",
        ConvergenceWarning,
        stacklevel=5,
    )
    return W, H, n_iter


def _error(X: Block, W: np.ndarray, H: np.ndarray) -> float:
    return float(np.sqrt(max(residual_energy(X, W, H.T).sum(), 0)))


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
