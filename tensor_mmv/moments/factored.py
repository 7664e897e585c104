"""The eigenvectors of M̂₂ for data with more features than samples, without the matrix itself.

Eq. (hatM2_calc) is M̂₂ = V C Vᵀ, where C = (Diag(q − q̄) − 2ppᵀ/N) / N has one row a sample. With
an orthonormal basis Q of the samples and V = QR, the eigenpairs come from the small matrix R C Rᵀ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..data.blocks import Rows, slices
from ..errors import require_memory
from .sums import check_sums, quiet

_PANEL = 16  # LAPACK's block size.


@dataclass(frozen=True, eq=False)
class _Product:
    """``left @ right``, of which only the rows asked for are computed."""

    left: Any
    right: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.left[rows] @ self.right


@dataclass(frozen=True, eq=False)
class Factored:
    """The samples V = QR, where Q = V R⁻¹ is never formed."""

    V: Any
    R: np.ndarray

    def coordinates(self, center: bool) -> np.ndarray:
        """The samples in the basis Q, one a column."""
        return self.R - self.R.mean(axis=1, keepdims=True) if center else self.R

    @quiet
    def core(self, center: bool, s: np.ndarray) -> np.ndarray:
        """Qᵀ M̂₂ Q, for t = s."""
        R, p = self.coordinates(center), s @ self.V
        if center:
            p = p - p.mean()
        Rp = R @ p / len(p)
        core = (R * (p**2 - np.mean(p**2))) @ R.T / len(p) - 2 * np.outer(Rp, Rp)
        check_sums(core)
        return core

    @quiet
    def in_features(self, vectors: np.ndarray) -> Any:
        """Q ``vectors``. For sparse data, its rows are computed when they are asked for."""
        weights = np.linalg.lstsq(self.R, vectors, rcond=np.finfo(np.float64).eps)[0]
        product = _Product(self.V, weights)
        return product if sparse.issparse(self.V) else product[:]


@quiet
def factored(rows: Rows) -> Factored:
    """The QR factorization of the samples, in O(N²F) time.

    Dense data take one more array of their size. Sparse data take one more sparse copy.
    """
    n, f = rows.shape
    loaded = type(rows.values) is np.ndarray and rows.values.dtype == np.float64
    require_memory(
        8.0 * n * (8 * n + (0 if rows.is_sparse else f if loaded else 2 * f)),
        f"The paper's method on {n} × {f} values",
        "Use fewer samples or features, or the default method.",
    )
    X = rows.load()
    check_sums((X @ np.ones(f)) ** 2, X)
    V = sparse.csr_array(X.T) if sparse.issparse(X) else X.T

    R = np.zeros((n, n), order="F")
    for part in slices(f, n, in_cache=True):
        piece = V[part].toarray() if sparse.issparse(V) else V[part]
        R = lapack.dtpqrt(0, min(n, _PANEL), R, piece, overwrite_a=True)[0]
    return Factored(V, R)
