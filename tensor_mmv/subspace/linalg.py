"""The few matrix operations that the counts and NMF need, for dense and sparse blocks alike."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense, slices
from .spectrum import ROUNDING

Entries = tuple[np.ndarray, np.ndarray]
"""Row and column indices."""
_WORTH_COMPILING = 200_000  # Stored values, from which a count gains what loading numba costs.


def stored(Y: Block) -> np.ndarray:
    """The values that ``Y`` stores, as a view."""
    return Y.data if sparse.issparse(Y) else Y


def divide(Y: Block, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> None:
    """Divide the rows and the columns of ``Y`` in place."""
    values, is_sparse = stored(Y), sparse.issparse(Y)
    if rows is not None:
        values *= np.repeat(1 / rows, np.diff(Y.indptr)) if is_sparse else 1 / rows[:, None]
    if columns is not None:
        values *= (1 / columns)[Y.indices] if is_sparse else 1 / columns


def divided(Y: Block, rows: np.ndarray | None, columns: np.ndarray | None) -> Block:
    if sparse.issparse(Y) or columns is None:
        divide(Y := Y.copy(), rows, columns)
    else:
        divide(Y := np.multiply(Y, 1 / columns, order="C"), rows)
    return Y


def energy(Y: Block, axis: int) -> np.ndarray:
    """Sums of squares along ``axis``."""
    if sparse.issparse(Y):
        squares = type(Y)((np.square(Y.data), Y.indices, Y.indptr), Y.shape)
        return np.asarray((squares if axis else squares.T) @ np.ones(Y.shape[axis]))
    return np.einsum("ij,ij->j" if axis == 0 else "ij,ij->i", Y, Y)


def residual_energy(Y: Block, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The sum of squares of each row of Y − ABᵀ, and at least its rounding error."""
    total = energy(Y, 1)
    residual, overlap = total.copy(), B.T @ B
    for part in [slice(None)] if sparse.issparse(Y) else slices(len(A), 8 * A.shape[1]):
        rows = Y if sparse.issparse(Y) else Y[part]
        residual[part] += np.einsum("ij,ij->i", A[part], A[part] @ overlap - 2 * times(rows, B))
    return np.maximum(residual, ROUNDING * total + 1e-200)


def times(Y: Block, B: np.ndarray) -> np.ndarray:
    """YB, in the order that is kindest to the cache."""
    if sparse.issparse(Y):
        if Y.nnz < _WORTH_COMPILING:
            return Y @ B
        from ..compiled.products import product

        return product(Y, B)
    return (B.T @ Y.T).T if Y.strides[0] < Y.strides[1] else Y @ B


def along_long_side(Y: Block) -> Block:
    """A sparse ``Y`` laid out so that its products jump about only on the short side."""
    if not sparse.issparse(Y):
        return Y
    return Y.tocsr() if Y.shape[0] >= Y.shape[1] else Y.tocsc()


def nonzeros(Y: Block, axis: int) -> np.ndarray:
    filled = Y != 0
    if not sparse.issparse(Y) and filled.all():
        return np.full(Y.shape[1 - axis], Y.shape[axis])
    return filled.sum(axis=axis)


def gram(Y: Block) -> np.ndarray:
    """YᵀY."""
    return dense(Y.T @ Y)


def overlaps(weights: Block, H: np.ndarray) -> np.ndarray:
    """H diag(w) Hᵀ for each row w ≥ 0 of ``weights``."""
    if not sparse.issparse(weights) and len(weights) < 2 * len(H):
        grams = [gram((H * np.sqrt(w)).T) for w in weights]
        return np.reshape(grams, (len(weights), len(H), len(H)))
    result, (a, b) = np.empty((weights.shape[0], len(H), len(H))), np.triu_indices(len(H))
    columns = np.ascontiguousarray(H.T)
    for part in slices(len(a), len(columns)):
        pairs = columns.take(a[part], axis=1) * columns.take(b[part], axis=1)
        result[:, a[part], b[part]] = result[:, b[part], a[part]] = times(weights, pairs)
    return result


def where(Y: Block, mask: np.ndarray) -> Entries:
    """The positions at which a mask over ``stored(Y)`` is true."""
    index = np.flatnonzero(mask)
    if sparse.issparse(Y):
        return np.searchsorted(Y.indptr, index, side="right") - 1, Y.indices[index]
    return np.divmod(index, Y.shape[1])


def product_at(A: np.ndarray, B: np.ndarray, entries: Entries) -> np.ndarray:
    """Chosen entries of ABᵀ."""
    i, j = entries
    values = np.empty(len(i))
    for part in slices(len(i), 8 * A.shape[1]):
        values[part] = np.einsum("ij,ij->i", A[i[part]], B[j[part]])
    return values


def krylov_eigenpairs(
    multiply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Leading eigenpairs of a symmetric operator, as many as ``start`` has columns.

    Block Lanczos with a fixed number of products, since each may be a pass over the data. Its
    eigenvalues are never above the true ones, so stopping early cannot invent a component.
    """
    size, width = start.shape
    steps = max(1, min(steps, size // width))
    basis = np.empty((size, steps * width), order="F")
    projected = np.zeros((steps * width, steps * width))
    block = start
    for done in range(0, steps * width, width):
        for _ in range(2 if done else 1):  # Twice is enough, even for a block of rounding error.
            block = np.linalg.qr(block - basis[:, :done] @ (basis[:, :done].T @ block))[0]
        basis[:, done : done + width] = block
        block = multiply(block)
        projected[done : done + width, : done + width] = block.T @ basis[:, : done + width]
    values, vectors = np.linalg.eigh(projected)
    return values[::-1][:width], basis @ vectors[:, ::-1][:, :width]


def padded(vectors: np.ndarray, width: int) -> np.ndarray:
    """``vectors`` cut, or filled up with seeded random ones, to ``width`` columns."""
    size, have = vectors.shape
    extra = np.random.default_rng(have).standard_normal((size, max(width - have, 0)))
    return np.hstack([vectors[:, :width], extra])


def spread(items: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of ``items``, evenly spaced."""
    if len(items) <= count:
        return items
    return items[((np.arange(count) + 0.5) * len(items) / count).astype(np.intp)]


def floored(size: np.ndarray, share: float = 0.05) -> np.ndarray:
    """Sizes to divide by. The least are mostly noise, and are raised by a share of the usual."""
    return size + share * (np.median(size) + 0.1 * size.mean()) + 1e-100


def standardised(M: np.ndarray) -> np.ndarray:
    """Columns of mean 0 and norm 1, whose products are correlations. A constant one becomes 0."""
    centred = M - M.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(norms > 1e-10 * np.linalg.norm(M, axis=0), norms, np.inf))


def unit_sums(M: np.ndarray) -> np.ndarray:
    """Each row over its sum. A row of zeros stays."""
    return np.asarray(M / np.maximum(M.sum(axis=1, keepdims=True), 1e-300))


def cosines(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Between each row of ``A`` and each of ``B``; 0 for a row of zeros."""
    A, B = (M / np.linalg.norm(M, axis=1, keepdims=True).clip(1e-300) for M in (A, B))
    return A @ B.T


def unexplained(design: np.ndarray, ridge: float) -> np.ndarray:
    """The share of each column's square that the earlier columns leave.

    The ridge keeps a column that is nearly spanned already from adding a direction of noise.
    """
    unit = design / (np.linalg.norm(design, axis=0) + 1e-100)
    return np.linalg.cholesky(gram(unit) + ridge * np.eye(unit.shape[1])).diagonal() ** 2
