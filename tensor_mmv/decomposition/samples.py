"""The samples, read block by block and made ready for the engine, wherever they are."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from operator import add
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..cleaning import Cleaning
from ..data.blocks import Block, Rows, is_dask, seeded, stacked
from ..data.matching import FeatureMap
from ..data.uncertainty import beside, usable
from ..errors import available_memory
from ..fit import Prepared, prepare
from ..fit.draw import Leverage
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
    """Over the fitted features, as one row for all samples."""
    features: FeatureMap | None = None
    is_paired: bool = False
    """Whether each block has its own uncertainties :func:`beside` it."""

    def cleaned(self, block: Block) -> Block:
        return self.cleaning.apply(self.mapped(np.hsplit(block, 2)[0] if self.is_paired else block))

    def prepared(self, block: Block, names: Any = None) -> Prepared:
        if not self.is_paired:
            return prepare(self.cleaned(block), self.uncertainty, names)
        return prepare(self.cleaned(block), self.mapped(usable(np.hsplit(block, 2)[1])), names)

    def mapped(self, block: Block) -> Block:
        return block if self.features is None else self.features.apply(block)


@dataclass(frozen=True)
class Samples:
    rows: Rows
    repair: Repair
    _totals: list[float] = field(default_factory=list)
    """One for each block, from the first pass. Later passes must meet the same data."""

    @classmethod
    def of(cls, rows: Rows, repair: Repair, stated: Rows | None) -> "Samples":
        """With any ``stated`` uncertainties in place of the ``repair``'s."""
        if stated is None:
            return cls(rows, repair)
        if stated.shape[0] > 1:
            return cls(beside(rows, stated), replace(repair, uncertainty=None, is_paired=True))
        return cls(rows, replace(repair, uncertainty=repair.mapped(usable(stated.values))))

    @property
    def is_stated(self) -> bool:
        return self.repair.is_paired or self.repair.uncertainty is not None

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
            rows, X = np.arange(n), self.rows.load()
        else:
            X = self.rows.picked(rows := seeded(n, most - unusual))
            leverage = Leverage.of(_plain(repair.cleaned(X)))
            find = partial(_most_unusual, repair, leverage, rows, unusual)
            _, more, Y = self.rows.reduce(find, partial(_merged, unusual))
            order = np.argsort(rows := np.r_[rows, more])
            rows, X = rows[order], stacked([X, Y])[order]
        return rows, repair.prepared(X, self.rows.feature_names)


def _worked(
    repair: Repair, work: Callable[..., T], weights: np.ndarray | None, block: Block, start: int
) -> list[tuple[float, T]]:
    rows = slice(start, start + block.shape[0])
    data = repair.prepared(block)
    down, across = (np.linspace(1, 2, size) for size in data.X.shape)
    total = float(down @ (data.weighted @ across)) * data.unit
    return [(total, work(data, weights=None if weights is None else weights[rows]))]


def _nothing(data: Prepared, weights: None) -> None:
    pass


_Unusual = tuple[np.ndarray, np.ndarray, Block]  # Scores, the samples' numbers, and their values.


def _most_unusual(
    repair: Repair, leverage: Leverage, drawn: np.ndarray, count: int, block: Block, start: int
) -> _Unusual:
    rows = np.arange(start, start + block.shape[0])
    scores = np.where(np.isin(rows, drawn), -1, leverage(_plain(repair.cleaned(block))))
    best = np.argsort(-scores, kind="stable")[:count]
    return scores[best], rows[best], block[best]


def _merged(count: int, one: _Unusual, other: _Unusual) -> _Unusual:
    scores, rows = np.r_[one[0], other[0]], np.r_[one[1], other[1]]
    best = np.argsort(-scores, kind="stable")[:count]
    return scores[best], rows[best], stacked([one[2], other[2]])[best]


def _plain(X: Block) -> Block:
    """With 0 for what is missing or negative."""
    X = X.copy()
    np.fmax(stored(X), 0, out=stored(X))
    return X
