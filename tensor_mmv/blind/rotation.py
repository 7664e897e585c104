"""Choose among the factorizations that fit alike.

If Y ≈ ABᵀ, then W = AQ and H = Q⁻¹Bᵀ fit as well for any invertible Q. Nonnegativity seldom leaves
only one Q, and a descent on the error alone stays wherever it starts. So Q is sought directly, by

    −log |det Q| + Σₖ log size(Wₖ) + a penalty on negative entries,

which is free of the components' scales. With the absolute sum as the size, this makes the weights
as sparse, and the volume of the profiles as small, as they can be. With the standard deviation, it
makes the weights as uncorrelated.
"""

import numpy as np

from ..compiled import compiled
from ..subspace.anchors import select_anchors

Penalty = tuple[float, np.ndarray]
"""A value, and its gradient."""

_NEGATIVE = 5.0  # The price of a column's negative part, as a share of its norm.
_STEEPER = 10.0  # How much more a negative weight adds to the absolute sum than a positive one.
_CENTRED = 0.8  # Of the mean. Wholly centred, weights that sum to one would have no volume.
_SMOOTH, _KINK = (
    0.02,
    0.005,
)  # Of a column's size: how far the corners of the penalties are rounded.
_MOST_POINTS, _STEPS = 2000, 80
_SETTLED, _MEMORY = 1e-6, 10  # The least gain, as a share of the value; the steps that are kept.
_ENOUGH, _HALVINGS = 1e-4, 30  # Armijo's share of the gain that the slope promises.


def purest_samples(A: np.ndarray, noise: float) -> np.ndarray:
    """The Q whose profiles are the corners of the samples, each averaged with those near it."""
    corners = A[select_anchors(A, A.shape[1], noise)[0]]
    for _ in range(3):
        unit = corners / np.linalg.norm(corners, axis=1, keepdims=True).clip(1e-300)
        mix = A @ np.linalg.pinv(unit)
        purity = np.maximum(mix, 0) / (np.abs(mix).sum(axis=1, keepdims=True) + 1e-300)
        corners = ((purity / (purity.max(axis=0) + 1e-300)) ** 4).T @ A
    return np.linalg.pinv(corners)


# The penalties take each component as a row. They are called thousands of times on small arrays,
# where the calls of NumPy, and of SciPy's L-BFGS, would cost several times their work.


@compiled
def _sparsest(W: np.ndarray) -> Penalty:
    """Σₖ log of each row's absolute sum, in which negative entries count more."""
    both, signed = (_STEEPER + 1) / 2, (_STEEPER - 1) / 2
    value, slope, n = 0.0, np.empty_like(W), W.shape[1]
    for a in range(len(W)):
        w, pull, kink, total, inverses = W[a], slope[a], 0.0, 0.0, 0.0
        for i in range(n):
            kink += w[i] * w[i] * (_KINK**2 / n)
        for i in range(n):
            smooth = np.sqrt(w[i] * w[i] + kink)
            total += both * smooth - signed * w[i]
            pull[i] = 1 / smooth
            inverses += pull[i] * (_KINK**2 / n)
        for i in range(n):
            pull[i] = (both * w[i] * (pull[i] + inverses) - signed) / total
        value += np.log(total)
    return value, slope


@compiled
def _least_correlated(W: np.ndarray) -> Penalty:
    """Σₖ log of each row's spread, and the penalty on its negative part."""
    (value, slope), n = _negativity(W), W.shape[1]
    for a in range(len(W)):
        w, pull, centre, squares = W[a], slope[a], 0.0, 0.0
        for i in range(n):
            centre += w[i] * (_CENTRED / n)
        for i in range(n):
            squares += (w[i] - centre) ** 2
        for i in range(n):
            pull[i] += (w[i] - (2 - _CENTRED) * centre) / squares
        value += np.log(squares) / 2
    return value, slope


@compiled
def _negativity(M: np.ndarray) -> Penalty:
    value, slope = 0.0, np.empty_like(M)
    for a in range(len(M)):
        row, pull, negative, whole = M[a], slope[a], 0.0, 1e-300
        for i in range(len(row)):
            negative += min(row[i], 0.0) ** 2
            whole += row[i] ** 2
        share = np.sqrt(negative / whole + _SMOOTH**2)
        for i in range(len(row)):
            pull[i] = _NEGATIVE * (min(row[i], 0.0) - row[i] * (negative / whole)) / (whole * share)
        value += _NEGATIVE * share
    return value, slope


@compiled
def _inverted(Q: np.ndarray) -> tuple[np.ndarray, float]:
    """Q⁻¹ and log |det Q|, by Gauss and Jordan. Neither is finite where Q is singular."""
    k, log = len(Q), 0.0
    M = np.zeros((k, 2 * k))
    for a in range(k):
        M[a, k + a] = 1
        for b in range(k):
            M[a, b] = Q[a, b]
    for a in range(k):
        best = a
        for b in range(a, k):
            best = b if abs(M[b, a]) > abs(M[best, a]) else best
        pivot = M[best, a]
        log += np.log(abs(pivot))
        for c in range(2 * k):
            M[best, c], M[a, c] = M[a, c], M[best, c] / pivot
        for b in range(k):
            share = M[b, a] * (b != a)
            for c in range(2 * k):
                M[b, c] -= share * M[a, c]
    return M[:, k:].copy(), log


@compiled
def objective(P: np.ndarray, A: np.ndarray, B: np.ndarray, sparse: bool) -> Penalty:
    """Of P = Qᵀ. ``A`` and ``B`` have their directions as rows."""
    (inverse, log), W = _inverted(P), P @ A
    profiles = inverse.T @ B
    weights, weights_slope = _sparsest(W) if sparse else _least_correlated(W)
    negative, negative_slope = _negativity(profiles)
    pull, slope = profiles @ negative_slope.T, weights_slope @ A.T
    for a in range(len(P)):
        pull[a, a] += 1
    _add(slope, -1.0, pull @ inverse.T)
    return weights + negative - log, slope


@compiled
def _add(M: np.ndarray, share: float, N: np.ndarray) -> None:
    for a in range(len(M)):
        for b in range(len(M)):
            M[a, b] += share * N[a, b]


@compiled
def _inner(M: np.ndarray, N: np.ndarray) -> float:
    total = 0.0
    for a in range(len(M)):
        for b in range(len(M)):
            total += M[a, b] * N[a, b]
    return total


@compiled
def _descended(P: np.ndarray, A: np.ndarray, B: np.ndarray, sparse: bool) -> np.ndarray:
    """L-BFGS, which halves a step until it gains enough."""
    value, slope = objective(P, A, B, sparse)
    moves, turns = np.zeros((_STEPS, *P.shape)), np.zeros((_STEPS, *P.shape))
    curvatures, shares = np.zeros(_STEPS), np.zeros(_STEPS)
    kept, reach = 0, 1 / np.sqrt(_inner(slope, slope))
    for _ in range(_STEPS):
        rest, step, oldest = slope.copy(), moves[kept], max(kept - _MEMORY, 0)
        for m in range(kept - 1, oldest - 1, -1):
            shares[m] = _inner(moves[m], rest) / curvatures[m]
            _add(rest, -shares[m], turns[m])
        _add(step, -reach, rest)
        for m in range(oldest, kept):
            _add(step, -shares[m] - _inner(turns[m], step) / curvatures[m], moves[m])
        for _ in range(_HALVINGS):
            trial = P.copy()
            _add(trial, 1.0, step)
            lower, new_slope = objective(trial, A, B, sparse)
            if lower <= value + _ENOUGH * _inner(slope, step):
                break
            _add(step, -0.5, step)
        if not lower < value:
            break
        if value - lower < _SETTLED * max(abs(value), 1):
            return trial
        _add(turns[kept], 1.0, new_slope)
        _add(turns[kept], -1.0, slope)
        P, value, slope, curvatures[kept] = trial, lower, new_slope, _inner(step, turns[kept])
        if curvatures[kept] > 0:
            reach, kept = curvatures[kept] / _inner(turns[kept], turns[kept]), kept + 1
        else:
            step[:], turns[kept], reach = 0, 0, 2 * reach
    return P


def rotate(A: np.ndarray, B: np.ndarray, Q: np.ndarray, sparse: bool) -> np.ndarray:
    """Descend from ``Q`` to the ``sparse`` weights, or else to the least correlated.

    Raises ``LinAlgError`` where A lacks full rank.
    """
    rng = np.random.default_rng(0)
    if len(A) > _MOST_POINTS:  # The samples that hold the most of each component always count.
        drawn = rng.choice(len(A), _MOST_POINTS, replace=False)
        A = A[np.union1d(drawn, (A @ Q).argmax(axis=0))]
    if len(B) > _MOST_POINTS:
        B = B[rng.choice(len(B), _MOST_POINTS, replace=False)]
    root = np.linalg.cholesky(A.T @ A).T  # In whitened coordinates, few steps are needed.
    white, start = np.linalg.inv(root).T @ A.T, root @ Q
    start = np.ascontiguousarray((start / np.linalg.norm(start, axis=0)).T)
    return np.asarray(np.linalg.solve(root, _descended(start, white, root @ B.T, sparse).T))
