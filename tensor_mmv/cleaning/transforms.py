"""Logs and transmittances are not sums of components, but what they were made from is.

The bend of such a transform adds directions. It is recognised where undoing it leaves fewer, and
describes the same numbers more briefly: first on a small part of the sample, then on all of it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.analysis import Analysis, analyse
from ..subspace.linalg import spread
from .benefit import SETTLED, description_length, log_volume
from .findings import Logarithms, Offset, Transform, Transmittances

_TRIED_ROWS, _TRIED_COLUMNS = 150, 100
_LARGEST_LOG = 40
_FEWER = 0.8


def large_offset(X: Block) -> Offset | None:
    """Where all values lie within a tenth of the least: their constant, or the signal's floor.

    Noise takes the least value below both, and the difference would pass for a component.
    """
    if sparse.issparse(X):
        return None
    low, high = np.fmin.reduce(X, axis=None), np.fmax.reduce(X, axis=None)
    if not 0 < high - low < 0.1 * abs(low) or (analysis := analyse(X.copy())) is None:
        return None
    signal, unit = analysis.with_offset, analysis.tidy.units.max()
    k = signal.spectrum.rank
    fitted = signal.scores[:, :k] @ signal.axes[:, :k].T
    floor = (fitted * np.outer(signal.row_scale, signal.column_scale)).min()
    levels = (level for level in (unit * analysis.offset, unit * floor) if low < level < high)
    return Offset(float(next(levels, low)))


def offset_helps(before: Analysis | None, after: Analysis | None) -> bool:
    """Was it the same in every entry, and is more than noise left without it?"""
    if before is None or after is None or after.with_offset.spectrum.rank < 2:
        return False
    return bool(before.offset) or description_length(after) < description_length(before)


def find_transform(analysis: Analysis) -> tuple[Transform, Analysis] | None:
    """The transform that the sample clearly had, and the analysis with it undone."""
    sample = analysis.sample
    if analysis.signal.spectrum.rank < 2 or not analysis.noise or sparse.issparse(sample.values):
        return None
    if min(sample.values.shape) < 8:
        return None
    rows = spread(np.arange(len(sample.rows)), _TRIED_ROWS)
    columns = spread(np.arange(len(sample.columns)), _TRIED_COLUMNS)
    small = sample.values[np.ix_(rows, columns)] * analysis.tidy.units.max()
    small *= np.outer(sample.rows[rows], sample.columns[columns])
    plain = None
    for family in _suspects(small):
        plain = plain or analyse(small.copy())
        if (best := _best_of(family, small, plain)) is None:
            continue
        values = analysis.restored()
        if isinstance(best, Transmittances):
            best = Transmittances(_full_scale(np.nanmax(values)))
        after = analyse(analysis.widened(best.apply(values)))
        if (
            after
            and _shortening(best, values, analysis, after) > SETTLED
            and _fewer(after, analysis)
        ):
            return best, after
    return None


def _best_of(family: list[Transform], X: np.ndarray, plain: Analysis | None) -> Transform | None:
    """The one that leaves the fewest directions, if it leaves clearly fewer than there are."""
    better = []
    for transform in family:
        after = analyse(transform.apply(X))
        if not (plain and after and _shortening(transform, X, plain, after) > 0):
            break
        if _fewer(after, plain):
            better.append((after.signal.spectrum.rank, transform))
    return min(better, key=lambda trial: trial[0])[1] if better else None


def _fewer(after: Analysis, before: Analysis) -> bool:
    return 0 < after.signal.spectrum.rank <= _FEWER * before.signal.spectrum.rank


def _shortening(transform: Transform, X: np.ndarray, before: Analysis, after: Analysis) -> float:
    """The nats for each entry that undoing the transform saves, by the stricter of two measures."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = transform.log_slope(X)
    stretch = float(slopes[np.isfinite(slopes)].mean())
    return stretch + min(cost(before) - cost(after) for cost in (description_length, log_volume))


def _full_scale(highest: float) -> float:
    """The transmittance of a blank: 1 or 100 where the values come near that."""
    return next((full for full in (1.0, 100.0) if 0.5 < highest / full < 1.1), float(highest))


def _suspects(X: np.ndarray) -> Iterator[list[Transform]]:
    """Families of transforms that the values' range allows, each from the mildest up."""
    low, high = X.min(), X.max()
    if not high > low:
        return
    z = (X - low) / (high - low)
    skew = np.mean((z - z.mean()) ** 3) / z.std() ** 3
    if low > 0 and skew < 0.5:
        yield [Transmittances(_full_scale(high))]
    if max(high, -low) < _LARGEST_LOG and high - low > 1 and skew < 1:
        yield [Logarithms(base, float(low == 0)) for base in (2.0, np.e, 10.0)]
