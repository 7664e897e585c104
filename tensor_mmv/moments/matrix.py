"""The paper's moment matrix M̂₂, Eq. (hatM2_calc).

With the samples as columns of V, and a = Vᵀs, b = Vᵀt, q = a ∘ b, the empirical fourth cumulant
contracted with s and t is

    M̂₂ = V Diag(q − q̄) Vᵀ / N − (Va (Vb)ᵀ + Vb (Va)ᵀ) / N².

The paper takes s = t = e, so that a = b = p.
"""

from functools import partial
from operator import add
from typing import Any

import numpy as np

from ..data.blocks import Block
from ..data.inputs import as_rows
from .sums import Deviations, check_sums, directions, quiet, require_matrices


@quiet
def moment_matrix(X: Any, center: bool = False, s: Any = None, t: Any = None) -> np.ndarray:
    """M̂₂ of ``X`` (samples by features): F by F and symmetric, in O(F²N) time.

    The paper's model has mean zero and its formula does not centre; ``center=True`` subtracts each
    feature's mean first. ``s`` and ``t`` are vectors of length F, all ones by default.

    ``X`` may be dense, sparse, on disk or a Dask array. It is read in blocks, twice, and twice more
    to centre it. :class:`MomentAccumulator` needs one pass, at more arithmetic.

    Returns
    -------
    numpy.ndarray
        M̂₂, in float64.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.moment_matrix([[1, 0], [-1, 0]]).tolist()  # E v⁴ − 3(E v²)² = −2
    [[-2.0, 0.0], [0.0, 0.0]]
    """
    rows = as_rows(X)
    n, n_features = rows.shape
    s, t = directions(s, t, n_features)
    require_matrices(4, n_features)

    origins: list[np.ndarray] = []
    for _ in range(2 if center else 0):  # The second mean is the rounding error of the first.
        origins = [*origins, rows.reduce(partial(_sum_v, origins), add) / n]
    q_mean = rows.reduce(partial(_sum_q, origins, s, t), add) / n
    sums = rows.reduce(partial(_sum_terms, origins, s, t, q_mean), add) / n

    M, Va, Vb = sums[:-2], sums[-2], sums[-1]
    M -= 2 * np.outer(Va, Vb)
    M = M / 2 + M.T / 2
    check_sums(M)
    return M


@quiet
def _sum_v(origins: list[np.ndarray], block: Block, start: int) -> np.ndarray:
    total = Deviations(block, *origins).sum()
    check_sums(total, block, start)
    return total


@quiet
def _sum_q(
    origins: list[np.ndarray], s: np.ndarray, t: np.ndarray, block: Block, start: int
) -> float:
    a, b = Deviations(block, *origins).project(s, t)
    check_sums(a @ b, block, start)
    return float(a @ b)


@quiet
def _sum_terms(
    origins: list[np.ndarray], s: np.ndarray, t: np.ndarray, q_mean: float, block: Block, start: int
) -> np.ndarray:
    """V Diag(q − q̄) Vᵀ, with Va and Vb as two more rows."""
    V = Deviations(block, *origins)
    a, b = V.project(s, t)
    Va = V.sum(a)
    terms = np.vstack([V.gram(a * b - q_mean), Va, Va if b is a else V.sum(b)])
    check_sums(terms, block, start)
    return terms
