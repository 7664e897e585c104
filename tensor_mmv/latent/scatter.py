"""The moment matrix of a Gaussian mixture: a weighted covariance, and the samples on its axes.

With means μ_k, shares π_k and variances σ_k², the covariance is Σ π_k (μ_k − μ)(μ_k − μ)ᵀ + σ̄²I.
Weights that depend only on a sample's distance from μ keep that form: rank K − 1, plus a floor.
Far samples get less weight, which limits wild values.

The matrix is min(N, F) square. Wide data are loaded whole, and others are read in blocks, four or
five times.
"""

from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from ..data.blocks import Block, Rows
from ..data.inputs import check_finite
from ..errors import require_memory
from ..moments.sums import Deviations
from ._common import MAX_DIRECTIONS, gather

_KEPT_SAMPLES = 20_000  # Enough to know the spread of the noise levels to about 1%.
_WHOLE_IS_FASTER = 512  # SciPy's partial solver must first wait for NumPy's threads to rest.


@dataclass(frozen=True, eq=False)
class Axes:
    """The leading principal axes. All lengths are in multiples of ``Scatter.unit``."""

    values: np.ndarray
    """Eigenvalues of Σₙ wₙ (xₙ − mean)(xₙ − mean)ᵀ, falling."""
    vectors: np.ndarray
    """Features by axes."""
    largest_share: np.ndarray
    """For each axis, the largest part of its eigenvalue that one sample supplies."""
    scores: np.ndarray
    """Samples by axes. Of very many samples, only some are kept, evenly spread by distance."""
    squared_norms: np.ndarray
    weights: np.ndarray


class Scatter:
    """The weighted scatter matrix of ``rows``, over features or samples, whichever are fewer."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        n, f = rows.shape
        self._wide = n < f
        require_memory(
            8.0
            * (4 * min(n, f) ** 2 + (3 * n * f if self._wide and not rows.is_sparse else 4 * n)),
            f"The moment matrix of {n} × {f} values",
            "Use fewer samples or features.",
        )
        low, high, self._origin = rows.reduce(partial(_summarize, n), _merge)
        self.varying = low < high
        """Which features are not constant."""
        self._origin[~self.varying] = low[~self.varying]
        extent = float(np.max(high / 2 - low / 2))
        self.unit = 1.0 if extent == 0 or 1e-30 < extent < 1e30 else 2.0 ** np.frexp(extent / 2)[1]
        """A power of two that keeps fourth powers within range."""
        self._origin /= self.unit

        self._distances = gather(rows, partial(_distances, self.unit, self._origin))
        # No sample may add more than about the width of the noise's spectrum.
        typical = np.median(self._distances) or self._distances.mean() or 1.0
        self.weights = w = 1 / (1 + np.sqrt(f / n) * self._distances / typical)
        if self._wide:
            self._samples = _Samples(gather(rows, _unchanged), self.unit, self._origin)
            self._shift = self._samples.sum(w) / w.sum()
            gram = self._samples.inner_products()
            gram -= w @ gram / w.sum()
            gram -= (gram @ w / w.sum())[:, None]
            self.matrix = gram * np.sqrt(w) * np.sqrt(w)[:, None]
        else:
            sums = rows.reduce(partial(_weighted_sums, self.unit, self._origin, w), add)
            self._shift = sums[-1] / w.sum()
            self.matrix = sums[:-1] - np.outer(sums[-1], self._shift)

    @property
    def mean(self) -> np.ndarray:
        return self._origin + self._shift

    def axes(self, limit: int) -> Axes:
        """All the axes of a small matrix, or else the first ``limit``."""
        size, w = len(self.matrix), self.weights
        if size <= _WHOLE_IS_FASTER:
            first = 0 if size <= MAX_DIRECTIONS else size - limit
            values, vectors = (part[..., first:] for part in np.linalg.eigh(self.matrix))
        else:
            values, vectors = eigh(self.matrix, subset_by_index=(size - limit, size - 1))
        live = np.flatnonzero(values > max(size, 64) * np.finfo(float).eps * values[-1])[::-1]
        values, vectors = values[live], vectors[:, live]
        if self._wide:
            mixing = vectors * np.sqrt(w)[:, None]
            scores = mixing * np.sqrt(values) / w[:, None]
            loadings = self._samples.combine(mixing / np.sqrt(values))
            norms = np.diag(self.matrix) / w
            return Axes(values, loadings, np.max(vectors**2, axis=0), scores, norms, w)

        step = -(-len(w) // _KEPT_SAMPLES)
        kept = np.full(len(w), step == 1)
        if step > 1:
            kept[np.argsort(self._distances)[step // 2 :: step]] = True
        project = partial(_project, self.unit, self._origin, self._shift, vectors, w, kept)
        parts = self._rows.reduce(project, add)
        peaks, scores, norms = (np.concatenate(part) for part in zip(*parts, strict=True))
        return Axes(values, vectors, peaks.max(axis=0) / values, scores, norms, w[kept])


class _Samples(Deviations):
    """The rows yₙ of a block, less the origins. A sparse block stays sparse."""

    def __init__(self, block: Block, unit: float, *origins: np.ndarray) -> None:
        super().__init__(block if unit == 1 else block / unit, *origins)

    def squared_norms(self) -> np.ndarray:
        block, pending = self._block, self._pending
        if not sparse.issparse(block):
            return np.einsum("ij,ij->i", block, block)
        return np.maximum((block * block).sum(axis=1) - 2 * block @ pending + pending @ pending, 0)

    def times(self, vectors: np.ndarray) -> np.ndarray:
        product = self._block @ vectors
        product -= self._pending @ vectors
        return product

    def combine(self, mixing: np.ndarray) -> np.ndarray:
        """Σₙ yₙ mixingₙᵀ."""
        return self._block.T @ mixing - np.outer(self._pending, mixing.sum(axis=0))

    def inner_products(self) -> np.ndarray:
        """yₙᵀyₘ, up to terms that centring removes."""
        products = self._block @ self._block.T
        return products.toarray() if sparse.issparse(products) else products


def _summarize(n: int, block: Block, start: int) -> np.ndarray:
    """Each feature's least value, greatest value, and share of the mean."""
    low, high = block.min(axis=0), block.max(axis=0)
    if sparse.issparse(block):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        check_finite(block, start)
    return np.array([low, high, np.full(block.shape[0], 1 / n) @ block])


def _merge(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([np.minimum(a[0], b[0]), np.maximum(a[1], b[1]), a[2] + b[2]])


def _unchanged(block: Block, start: int) -> Block:
    return block


def _distances(unit: float, origin: np.ndarray, block: Block, start: int) -> np.ndarray:
    return _Samples(block, unit, origin).squared_norms()


def _weighted_sums(
    unit: float, origin: np.ndarray, weights: np.ndarray, block: Block, start: int
) -> np.ndarray:
    samples, w = _Samples(block, unit, origin), weights[start : start + block.shape[0]]
    return np.vstack([samples.gram(w), samples.sum(w)])


def _project(
    unit: float,
    origin: np.ndarray,
    shift: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    kept: np.ndarray,
    block: Block,
    start: int,
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    samples, here = _Samples(block, unit, origin, shift), slice(start, start + block.shape[0])
    scores = samples.times(vectors)
    shares = scores * scores
    shares *= weights[here, None]
    chosen = slice(None) if kept[here].all() else kept[here]
    return [(shares.max(axis=0, keepdims=True), scores[chosen], samples.squared_norms()[chosen])]
