"""The samples, read block by block and made ready for the engine, wherever they are."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from operator import add
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..cleaning import Cleaning
from ..data.blocks import Block, Rows, is_dask
from ..data.matching import FeatureMap
from ..errors import available_memory
from ..fit import Prepared, prepare
from ..fit.draw import Leverage, seeded
from ..subspace.linalg import stored

T = TypeVar("T")

_SMALL = 2**21  # Entries. Less than this is loaded, wherever it is.
_CHANGED = (
    "The data have changed since they were decomposed, and they were too large to keep a copy of. "
    "Decompose them again."
)


def kept(rows: Rows) -> Rows:
    """``rows`` as a copy that the caller cannot change, unless they are large and on disk, or fill
    much of the memory."""
    values = rows.values
    if type(values) is np.ndarray or sparse.issparse(values):
        fits = stored(values).nbytes < max(8 * _SMALL, available_memory() / 8)
        return replace(rows, values=values.copy()) if fits else rows
    return replace(rows, values=rows.load().copy()) if np.prod(rows.shape) <= _SMALL else rows


@dataclass(frozen=True)
class Repair:
    """From a block as it was given to the block as it is fitted. It travels to Dask's workers."""

    cleaning: Cleaning
    uncertainty: np.ndarray | None = None
    """Over the fitted features: a row for each sample, or one for all."""
    features: FeatureMap | None = None

    def cleaned(self, block: Block) -> Block:
        return self.cleaning.apply(block if self.features is None else self.features.apply(block))

    def prepared(self, cleaned: Block, rows: Any, names: Any = None) -> Prepared:
        U = self.uncertainty
        return prepare(cleaned, U if U is None or len(U) == 1 else U[rows], names)


@dataclass(frozen=True)
class Samples:
    rows: Rows
    repair: Repair
    _totals: list[float] = field(default_factory=list)
    """One for each block, from the first pass. Later passes must meet the same data."""

    def each(self, work: Callable[..., T], weights: np.ndarray | None = None) -> list[T]:
        """``work(block, weights=its part of them)`` for each block, in order.

        The ``weights`` do not travel: on Dask's workers, ``work`` gets None.
        """
        weights = None if is_dask(self.rows.values) else weights
        found = self.rows.reduce(partial(_worked, self.repair, work, weights), add)
        totals = [total for total, _ in found]
        self._totals[:] = self._totals or totals
        if len(totals) != len(self._totals) or not np.allclose(totals, self._totals, 1e-7, 0):
            raise ValueError(_CHANGED)
        return [result for _, result in found]

    def check(self) -> None:
        """Refuse to go on if the data have changed since the first pass."""
        if self._totals:
            self.each(_nothing)

    def drawn(self, most: int, unusual: int) -> tuple[np.ndarray, Prepared]:
        """All samples, or ``most``: a seeded draw, and the ``unusual`` ones of highest leverage."""
        n, repair = self.rows.shape[0], self.repair
        if n <= most:
            rows, X = np.arange(n), repair.cleaned(self.rows.load())
        else:
            rows = seeded(n, most - unusual)
            X = _stacked(self.rows.reduce(partial(_picked, repair, rows), add))
            find = partial(_most_unusual, repair, Leverage.of(_plain(X)), rows, unusual)
            _, more, Y = self.rows.reduce(find, partial(_merged, unusual))
            order = np.argsort(rows := np.r_[rows, more])
            rows, X = rows[order], _stacked([X, Y])[order]
        return rows, repair.prepared(X, rows, self.rows.feature_names)


def _worked(
    repair: Repair, work: Callable[..., T], weights: np.ndarray | None, block: Block, start: int
) -> list[tuple[float, T]]:
    rows = slice(start, start + block.shape[0])
    data = repair.prepared(repair.cleaned(block), rows)
    down, across = (np.linspace(1, 2, size) for size in data.X.shape)
    total = float(down @ (data.X @ across)) * data.unit
    return [(total, work(data, weights=None if weights is None else weights[rows]))]


def _nothing(data: Prepared, weights: None) -> None:
    pass


def _picked(repair: Repair, rows: np.ndarray, block: Block, start: int) -> list[Block]:
    first, last = np.searchsorted(rows, [start, start + block.shape[0]])
    return [repair.cleaned(block[rows[first:last] - start])] if last > first else []


_Unusual = tuple[np.ndarray, np.ndarray, Block]  # Scores, the samples' numbers, and their values.


def _most_unusual(
    repair: Repair, leverage: Leverage, drawn: np.ndarray, count: int, block: Block, start: int
) -> _Unusual:
    block, rows = repair.cleaned(block), np.arange(start, start + block.shape[0])
    scores = np.where(np.isin(rows, drawn), -1, leverage(_plain(block)))
    best = np.argsort(-scores, kind="stable")[:count]
    return scores[best], rows[best], block[best]


def _merged(count: int, one: _Unusual, other: _Unusual) -> _Unusual:
    scores, rows = np.r_[one[0], other[0]], np.r_[one[1], other[1]]
    best = np.argsort(-scores, kind="stable")[:count]
    return scores[best], rows[best], _stacked([one[2], other[2]])[best]


def _plain(X: Block) -> Block:
    """With 0 for what is missing or negative."""
    X = X.copy()
    np.fmax(stored(X), 0, out=stored(X))
    return X


def _stacked(blocks: list[Block]) -> Block:
    return sparse.vstack(blocks, "csr") if sparse.issparse(blocks[0]) else np.vstack(blocks)
