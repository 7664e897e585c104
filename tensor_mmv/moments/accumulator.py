"""M̂₂ in one pass, from summaries of blocks that merge in any order."""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..data.blocks import Block
from ..data.inputs import as_rows
from .sums import Deviations, check_sums, directions, quiet, require_matrices


class MomentAccumulator:
    """Builds ``moment_matrix(X, center, s, t)`` from blocks of samples that are each seen once.

    It holds two matrices of F by F, or four when centring, whatever the number of samples. It can
    be pickled, and merged with others that have the same arguments. Centred sums are kept about the
    running mean, so a large mean costs no accuracy.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> X = tm.datasets.paper_model(600).X
    >>> total = tm.MomentAccumulator().update(X[:100]).update(X[100:])
    >>> total.n_samples, total.moment_matrix().shape
    (600, (20, 20))
    """

    _FORMAT_VERSION = 1

    def __init__(self, center: bool = False, s: Any = None, t: Any = None) -> None:
        self._center = bool(center)
        self._s, self._t = (None if v is None else np.array(v) for v in (s, t))
        self._sums: _Sums | None = None
        self._format_version = self._FORMAT_VERSION

    @property
    def n_samples(self) -> int:
        """How many samples have been added."""
        return 0 if self._sums is None else self._sums.n

    def update(self, X: Any) -> "MomentAccumulator":
        """Add the samples of ``X``, in any form that ``moment_matrix`` takes, and return ``self``.

        After an error the accumulator is as it was.
        """
        if getattr(X, "ndim", None) == 2 and X.shape[0] == 0:
            return self
        rows = as_rows(X, min_samples=1)
        self._check_width(rows.shape[1])
        s, t = directions(self._s, self._t, rows.shape[1])
        require_matrices(20 if self._center else 8, rows.shape[1])
        return self._add(rows.reduce(partial(_summarize, self._center, s, t), _merge))

    def merge(self, other: "MomentAccumulator") -> "MomentAccumulator":
        """Add the samples of ``other`` and return ``self``. ``a + b`` leaves both unchanged."""
        if not isinstance(other, MomentAccumulator):
            raise ValueError("merge takes another MomentAccumulator. To add samples, use update.")
        if self._center != other._center:
            raise ValueError("Cannot merge a centred accumulator with an uncentred one.")
        if other._sums is None:
            return self
        self._check_width(len(other._sums.s))
        s, t = directions(self._s, self._t, len(other._sums.s))
        if not (np.array_equal(s, other._sums.s) and np.array_equal(t, other._sums.t)):
            raise ValueError("Cannot merge accumulators that differ in s or t.")
        return self._add(other._sums)

    def __add__(self, other: "MomentAccumulator") -> "MomentAccumulator":
        return copy.copy(self).merge(other)

    @quiet
    def moment_matrix(self) -> np.ndarray:
        """M̂₂ of all the samples so far."""
        sums = self._sums
        if sums is None or sums.n < 2:
            held = "only one sample" if self.n_samples else "no samples (it is empty)"
            raise ValueError(f"The accumulator has {held}; at least 2 are needed.")
        grams = sums.grams if sums.origin is None else _shifted(sums, sums.offset)
        second, fourth = grams[0, 1:, 1:] / sums.n, grams[-1, 1:, 1:] / sums.n
        Va, Vb = second @ sums.s, second @ sums.t
        M = fourth - (sums.s @ Vb) * second - 2 * np.outer(Va, Vb)
        M = M / 2 + M.T / 2
        check_sums(M)
        return M

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_format_version") != self._FORMAT_VERSION:
            raise ValueError(
                "This accumulator was saved by a newer tensor_mmv. Upgrade to load it."
            )
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"MomentAccumulator(center={self._center}, n_samples={self.n_samples})"

    def _check_width(self, n_features: int) -> None:
        if self._sums is not None and n_features != len(self._sums.s):
            raise ValueError(
                f"The new samples have {n_features} features; "
                f"the earlier ones have {len(self._sums.s)}."
            )

    def _add(self, sums: "_Sums") -> "MomentAccumulator":
        self._sums = sums if self._sums is None else _merge(self._sums, sums)
        return self


@dataclass(frozen=True, eq=False)
class _Sums:
    """Σₙ wₙ uₙuₙᵀ with uₙ = [1; yₙ] and yₙ = vₙ − origin, for the weights w = 1, a, b and ab.

    Here a = sᵀy and b = tᵀy. Without an origin, which then never moves, 1 and ab are enough.
    """

    n: int
    s: np.ndarray
    t: np.ndarray
    origin: np.ndarray | None
    grams: np.ndarray

    @property
    def offset(self) -> np.ndarray:
        """The mean minus the origin."""
        return self.grams[0, 0, 1:] / self.n


@quiet
def _summarize(center: bool, s: np.ndarray, t: np.ndarray, block: Block, start: int) -> _Sums:
    n, n_features = block.shape
    origin = Deviations(block).sum() / n if center else None
    Y = Deviations(block) if origin is None else Deviations(block, origin)
    a, b = Y.project(s, t)
    weights = [np.ones(n), a, b, a * b] if center else [np.ones(n), a * b]
    grams = np.empty((len(weights), n_features + 1, n_features + 1))
    for i, (gram, w) in enumerate(zip(grams, weights, strict=True)):
        gram[0, 0] = w.sum()
        gram[0, 1:] = gram[1:, 0] = Y.sum(w)
        gram[1:, 1:] = grams[i - 1, 1:, 1:] if w is weights[i - 1] else Y.gram(w)
    check_sums(grams, block, start)
    return _Sums(n, s, t, origin, grams)


@quiet
def _merge(left: _Sums, right: _Sums) -> _Sums:
    n = left.n + right.n
    if left.origin is None or right.origin is None:
        origin, grams = None, left.grams + right.grams
    else:
        origin = left.origin + (right.origin - left.origin) * (right.n / n)
        grams = _shifted(left, origin - left.origin)
        grams += _shifted(right, origin - right.origin)
    check_sums(grams)
    return _Sums(n, left.s, left.t, origin, grams)


def _shifted(sums: _Sums, d: np.ndarray) -> np.ndarray:
    """The sums for y − d in place of y: first the weights change, then the vectors."""
    da, db = sums.s @ d, sums.t @ d
    mixing = np.array([[1, 0, 0, 0], [-da, 1, 0, 0], [-db, 0, 1, 0], [da * db, -db, -da, 1]])
    grams = np.tensordot(mixing, sums.grams, axes=1)
    for gram in grams:
        gram[1:] -= np.outer(d, gram[0])
        gram[:, 1:] -= np.outer(gram[:, 0], d)
    return grams
