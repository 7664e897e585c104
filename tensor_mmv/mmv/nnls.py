"""Nonnegative ridge regression for many right-hand sides at once, from a warm start.

For each row c of C, minimize ½xᵀKx − cᵀx + ½ Σᵢ xᵢ²/ηᵢ over x ≥ 0. In the unknown z = x/η, the
*passive* entries (those above zero) solve (I + K Diag(η)) z = c, which holds where ηᵢ = 0 too.

This is Lawson and Hanson's active-set method, with all the right-hand sides in step. SciPy's takes
one at a time, and always starts from zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..data.blocks import CACHE_ENTRIES
from .problem import EPS

_BOLD_ROUNDS = 8  # At first, every negative entry leaves at once. That is fast, but could cycle.
_ENTERING = 0.5  # An entry enters if it pulls at least this share as hard as the hardest.


class Batch(NamedTuple):
    """The systems of some right-hand sides, padded to one size."""

    sides: np.ndarray
    entries: np.ndarray
    """The passive entries of each, and then as padding the index one past the last."""
    gram: np.ndarray
    """K on those entries, and zero on the padding."""
    matrix: np.ndarray
    """I + K Diag(η) on them."""


def batches(K: np.ndarray, eta: np.ndarray, passive: np.ndarray) -> Iterator[Batch]:
    """The systems of all right-hand sides that have any, in batches that fit in the cache."""
    n = len(K)
    padded = np.zeros((n + 1, n + 1))
    padded[:n, :n] = K
    eta, sizes = np.append(eta, 0.0), passive.sum(axis=1)
    left = (-sizes).argsort(kind="stable")[: np.count_nonzero(sizes)]
    while len(left):
        size = int(sizes[left[0]])
        count = max(CACHE_ENTRIES // size**2, 1)
        sides, left = left[:count], left[count:]
        entries = np.full((len(sides), size), n)
        entries[np.arange(size) < sizes[sides, None]] = passive[sides].nonzero()[1]
        gram = padded.take(entries[:, :, None] * (n + 1) + entries[:, None, :])
        matrix = gram * eta[entries][:, None, :]
        matrix.reshape(len(sides), -1)[:, :: size + 1] += 1
        yield Batch(sides, entries, gram, matrix)


def solve_passive(K: np.ndarray, eta: np.ndarray, C: np.ndarray, passive: np.ndarray) -> np.ndarray:
    """z for each row of C, with no bound on the ``passive`` entries and zero in the others."""
    padded = np.zeros((len(C), len(K) + 1))
    padded[:, :-1] = C
    Z = np.zeros_like(padded)
    for sides, entries, _, matrix in batches(K, eta, passive):
        where = sides[:, None], entries
        Z[where] = np.linalg.solve(matrix, padded[where][..., None])[..., 0]
    return Z[:, :-1]


def nnls(K: np.ndarray, eta: np.ndarray, C: np.ndarray, start: np.ndarray) -> np.ndarray:
    """z for each row of C, from any ``start`` ≥ 0. Raises ``LinAlgError`` if rounding wins."""
    Z, passive, left = start.copy(), start > 0, np.arange(len(C))
    # An entry that enters alone lowers the objective by half the square of its pull times this.
    gain, size = np.sqrt(eta / (1 + eta * K.diagonal())), np.abs(K)
    for turn in range(_BOLD_ROUNDS + 10 * (len(K) + 1)):
        z, used, c = Z[left], passive[left], C[left]
        goal = solve_passive(K, eta, c, used)
        negative = goal < 0
        blocked = negative.any(axis=1)
        if turn < _BOLD_ROUNDS:
            z = np.maximum(goal, 0.0)
        else:  # Go towards the goal until an entry reaches zero.
            reach = np.divide(z, z - goal, out=np.ones_like(z), where=negative)
            step = reach.min(axis=1, keepdims=True)
            negative &= reach == step
            z = np.maximum((1 - step) * z + step * goal, 0.0) * ~negative

        x = goal * eta
        pull = (c - x @ K - 8 * EPS * (np.abs(c) + np.abs(x) @ size)) * (gain * ~used)
        entering = pull > _ENTERING * pull.max(axis=1, keepdims=True, initial=0.0)
        if turn >= _BOLD_ROUNDS:
            entering[blocked] = False
        Z[left], passive[left] = z, used & ~negative | entering
        if not len(left := left[blocked | entering.any(axis=1)]):
            return Z
    raise np.linalg.LinAlgError("The active sets cycle.")
