"""Carry the noise model from the sample to every row, and take the spectrum of them all.

Each pass sums the moment matrix of the equalised rows, or its product with a few vectors where
there are too many features to form it. A row's noise is measured where the row is. Rows that the
sample's signal cannot explain come back from the pass, and join the sample if they agree.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows, dense, slices, stacked
from .analysis import Analysis, analyse
from .linalg import (
    along_long_side,
    divide,
    divided,
    energy,
    gram,
    krylov_eigenpairs,
    nonzeros,
    padded,
    product_at,
    stored,
    times,
    where,
)
from .scaled import MOST_DIRECTIONS, SPARE, Scaled, Signal, noise_weights
from .spectrum import ROUNDING, split
from .tidy import SAME_KEY, row_keys
from .variance import VarianceLaw, not_far_below

_ROWS_PER_FEATURE = 1000
"""Beyond this the edge is within 6% of the noise, closer than a noise model can be trusted."""
_ONE_PASS_FEATURES = 1000  # A moment matrix of 8 MB.
_NARROW = 250  # Features. With more, a megabyte holds too few rows for a quick product.
_KRYLOV_PASSES = 6
_FILL_ROUNDS = 12
_FEW_GAPS = 0.2  # Up to here, each block of rows can fill its own gaps from the sample's fit.
_OUTLYING = 6  # Standard errors of a row's log variance.
_MOST_OUTLIERS = 200
_ALIKE, _FEWEST_ALIKE = 0.9, 4  # A cosine, and the rows within it that make a rare component.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Sums:
    product: np.ndarray
    """YᵀY, or its product with some vectors."""
    diagonal: np.ndarray
    count: int
    """Of the rows that were used."""
    outliers: list[tuple[float, Block]]
    """The rows with the most residual for their noise, each after that excess."""

    def __add__(self, other: "_Sums") -> "_Sums":
        outliers = sorted(self.outliers + other.outliers, key=lambda row: -row[0])[:_MOST_OUTLIERS]
        diagonal, count = self.diagonal + other.diagonal, self.count + other.count
        return _Sums(self.product + other.product, diagonal, count, outliers)


@dataclass(frozen=True)
class _RowModel:
    """What a block needs to equalise its own rows."""

    clean: Callable[[Block], Block]
    columns: np.ndarray
    column_scale: np.ndarray
    axes: np.ndarray
    level_weights: np.ndarray
    law: VarianceLaw
    usual_filled: float
    freedom: float
    repeated: np.ndarray
    """The sorted keys of the rows that the sample holds more than once."""

    def sums(self, vectors: np.ndarray | None, block: Block, start: int) -> _Sums:
        block = self.clean(block)
        if sparse.issparse(block) or vectors is not None or len(self.columns) > _NARROW:
            return self._sums(vectors, block)
        # A megabyte at a time stays in the cache from one step to the next.
        parts = slices(len(block), 16 * block.shape[1])
        return reduce(_Sums.__add__, (self._sums(None, block[part]) for part in parts))

    def _sums(self, vectors: np.ndarray | None, block: Block) -> _Sums:
        Y, excess = self.equalised(block)
        far = np.flatnonzero(excess > _OUTLYING)
        far = far[np.argsort(-excess[far])[:_MOST_OUTLIERS]]
        outliers = [(float(excess[i]), block[[i]]) for i in far]
        count = int(np.isfinite(excess).sum())
        if vectors is None:
            product = gram(Y)
            return _Sums(product, product.diagonal(), count, outliers)
        Y = along_long_side(Y)
        return _Sums(times(Y.T, times(Y, vectors)), energy(Y, 0), count, outliers)

    def equalised(self, block: Block) -> tuple[Block, np.ndarray]:
        """The scaled rows, and each one's excess of residual in standard errors.

        Rows that the sample would have lost as constant or repeated are zeroed, and get NaN.
        """
        Y = block if len(self.columns) == block.shape[1] else block[:, self.columns]
        unused = np.zeros(Y.shape[0], dtype=bool)
        if not sparse.issparse(Y) and (unused := Y[:, 0] == Y[:, -1]).any():
            unused[unused] = np.ptp(Y[unused], axis=1) == 0
        Y = divided(Y, None, self.column_scale)
        filled = nonzeros(Y, 1)
        if np.isnan(stored(Y)).any():
            self._fill_missing(Y)
        if len(self.repeated):
            keys = row_keys(Y)
            nearest = np.searchsorted(self.repeated[:, 0], keys[:, 0] - SAME_KEY)
            unused |= (np.abs(self.repeated.take(nearest, 0, mode="clip") - keys) < SAME_KEY).all(1)
        squares = Y.power(2) if sparse.issparse(Y) else np.square(Y)
        total, level = squares @ np.ones(Y.shape[1]), np.log(squares @ self.level_weights + 1e-200)
        residual = np.maximum(total - energy(times(Y, self.axes), 1), ROUNDING * total)
        freedom = self.freedom * noise_weights(filled, self.usual_filled)
        measured = np.log(residual / freedom + 1e-200)
        shrunk = self.law.shrink(measured, 2 / freedom, level)
        unused |= total == 0
        divide(
            Y, rows=np.where(unused, np.inf, np.exp(not_far_below(shrunk, measured, freedom) / 2))
        )
        excess = (measured - self.law.expected(level)) / np.sqrt(2 / freedom + self.law.spread)
        return Y, np.where(unused, np.nan, excess)

    def _fill_missing(self, Y: Block) -> None:
        holes = where(Y, mask := np.isnan(stored(Y)))
        stored(Y)[mask] = 0
        for _ in range(_FILL_ROUNDS):
            stored(Y)[mask] = product_at(Y @ self.axes, self.axes, holes)


def with_all_rows(
    analysis: Analysis, rows: Rows, clean: Callable[[Block], Block], *, seek_rare: bool = True
) -> Analysis:
    """The analysis of a sample of ``rows``, with the spectrum of them all, each block cleaned.

    Its scores are still those of the sample's rows. One pass is made for up to 1000 features, and
    seven for more.
    """
    tidy, sample, signal, noise = (
        analysis.tidy,
        analysis.sample,
        analysis.with_offset,
        analysis.noise,
    )
    f, gaps = len(tidy.columns), len(tidy.missing[0]) / np.prod(sample.values.shape)
    if noise is None or analysis.shape[0] >= rows.shape[0] or gaps > _FEW_GAPS:
        return analysis
    axes = signal.axes[:, : signal.spectrum.fitted_rank()]
    repeated = row_keys(sample.values[np.flatnonzero(tidy.copies > 1)])
    model = _RowModel(
        clean,
        tidy.columns,
        tidy.units.max() * sample.columns,
        axes,
        (sample.columns / noise.column_size) ** 2 / f,
        noise.row_law,
        usual_filled=float(nonzeros(sample.values, 1).mean()),
        freedom=float((1 - energy(axes, 1)) @ sample.column_weight),
        repeated=repeated[np.argsort(repeated[:, 0])],
    )

    def sums(vectors: np.ndarray | None) -> _Sums:
        _log.info("summing moments over all %d samples", rows.shape[0])
        return rows.reduce(partial(model.sums, vectors), _Sums.__add__)

    first = sums(None if f <= _ONE_PASS_FEATURES else axes)
    if seek_rare and (rare := _agreeing([row for _, row in first.outliers], model)):
        larger = analyse(stacked([analysis.widened(analysis.restored()), *rare]))
        if larger and larger.signal.spectrum.rank > analysis.signal.spectrum.rank:
            larger = replace(larger, shape=(analysis.shape[0], analysis.shape[1]))
            return with_all_rows(larger, rows, clean, seek_rare=False)
    # How often a row that the sample holds once occurs in all, by Good and Turing's estimate.
    once, twice = (int(np.sum(tidy.copies == count)) for count in (1, 2))
    copies = 1 + 2 * twice / max(once, 1) * rows.shape[0] / analysis.shape[0]
    product, diagonal, n = first.product, first.diagonal, int(first.count / copies)
    if n <= len(sample.rows):
        return analysis
    n = max(len(sample.rows), min(n, _ROWS_PER_FEATURE * f))
    if f <= _ONE_PASS_FEATURES:
        scale = _settle_columns(product, n, sample)
        values, vectors = np.linalg.eigh(product / np.outer(scale, scale))
        values, vectors = values[::-1], vectors[:, ::-1]
    else:
        scale = _column_noise(diagonal, product, axes, sample.column_weight)
        width = min(signal.axes.shape[1] + 4 * SPARE, MOST_DIRECTIONS)
        values, vectors = krylov_eigenpairs(
            lambda Q: sums(Q / scale[:, None]).product / scale[:, None],
            padded(signal.axes / scale[:, None], width),
            _KRYLOV_PASSES,
        )
    spectrum = split(values, float(diagonal @ scale**-2), (n, f), sample.weights)
    vectors = vectors[:, : spectrum.rank + SPARE]
    # The sample stands for all rows, so its scores are given their energy.
    scores = times(sample.values, vectors / scale[:, None]) * np.sqrt(
        first.count / len(sample.rows)
    )
    whole = Signal(spectrum, scores, vectors, sample.rows, sample.columns * scale)
    unsampled = max(spectrum.rank - signal.spectrum.rank, 0)
    return replace(analysis, with_offset=whole, n_rows=rows.shape[0], unsampled=unsampled)


def _agreeing(outliers: list[Block], model: _RowModel) -> list[Block]:
    """The outliers whose residuals point as several others do, along more than one feature."""
    if len(outliers) < _FEWEST_ALIKE:
        return []
    Y = model.equalised(stacked(outliers))[0]
    residual = dense(Y) - (Y @ model.axes) @ model.axes.T
    residual /= np.sqrt(energy(residual, 1))[:, None]
    alike = np.sum(residual @ residual.T > _ALIKE, axis=1) >= _FEWEST_ALIKE
    lone = np.abs(residual) / np.sqrt(np.maximum(1 - energy(model.axes, 1), 0.01))
    return [outliers[i] for i in np.flatnonzero(alike & (lone.max(axis=1) < _ALIKE))]


def _settle_columns(moment: np.ndarray, n: int, sample: Scaled) -> np.ndarray:
    """Measure the columns' noise again, now that many more rows show it."""
    f = len(moment)
    scale = np.ones(f)
    for _ in range(4):
        scaled = moment / np.outer(scale, scale)
        values, vectors = np.linalg.eigh(scaled)
        spectrum = split(values[::-1], values.sum(), (n, f), sample.weights)
        # As on the sample, directions near the edge stay in the residual.
        strong = int((spectrum.values[: f // 2] > 2 * spectrum.edge).sum())
        axes = vectors[:, ::-1][:, :strong]
        scale = scale * _column_noise(scaled.diagonal(), scaled @ axes, axes, sample.column_weight)
    return scale


def _column_noise(
    diagonal: np.ndarray, product: np.ndarray, axes: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Each column's noise relative to the rest, from diag(M) and M @ axes."""
    residual = diagonal - np.einsum("ij,ij->i", axes, 2 * product - axes @ (axes.T @ product))
    share = np.maximum(1 - energy(axes, 1), ROUNDING)
    variance = np.maximum(residual, ROUNDING * diagonal) / (share * weight)
    # A column that is mostly signal shows little of its noise, and keeps the sample's figure.
    return np.where(share > 0.5, np.sqrt(variance / np.average(variance, weights=share)), 1)
