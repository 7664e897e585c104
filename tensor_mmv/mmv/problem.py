"""The problem min ½‖Y − AX‖² + λ Σᵢ‖Xᵢ‖ in the singular basis of A.

With A = U Diag(σ) Bᵀ and T = Diag(σ)⁻¹UᵀY, the objective divided by λ is

    ½ ‖Diag(w) (T − BᵀX)‖² + Σᵢ‖Xᵢ‖ + constant,     w = σ/√λ.

B has orthonormal columns, so all the scale and ill-conditioning of the data sit in the weights w.
For Eq. (NMF_MMV), where A = Y = M̂₂, writing X = X̃Bᵀ makes T the identity and leaves the norms of
the rows as they are. X̃ has one column for each nonzero eigenvalue, however many features there are.

A penalty pᵢ‖Xᵢ‖ is the plain one on pᵢXᵢ, with row i of B divided by pᵢ. The bound X ≥ 0 does not
survive the change to X̃, so there T = Bᵀ.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.blocks import CACHE_ENTRIES, slices
from ..errors import require_memory
from ..threads import threads_for

EPS = float(np.finfo(np.float64).eps)
_MAX_WEIGHT = 1e100  # A direction is fitted to the last digit long before, or ignored at 1e-100.


def rounding_level(size: int) -> float:
    """The share of the largest singular value that is rounding error, in a matrix this size."""
    return max(size, 64) * EPS


def row_norms(matrix: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(matrix, matrix))


class Answer(NamedTuple):
    """What a back end returns: X holds ``values`` in ``rows`` (rising) and zeros elsewhere."""

    rows: np.ndarray
    values: np.ndarray
    n_iter: int = 0
    dual: np.ndarray | None = None
    """The back end's own dual point, if it has one. The certificate checks it like any other."""

    @classmethod
    def zero(cls, problem: "Problem") -> "Answer":
        return cls(np.empty(0, dtype=int), np.empty((0, problem.T.shape[1])))

    @classmethod
    def of(cls, problem: "Problem", X: np.ndarray) -> "Answer":
        """The feasible matrix nearest to a dense X, for a ``problem`` with a target."""
        values = problem.feasible(X) * problem.penalty(slice(None))
        rows = np.flatnonzero(row_norms(values))
        return cls(rows, values[rows])


@dataclass(frozen=True, eq=False)
class Problem:
    """One pair (A, Y), for every λ."""

    sigma: np.ndarray
    """The singular values of A above rounding level, falling."""
    basis: Any
    """B, features by directions: an array, or an object whose rows are computed when indexed."""
    rounding: float
    """Below this, a singular value of A or a difference of its columns counts as zero."""
    target: np.ndarray | None = None
    """T, or None for the identity."""
    unexplained: float = 0.0
    """The norm of the part of Y outside the range of A."""
    nonneg: bool = False
    """Whether X ≥ 0."""
    penalties: np.ndarray | None = None
    """p, with a median of 1, or None for all ones. ``basis`` is already divided by it."""
    lam_factor: float = 1.0
    """The median of the penalties as they were given, which multiplies λ."""

    @classmethod
    def from_matrix(cls, M: np.ndarray) -> "Problem":
        """Eq. (NMF_MMV) for any matrix as its own dictionary."""
        with threads_for(M.shape[1], min(M.shape)):
            if len(M) == M.shape[1] and np.abs(M - M.T).max() <= 4 * EPS * np.abs(M).max():
                return cls.from_eigenpairs(*np.linalg.eigh(M))
            _, sigma, Vt = np.linalg.svd(M, full_matrices=False)
        return cls.from_eigenpairs(sigma, Vt.T)

    @classmethod
    def from_eigenpairs(cls, values: np.ndarray, vectors: np.ndarray) -> "Problem":
        """Eq. (NMF_MMV) for the matrix ``vectors @ Diag(values) @ vectors.T``."""
        sigma = np.abs(values)
        rounding = rounding_level(len(sigma)) * sigma.max(initial=0.0)
        kept = (-sigma).argsort()[: np.count_nonzero(sigma > rounding)]
        return cls(sigma[kept], vectors.take(kept, axis=1), rounding)

    @classmethod
    def from_pair(cls, A: np.ndarray, Y: np.ndarray) -> "Problem":
        """The problem for any A and Y with as many rows."""
        V, sigma, Ut = np.linalg.svd(A.T, full_matrices=False)
        rounding = rounding_level(len(sigma)) * sigma[0]
        rank = np.count_nonzero(sigma > rounding)
        inside = Ut[:rank] @ Y
        outside = float(np.linalg.norm(Y - Ut[:rank].T @ inside)) if rank < len(Y) else 0.0
        basis = np.ascontiguousarray(V[:, :rank])
        return cls(sigma[:rank], basis, rounding, inside / sigma[:rank, None], outside)

    def varied(self, penalties: np.ndarray | None, nonneg: bool) -> "Problem":
        """This plain problem with a penalty for each row, or with X ≥ 0."""
        problem = replace(self.with_target(), nonneg=True) if nonneg else self
        if penalties is None:
            return problem
        factor = float(np.median(penalties))
        penalties = penalties / factor
        basis = self._whole_basis() / penalties[:, None]
        return replace(problem, basis=basis, penalties=penalties, lam_factor=factor)

    def with_target(self) -> "Problem":
        """This plain problem in X itself, and not in X̃."""
        if self.target is not None:
            return self
        basis = self._whole_basis()
        return replace(self, basis=basis, target=basis.T)

    def _whole_basis(self) -> np.ndarray:
        what = f"Holding {self.rank} eigenvectors of {self.n_features} features"
        require_memory(16.0 * self.n_features * self.rank, what, "Use fewer features.")
        return self.basis[:]

    def penalty(self, rows: np.ndarray | slice) -> np.ndarray:
        """p at ``rows``, as a column. The back ends find X times this."""
        return (np.ones(self.n_features) if self.penalties is None else self.penalties)[rows, None]

    def feasible(self, Z: np.ndarray) -> np.ndarray:
        """The nearest matrix that X may equal."""
        return np.maximum(Z, 0.0) if self.nonneg else Z

    @property
    def n_features(self) -> int:
        return int(self.basis.shape[0])

    @property
    def rank(self) -> int:
        return len(self.sigma)

    @cached_property
    def T(self) -> np.ndarray:
        return np.eye(self.rank) if self.target is None else self.target

    @cached_property
    def lam_max(self) -> float:
        """maxᵢ‖(AᵀY)ᵢ‖/pᵢ, of the positive part if X ≥ 0: from this λ upward, X = 0."""
        if not self.rank:
            return 0.0
        top = float(self.sigma[0])
        gain = (self.sigma / top) ** 2
        T = self.target
        pulls = self.each_row(
            lambda B: row_norms(B * gain if T is None else self.feasible(B * gain @ T))
        )
        return float(pulls.max()) * top * top / self.lam_factor

    def each_row(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """``measure(B)``, one number a row, computed a few rows at a time."""
        width = self.rank if self.target is None else max(self.target.shape)
        if self.n_features * width <= CACHE_ENTRIES:
            return measure(self.basis[:])
        parts = slices(self.n_features, width, in_cache=width == self.rank)
        return np.concatenate([measure(self.basis[part]) for part in parts])

    def weights(self, lam: float) -> np.ndarray:
        """w = σ/√λ."""
        root = lam**0.5 * self.lam_factor**0.5
        return np.maximum(np.minimum(self.sigma, _MAX_WEIGHT * root) / root, 1 / _MAX_WEIGHT)

    @cached_property
    def original(self) -> np.ndarray:
        """For each column of A, the one that stands for it and all its copies.

        A column's negative is a copy too, unless X ≥ 0.
        """
        n = self.n_features
        original = np.arange(n)
        if not self.rank:
            return original
        scale = self.sigma / self.sigma[0]
        probe = np.cos(np.arange(1, self.rank + 1) ** 2) * scale / self.rank**0.5
        key = np.abs(self.each_row(lambda B: B @ probe))
        tolerance = self.rounding / self.sigma[0]
        # Copies have equal keys. Compare each run of equal keys with its first member, in full.
        left = key.argsort(kind="stable")
        while (tied := key[left[1:]] - key[left[:-1]] <= tolerance).any():
            first = np.maximum.accumulate(np.where(tied, 0, np.arange(1, len(left))))
            members, leaders = left[1:][tied], left[first[tied]]
            settled = np.empty(len(members), dtype=bool)
            for part in slices(len(members), self.rank, in_cache=True):
                a, b = self.basis[members[part]] * scale, self.basis[leaders[part]] * scale
                distance, size = row_norms(a - b), row_norms(a)
                if not self.nonneg:
                    distance = np.minimum(distance, row_norms(a + b))
                same = distance <= np.minimum(tolerance, np.sqrt(EPS) * size)
                original[members[part][same]] = leaders[part][same]
                settled[part] = same | (size <= tolerance)
            left = members[~settled]
        return original

    @cached_property
    def is_copy(self) -> np.ndarray:
        return self.original != np.arange(self.n_features)

    def share(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split each of the ``rows`` (rising) of X evenly among the copies of its column."""
        if not self.is_copy.any() or not len(rows):
            return rows, values
        shared = np.flatnonzero(np.isin(self.original, rows))
        source = np.searchsorted(rows, self.original[shared])
        scale = (self.sigma / self.sigma[0]) ** 2
        sign = np.sign((self.basis[shared] * self.basis[rows][source]) @ scale)
        return shared, values[source] * (sign / np.bincount(source)[source])[:, None]

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """‖(BΘ)ᵢ‖ for every feature, of the positive part if X ≥ 0; and 0 for a copy."""
        scores = self.each_row(lambda B: row_norms(self.feasible(B @ theta)))
        scores[self.is_copy] = 0.0
        return scores
