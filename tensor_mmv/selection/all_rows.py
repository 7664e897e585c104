"""Carry the noise model from the sample to every row, and take the spectrum of them all.

Each pass sums the moment matrix of the equalised rows, or its product with a few vectors where
there are too many features to form it. A row's noise is measured where the row is.
"""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows, slices
from ..subspace.linalg import (
    along_long_side,
    divide,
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
from ..subspace.noise import Noise
from ..subspace.scaled import MOST_DIRECTIONS, SPARE, Scaled, Signal, line_weights
from ..subspace.spectrum import ROUNDING, split
from ..subspace.variance import VarianceLaw, not_far_below
from .tidy import Tidy

_ROWS_PER_FEATURE = 1000
"""Beyond this the edge is within 6% of the noise, closer than a noise model can be trusted."""
_ONE_PASS_FEATURES = 1000  # A moment matrix of 8 MB.
_KRYLOV_PASSES = 6
_FILL_ROUNDS = 12
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _RowModel:
    """What a block needs to equalise its own rows."""

    columns: np.ndarray
    column_scale: np.ndarray
    axes: np.ndarray
    level_weights: np.ndarray
    law: VarianceLaw
    usual_filled: float
    freedom: float

    def equalise(self, block: Block) -> tuple[Block, int]:
        """A scaled copy of ``block``, and how many of its rows are not empty."""
        Y = block.copy() if len(self.columns) == block.shape[1] else block[:, self.columns]
        if sparse.issparse(Y):
            return Y, self._equalise(Y)
        # A megabyte at a time stays in the cache from one step to the next.
        return Y, sum(self._equalise(Y[part]) for part in slices(len(Y), 16 * Y.shape[1]))

    def _equalise(self, Y: Block) -> int:
        divide(Y, columns=self.column_scale)
        filled = nonzeros(Y, 1)
        if np.isnan(stored(Y)).any():
            self._fill_missing(Y)
        squares = Y.power(2) if sparse.issparse(Y) else np.square(Y)
        total, level = squares @ np.ones(Y.shape[1]), np.log(squares @ self.level_weights + 1e-200)
        residual = np.maximum(total - energy(times(Y, self.axes), 1), ROUNDING * total)
        freedom = self.freedom * line_weights(filled, self.usual_filled)
        measured = np.log(residual / freedom + 1e-200)
        shrunk = self.law.shrink(measured, 2 / freedom, level)
        scale = np.exp(not_far_below(shrunk, measured, freedom) / 2)
        divide(Y, rows=np.where(total > 0, scale, 1))
        return int(np.count_nonzero(total))

    def _fill_missing(self, Y: Block) -> None:
        holes = where(Y, mask := np.isnan(stored(Y)))
        stored(Y)[mask] = 0
        for _ in range(_FILL_ROUNDS):
            stored(Y)[mask] = product_at(Y @ self.axes, self.axes, holes)


def spectrum_of_all_rows(
    rows: Rows, tidy: Tidy, sample: Scaled, signal: Signal, noise: Noise, copies: float
) -> Signal:
    """The signal of the whole matrix; its scores are still those of the sample's rows.

    ``copies`` is how many times a row occurs on average. One pass is made for up to 1000 features,
    and seven for more.
    """
    f = len(tidy.columns)
    axes = signal.axes[:, : signal.spectrum.fitted_rank()]
    level_weights = (sample.columns / noise.column_size) ** 2 / f
    model = _RowModel(
        tidy.columns,
        tidy.units.max() * sample.columns,
        axes,
        level_weights,
        noise.row_law,
        usual_filled=float(nonzeros(sample.values, 1).mean()),
        freedom=float((1 - energy(axes, 1)) @ sample.column_weight),
    )

    def moments(vectors: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, int]:
        _log.info("summing moments over all %d samples", rows.shape[0])
        return rows.reduce(partial(_moments, model, vectors), _merge)

    product, diagonal, count = moments(None if f <= _ONE_PASS_FEATURES else axes)
    n = max(len(sample.rows), int(min(count / copies, _ROWS_PER_FEATURE * f)))
    if f <= _ONE_PASS_FEATURES:
        scale = _settle_columns(product, n, sample)
        values, vectors = np.linalg.eigh(product / np.outer(scale, scale))
        values, vectors = values[::-1], vectors[:, ::-1]
    else:
        scale = _column_noise(diagonal, product, axes, sample.column_weight)
        width = min(signal.axes.shape[1] + 4 * SPARE, MOST_DIRECTIONS)
        values, vectors = krylov_eigenpairs(
            lambda Q: moments(Q / scale[:, None])[0] / scale[:, None],
            padded(signal.axes / scale[:, None], width),
            _KRYLOV_PASSES,
        )
    spectrum = split(values, float(diagonal @ scale**-2), (n, f), sample.weights)
    vectors = vectors[:, : spectrum.rank + SPARE]
    # The sample stands for all rows, so its scores are given their energy.
    scores = times(sample.values, vectors / scale[:, None]) * np.sqrt(count / len(sample.rows))
    return replace(
        signal, spectrum=spectrum, scores=scores, axes=vectors, column_scale=sample.columns * scale
    )


def _moments(
    model: _RowModel, vectors: np.ndarray | None, block: Block, start: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """YᵀY (times ``vectors``, if given), its diagonal, and how many rows are not empty."""
    Y, count = model.equalise(block)
    if vectors is None:
        product = gram(Y)
        return product, product.diagonal(), count
    Y = along_long_side(Y)
    return Y.T @ (Y @ vectors), energy(Y, 0), count


def _merge(
    a: tuple[np.ndarray, np.ndarray, int], b: tuple[np.ndarray, np.ndarray, int]
) -> tuple[np.ndarray, np.ndarray, int]:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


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
