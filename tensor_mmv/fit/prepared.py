"""The data as NMF needs them: in memory, nonnegative, at most 1, and with their gaps marked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense, slices
from ..data.inputs import check_finite
from ..errors import require_memory
from ..subspace.linalg import divided, stored, where

_PARTS = "X", "gaps", "negative", "precision"
_IGNORED = 1e8  # Times the greatest other uncertainty: what stands for an infinite one.
_MANY_GAPS = 0.1  # Above this share, products with a dense mask are the faster.


@dataclass(frozen=True)
class Prepared:
    """The matrix that was given is ``unit * (X + negative)``, but for its gaps."""

    X: Block
    """0 where a value is missing or negative."""
    unit: float
    gaps: Block | None
    """1 where a value is missing, or None if none is."""
    negative: sparse.csr_array
    is_counts: bool
    """Whether the values are whole numbers from 0 up, and more than just 0 and 1."""
    feature_names: Sequence[str] | None
    precision: np.ndarray | None = None
    """One over the stated variance of each entry of ``X``, and 0 in its gaps."""
    errors: np.ndarray | None = None
    """In its place: each feature's stated standard deviation, where one serves all samples."""

    @property
    def is_stated(self) -> bool:
        return self.precision is not None or self.errors is not None

    def in_full(self) -> "Prepared":
        """Dense and signed, with any stated uncertainty as a precision for every entry."""
        data = self.signed().densified()
        if self.errors is None:
            return data
        return replace(data, precision=data.seen / self.errors**2, errors=None)

    def signed(self) -> "Prepared":
        """With the negative values back in ``X``, as least squares can take them."""
        if not self.negative.nnz:
            return self
        return replace(self, X=self.X + self.negative, negative=sparse.csr_array(self.X.shape))

    def densified(self) -> "Prepared":
        return replace(self, X=dense(self.X)) if sparse.issparse(self.X) else self

    @cached_property
    def seen(self) -> np.ndarray:
        """True where a value is not missing."""
        return np.ones(self.X.shape, dtype=bool) if self.gaps is None else dense(self.gaps) == 0

    @cached_property
    def weighted(self) -> np.ndarray:
        """Dense ``X`` times its precision, if it has one."""
        return self.X if self.precision is None else self.X * self.precision

    @cached_property
    def levels(self) -> np.ndarray:
        """Each sample's mean size, as a column; 1 for an empty one."""
        counts = self.X.shape[1] - (0 if self.gaps is None else self.gaps.sum(axis=1))
        sums = abs(self.X).sum(axis=1)
        return np.where(sums > 1e-100, sums / np.maximum(counts, 1), 1)[:, None]

    def turned(self) -> "Prepared":
        """With the features as the samples."""

        def turn(M: Block) -> Block:
            return M.T.tocsr() if sparse.issparse(M) else M.T

        parts = {name: getattr(self, name) for name in _PARTS}
        return replace(self, errors=None, **{n: turn(M) for n, M in parts.items() if M is not None})

    def blocks(self, width: int) -> Iterator[tuple[slice, "Prepared"]]:
        """Consecutive samples, as many at a time as fit in a block if each takes ``width``."""
        parts = list(slices(self.X.shape[0], width))
        return ((part, self.take(part) if len(parts) > 1 else self) for part in parts)

    def scaled(self, rows: np.ndarray | None, columns: np.ndarray | None) -> "Prepared":
        """With ``X`` divided by a scale for each row and one for each column."""
        if rows is None and columns is None:
            return self
        return replace(self, X=divided(self.X, rows, columns))

    def take(
        self, rows: np.ndarray | slice, columns: np.ndarray | slice | None = None
    ) -> "Prepared":
        parts = {name: getattr(self, name) for name in _PARTS}
        parts = {n: M[rows] for n, M in parts.items() if M is not None}
        if columns is not None:
            parts = {n: M[:, columns] for n, M in parts.items()}
            parts["errors"] = None if self.errors is None else self.errors[columns]
        return replace(self, **parts)

    @property
    def is_mostly_zero(self) -> bool:
        return bool(np.count_nonzero(stored(self.X)) < 0.4 * self.X.shape[0] * self.X.shape[1])

    @property
    def is_signed(self) -> bool:
        """Whether the negative values are too many to be noise about zero."""
        # The ratio of the sums is 0 for nonnegative data and 1 for centred data, however skewed.
        return bool(-self.negative.sum() > self.X.sum() / 2)

    def check_sign(self) -> None:
        if self.is_signed:
            raise ValueError(
                "Negative values in data: they sum to more than half of what the positive ones do, "
                "as in centred data, log ratios or pure noise. K can be estimated, but NMF needs "
                f"the data from before that step.{self._negative_range()}"
            )

    def _negative_range(self) -> str:
        """Advice where one range of features is to blame, as at the end of a detector's range."""
        below, above = -self.negative.sum(axis=0), self.X.sum(axis=0)
        excess = np.cumsum(np.r_[0, below - above / 2])  # The range with the most of it.
        last = int(np.argmax(excess - np.minimum.accumulate(excess)))
        first = int(np.argmin(excess[: last + 1]))
        if last - first > len(below) / 2 or below[first:last].sum() < 0.9 * below.sum():
            return ""
        start, end = (self.feature_names[j] if self.feature_names else j for j in (first, last - 1))
        place = f"feature {start!r}" if start == end else f"the features from {start!r} to {end!r}"
        return f" Here most lie in {place}: leaving that out may be enough."


def prepare(
    X: Block, uncertainty: np.ndarray | None = None, feature_names: Sequence[str] | None = None
) -> Prepared:
    """A checked copy of ``X``. Sparse stays sparse, unless ``uncertainty`` has a row a sample."""
    check_finite(X, allow_nan=True)
    require_memory(5.0 * stored(X).nbytes, "NMF's copy of the data", "Use fewer samples.")
    X = X.copy()
    precision = errors = None
    if uncertainty is not None and len(uncertainty) == 1:
        finite = np.isfinite(errors := uncertainty[0])
        errors = np.where(finite, errors, _IGNORED * (errors[finite].max(initial=0) or 1))
    elif uncertainty is not None:
        X = dense(X)
        precision = np.where(np.isnan(X), 0, 1 / uncertainty)
    values = stored(X)
    gaps = None
    if (missing := np.isnan(values)).any():
        values[missing] = 0
        if not sparse.issparse(X) and missing.mean() > _MANY_GAPS:
            gaps = missing.astype(float)
        else:
            gaps = sparse.csr_array((np.ones(missing.sum()), where(X, missing)), X.shape)
    lowest, highest = float(values.min(initial=0)), float(values.max(initial=0))
    flat = values.ravel()
    is_counts = (
        lowest == 0
        and 1 < highest < 2**53
        and all((flat[part] == np.rint(flat[part])).all() for part in slices(len(flat), 64))
    )
    unit = max(highest, -lowest) or 1.0
    values /= unit
    below = values < 0
    negative = sparse.csr_array((values[below], where(X, below)), X.shape)
    values[below] = 0
    precision = None if precision is None else (unit * precision) ** 2
    errors = None if errors is None else errors / unit
    return Prepared(X, unit, gaps, negative, is_counts, feature_names, precision, errors)
