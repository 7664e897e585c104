"""Choose among the factorizations that fit alike.

If Y ≈ ABᵀ, then W = AQ and H = Q⁻¹Bᵀ fit as well for any invertible Q. Nonnegativity seldom leaves
only one Q, and a descent on the error alone stays wherever it starts. So Q is sought directly, by

    −log |det Q| + Σₖ log size(Wₖ) + a penalty on negative entries,

which is free of the components' scales. With the absolute sum as the size, this makes the weights
as sparse, and the volume of the profiles as small, as they can be. With the standard deviation, it
makes the weights as uncorrelated.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..fit.kernels import compiled
from ..subspace.anchors import select_anchors
from ..threads import threads_for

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
# where NumPy's calls would cost more than its work.


@compiled
def sparsest(W: np.ndarray) -> Penalty:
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
def least_correlated(W: np.ndarray) -> Penalty:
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


def objective(
    Q: np.ndarray, A: np.ndarray, B: np.ndarray, size: Callable[[np.ndarray], Penalty]
) -> Penalty:
    inverse = np.linalg.inv(Q)
    profiles = inverse @ B.T
    (weights, weights_slope), (negative, negative_slope) = size(Q.T @ A.T), _negativity(profiles)
    value = weights + negative - np.linalg.slogdet(Q)[1]
    return value, (weights_slope @ A).T - inverse.T - inverse.T @ (negative_slope @ profiles.T)


def rotate(
    A: np.ndarray, B: np.ndarray, Q: np.ndarray, size: Callable[[np.ndarray], Penalty]
) -> np.ndarray:
    """Descend from ``Q`` by L-BFGS. Raises ``LinAlgError`` where A or Q lacks full rank."""
    rng, k = np.random.default_rng(0), len(Q)
    if len(A) > _MOST_POINTS:  # The samples that hold the most of each component always count.
        drawn = rng.choice(len(A), _MOST_POINTS, replace=False)
        A = A[np.union1d(drawn, (A @ Q).argmax(axis=0))]
    if len(B) > _MOST_POINTS:
        B = B[rng.choice(len(B), _MOST_POINTS, replace=False)]
    root = np.linalg.cholesky(A.T @ A).T  # In whitened coordinates, few steps are needed.
    white, B, start = A @ np.linalg.inv(root), B @ root.T, root @ Q

    def flat(q: np.ndarray) -> Penalty:
        value, slope = objective(q.reshape(k, k), white, B, size)
        return value, slope.ravel()

    start /= np.linalg.norm(start, axis=0)
    options = {"maxiter": _STEPS, "ftol": 1e-6}
    with threads_for(len(A) + len(B), k + 32):  # L-BFGS has short products of its own.
        found = minimize(flat, start.ravel(), jac=True, method="L-BFGS-B", options=options).x
    return np.asarray(np.linalg.solve(root, found.reshape(k, k)))
