"""NMF by coordinate descent, accelerated by extrapolating along the last step.

:func:`descend` fits the data, for the factors. :func:`descend_low_rank` and :func:`polish_low_rank`
fit a product of two thin matrices, for the count and the starts, which need many small fits.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..data.blocks import Block, slices
from .linalg import residual_energy

ROUND = 10  # Iterations between two looks at the error.
_PUSH = 0.9  # Of the last round's step.
_SMALL = 0.01
_RIDGE = 1e-9  # Keeps a weight at 0 where none of its component was observed.
_GAP_SWEEPS = 3  # With gaps each row has its own overlaps, which cost more than a sweep.
_MOST_SWEEPS = 400
_STALLED = 0.01  # The misfit has stopped falling: by less than this share of a part in 20 sweeps.
_WELL_BELOW = 10  # A misfit this many times below the least that counts needs no more sweeps.
_log = logging.getLogger(__name__)


def descend(
    X: Block,
    W: np.ndarray,
    H: np.ndarray,
    gaps: Block | None,
    tol: float,
    max_iter: int,
    *,
    precision: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """Minimise ‖X − WH‖ over the observed entries. Where ``gaps`` is 1, ``X`` must be 0.

    ``precision`` weighs each entry's squared error, in place of ``gaps``. H keeps the entries of
    ``fixed`` that are not NaN.

    Coordinate descent runs in rounds. A round starts some way further along the last one's step,
    and is dropped if it ends worse. The fit stops when a round without that push gains little.
    scikit-learn's test is relative to the first step, so the better the start, the later it stops.

    Returns W, H, the iterations used, and whether the fit stopped before ``max_iter`` forced it to.
    """
    if not (W.any() and H.any()):
        return W, H, 0, True
    squares = X.power(2) if sparse.issparse(X) else X**2 * (1 if precision is None else precision)
    floor = small_error(squares, len(H))
    del squares
    across = [None if M is None else M.T for M in (gaps, precision, fixed)]
    error, n_iter = np.inf, 0
    pushed: list[np.ndarray] = []
    while n_iter < max_iter:
        _log.info("fitting NMF with K = %d: iteration %d", len(H), n_iter)
        new_W, new_H = pushed if pushed and all(map(np.any, pushed)) else (W, H)
        for _ in range(min(ROUND, max_iter - n_iter)):
            new_W = _refit(X, new_W, new_H, gaps, precision, None)
            new_H = _refit(X.T, new_H.T, new_W.T, *across).T
            n_iter += 1
        new_error = float(np.sqrt(squared_errors(X, new_W, new_H, gaps, precision).sum()))
        gain, steps = error - new_error, ((W, new_W), (H, new_H))
        if gain > 0:
            W, H, error = new_W, new_H, new_error
        stalled = gain <= tol * max(error, floor)
        if stalled and not pushed:
            return W, H, n_iter, True
        pushed = []
        if not stalled and gain < np.inf:
            pushed = [_extrapolate(old, new, _PUSH) for old, new in steps]
    return W, H, n_iter, False


def small_error(sizes: Block, k: int) -> float:
    """The error below which a gain is held against this. The data's norm is √sum(``sizes``).

    Without noise the error falls for ever, by the same share each round. The ``k`` largest rows or
    columns do not count, since a huge one would make all the others look fitted.
    """
    sums = (np.sort(sizes.sum(axis=axis)) for axis in (0, 1))
    return _SMALL * np.sqrt(min(s[: len(s) - min(k, len(s) // 2)].sum() for s in sums))


def squared_errors(
    X: Block, W: np.ndarray, H: np.ndarray, gaps: Block | None, precision: np.ndarray | None = None
) -> np.ndarray:
    """The sum of squares of each row of X − WH, without its gaps or weighed by ``precision``."""
    if precision is not None:
        return np.asarray((precision * (X - W @ H) ** 2).sum(axis=1))
    errors = residual_energy(X, W, H.T)
    if gaps is not None:
        for part, overlap in _overlaps_in_parts(gaps, H):
            errors[part] -= np.einsum("ia,iab,ib->i", W[part], overlap, W[part])
    return np.maximum(errors, 0)


def nonnegative_fit(X: Block, H: np.ndarray) -> np.ndarray:
    """Nearly the W ≥ 0 that minimises ‖X − WH‖, for all rows at once."""
    W, target, overlap = np.maximum(X @ np.linalg.pinv(H), 0).T, (X @ H.T).T, H @ H.T
    for _ in range(3 * ROUND):
        W = _sweep(W, target, overlap)
    return W.T


def overlaps(weights: Block, H: np.ndarray) -> np.ndarray:
    """H diag(w) Hᵀ for each row w of ``weights``."""
    result, (a, b) = np.empty((weights.shape[0], len(H), len(H))), np.triu_indices(len(H))
    columns = np.ascontiguousarray(H.T)
    for part in slices(len(a), len(columns)):
        pairs = columns.take(a[part], axis=1) * columns.take(b[part], axis=1)
        result[:, a[part], b[part]] = result[:, b[part], a[part]] = weights @ pairs
    return result


def _overlaps_in_parts(weights: Block, H: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    return ((part, overlaps(weights[part], H)) for part in slices(weights.shape[0], len(H) ** 2))


def _refit(
    X: Block,
    W: np.ndarray,
    H: np.ndarray,
    gaps: Block | None,
    precision: np.ndarray | None,
    fixed: np.ndarray | None,
) -> np.ndarray:
    """One sweep over the columns of W, for this H. W keeps what ``fixed`` does not leave NaN."""
    overlap, target = H @ H.T, (X if precision is None else X * precision) @ H.T
    if gaps is None and precision is None:
        return _sweep(W.T, target.T, overlap, None if fixed is None else fixed.T).T
    if gaps is not None and precision is None:
        some = np.flatnonzero(gaps.sum(axis=1))
        if 0 < 2 * len(some) < len(W):  # Only the rows with gaps need overlaps of their own.
            new = _sweep(W.T, target.T, overlap, None if fixed is None else fixed.T).T
            new[some] = _refit(
                X[some], W[some], H, gaps[some], None, None if fixed is None else fixed[some]
            )
            return new
    W, ridge = W.copy(), np.diag(_RIDGE * overlap.diagonal() * (precision is None) + 1e-300)
    for part, own in _overlaps_in_parts(gaps if precision is None else precision, H):
        seen, rows = (overlap - own if precision is None else own) + ridge, W[part]
        for k in list(range(len(H))) * _GAP_SWEEPS:
            slope = target[part, k] - np.einsum("ij,ij->i", seen[:, k], rows)
            rows[:, k] = np.maximum(rows[:, k] + slope / seen[:, k, k], 0)
            if fixed is not None:
                rows[:, k] = pinned(rows[:, k], fixed[part, k])
    return W


def pinned(values: np.ndarray, fixed: np.ndarray | None) -> np.ndarray:
    """``fixed``, with ``values`` where that is NaN."""
    return values if fixed is None else np.where(np.isnan(fixed), values, fixed)


def polish_low_rank(
    A: np.ndarray, B: np.ndarray, W: np.ndarray, H: np.ndarray, sweeps: int
) -> tuple[np.ndarray, np.ndarray]:
    """So many sweeps on ‖ABᵀ − WH‖, with a little momentum. No component is allowed to die."""

    def step(now: np.ndarray, last: np.ndarray, new: np.ndarray, push: float) -> list[np.ndarray]:
        new = np.where(new.any(axis=1, keepdims=True), new, now / 2)
        return [_extrapolate(last, new, push), new]

    last_W, last_H = W, H = W.T, H
    for sweep in range(sweeps):
        push = 0.5 * (3 < sweep < sweeps - 3)
        W, last_W = step(W, last_W, _update(W, H, A, B), push)
        H, last_H = step(H, last_H, _update(H, W, B, A), push)
    return _update(W, H, A, B).T, H


@dataclass(frozen=True)
class LowRankFit:
    H: np.ndarray
    W: np.ndarray
    misfit: float
    stalled: bool


def descend_low_rank(
    A: np.ndarray, B: np.ndarray, H: np.ndarray, W: np.ndarray, least: float
) -> LowRankFit:
    """Minimise ‖ABᵀ − HᵀW‖² over H, W ≥ 0 until it stalls or falls below ``least``.

    Coordinate descent with Ang and Gillis's extrapolation. ABᵀ is never formed.
    """
    total = np.sum((A.T @ A) * (B.T @ B))
    for _ in range(5):
        W = _update(W, H, B, A)
    ahead_H, ahead_W, momentum, history = H, W, 0.5, [np.inf]
    for sweep in range(_MOST_SWEEPS):
        new_W = _update(ahead_W, ahead_H, B, A)
        ahead_W = _extrapolate(W, new_W, momentum)
        new_H = _update(ahead_H, ahead_W, A, B)
        ahead_H = _extrapolate(H, new_H, momentum)
        H, W = new_H, new_W
        misfit = total - 2 * np.sum((H @ A) * (ahead_W @ B))
        misfit += np.sum((H @ H.T) * (ahead_W @ ahead_W.T))
        best = LowRankFit(H, ahead_W, float(misfit), stalled=False)
        if misfit < least / _WELL_BELOW:
            break
        if sweep >= 40 and abs(history[-20] - misfit) < _STALLED * least:
            return LowRankFit(H, ahead_W, float(misfit), stalled=misfit > least)
        if misfit > history[-1]:
            ahead_H, ahead_W, momentum = H, W, momentum / 1.5
        else:
            momentum = min(1.05 * momentum, 0.95)
        history.append(misfit)
    return best


def _update(H: np.ndarray, W: np.ndarray, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """One sweep over the rows of H, with W fixed."""
    return _sweep(H, W @ B @ A.T, W @ W.T)


def _sweep(
    H: np.ndarray, target: np.ndarray, overlap: np.ndarray, fixed: np.ndarray | None = None
) -> np.ndarray:
    """Lower ½⟨H, overlap H⟩ − ⟨H, target⟩ by the best change to each row of H in turn."""
    own = overlap.diagonal()[:, None]
    own = np.maximum(own, 1e-30 * own.max() + 1e-300)  # A component that has died must not blow up.
    target, overlap, H = np.divide(target, own, order="C"), overlap / own, H.copy()
    target += H
    zeros = np.zeros(H.shape[1])  # A scalar would be converted anew for each row.
    for k, row in enumerate(H):
        np.maximum(target[k] - overlap[k].dot(H), zeros, out=row)
        if fixed is not None:
            row[:] = pinned(row, fixed[k])
    return H


def _extrapolate(old: np.ndarray, new: np.ndarray, share: float) -> np.ndarray:
    """Go on past ``new`` by ``share`` of the step from ``old``, staying nonnegative."""
    return np.maximum(new + share * (new - old), 0)
