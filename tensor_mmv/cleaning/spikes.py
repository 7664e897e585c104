"""Spikes, such as cosmic rays: a few entries far above what the rest of the data allow.

A spike is a direction of its own, so a plain fit hides it. Suspects are therefore sought in what
the *other* samples cannot predict. With them blanked, the fit is free of spikes, and a robust
regression on that fit has the last word, on these samples and on any others.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense, slices
from ..subspace.analysis import Analysis, analyse
from ..subspace.linalg import energy, floored, overlaps, spread
from .findings import Finding

_SUSPECT, _CERTAIN = 4.5, 8.0  # Robust standard deviations.
_MOST_ENTRIES = 4_000_000  # In a larger matrix, lowering the weight of a spike's row is enough.
_FEW = 4  # A tall spike towers over all but this many samples at its feature.
_TOWERING = 3
_SHORTEST_SIDE = 12
_ROUNDS, _REWEIGHINGS = 5, 12
_WIDEST = 16  # The most entries of one sample that are spikes, unless it has over 1600.
_MOST, _PROMISING = 0.5, 0.4  # Of the misfit: at the end, and at a first rough look.
_MOST_DIRECTIONS = 24
_ENOUGH = 101  # For a median.
_MAD = 1.4826


@dataclass(frozen=True, eq=False)
class Spikes(Finding):
    count: int
    """In the sample that was examined."""
    columns: np.ndarray
    noise: np.ndarray
    """Of each of those columns."""
    axes: np.ndarray
    """The signal, in columns divided by their noise. Orthonormal."""
    usual: np.ndarray
    """The mean size of each column, so divided."""
    kind = "spikes"

    def apply(self, block: Block) -> Block:
        values = np.array(dense(block))
        for part in slices(len(values), max(len(self.columns), self.axes.shape[1] ** 2)):
            i, j = np.nonzero(self.find(values[part][:, self.columns]))
            values[part][i, self.columns[j]] = np.nan
        return values

    def find(self, X: np.ndarray) -> np.ndarray:
        """Mark the spikes in ``X``, which holds ``columns``, by regression with Cauchy weights."""
        seen, V = ~np.isnan(X), self.axes
        Y, weights = np.where(seen, X / self.noise, 0), seen.astype(float)
        found, rows = np.zeros(X.shape, dtype=bool), np.arange(len(X))
        for step in range(_REWEIGHINGS):
            normal = overlaps(weights, V.T) + 1e-12 * np.eye(V.shape[1])
            fit = np.linalg.solve(normal, (weights * Y @ V)[:, :, None])[:, :, 0] @ V.T
            misfit = (Y - fit) * seen
            if not step:  # Even a plain fit leaves some of a spike.
                rows = np.flatnonzero(misfit.max(axis=1) > _CERTAIN / 2)
                Y, seen, misfit = Y[rows], seen[rows], misfit[rows]
            # Gaps count as zeros, which come first in the order.
            middle = (X.shape[1] - 1 + (~seen).sum(axis=1, keepdims=True)) // 2
            scale = _MAD * np.take_along_axis(np.sort(np.abs(misfit)), middle, axis=1) + 1e-100
            weights = seen / (1 + np.minimum(np.abs(misfit / scale) / 3, 1e50) ** 2)
        # Noise may grow with the signal, so an entry that is fitted high must miss by more.
        level = np.abs(fit) / self.usual
        scale = np.maximum(scale, 0.7) * np.maximum(level / (level.mean(1)[:, None] + 1e-100), 1)
        found[rows] = _narrow(misfit > _CERTAIN * scale)
        return found

    def note(self) -> str:
        return (
            f"{self.count} value{'s stand' if self.count > 1 else ' stands'} far above what the "
            "other samples and features allow, as cosmic rays do. Such spikes count as missing."
        )


def find_spikes(analysis: Analysis) -> tuple[Spikes, Analysis] | None:
    """The spikes, if they are most of the misfit, and the analysis without them."""
    Y = analysis.sample.values
    if sparse.issparse(Y) or Y.size > _MOST_ENTRIES or min(Y.shape) < _SHORTEST_SIDE:
        return None
    if np.count_nonzero(Y) < 0.7 * Y.size:  # Where zeros are common, a lone large value is normal.
        return None
    if analysis.noise is None and 2 * analysis.signal.spectrum.rank > min(Y.shape):
        return None  # Without noise, and without rows to spare, nothing shows an entry to be wrong.
    blanked, share = _suspects(analysis)
    if share < _PROMISING:
        return None
    X = analysis.restored()
    for _ in range(_ROUNDS):
        after = analyse(np.where(blanked, np.nan, X))
        if after is None or after.sample.values.shape != X.shape:
            return None
        rule = _rule(after, analysis.tidy.columns)
        confirmed = rule.find(X)
        if (share := _share_of_misfit(X, confirmed, after)) < _PROMISING:
            return None
        blanked, before = confirmed | (_suspects(after)[0] & ~blanked), blanked
        if not blanked.any() or np.array_equal(blanked, before):
            break
    if share < _MOST:
        return None
    after = analyse(analysis.widened(np.where(confirmed, np.nan, X)))
    return (replace(rule, count=int(confirmed.sum())), after) if after else None


def _share_of_misfit(X: np.ndarray, marks: np.ndarray, analysis: Analysis) -> float:
    """What the marked entries hold of it: in the data's units or the noise's, whichever is less."""
    signal = analysis.with_offset
    k = min(signal.spectrum.fitted_rank(), _MOST_DIRECTIONS)
    scale = np.outer(signal.row_scale, signal.column_scale * analysis.tidy.units.max())
    misfit = np.nan_to_num(X / scale - signal.scores[:, :k] @ signal.axes[:, :k].T)
    return min(_share(misfit, marks), _share(misfit * (scale / scale.max()), marks))


def _rule(analysis: Analysis, columns: np.ndarray) -> Spikes:
    signal = analysis.with_offset
    rows = signal.row_scale / np.median(signal.row_scale)
    deviation = np.sqrt(signal.spectrum.variance)
    noise = (
        signal.column_scale * analysis.tidy.units.max() * np.median(signal.row_scale) * deviation
    )
    usual = floored(rows @ np.abs(analysis.sample.values) / len(rows) / deviation)
    return Spikes(
        0,
        columns,
        noise,
        signal.axes[:, : np.clip(signal.spectrum.fitted_rank(), 1, _MOST_DIRECTIONS)],
        usual,
    )


def _suspects(analysis: Analysis) -> tuple[np.ndarray, float]:
    """Entries far above what a ridge regression on the other rows predicts; their share of misfit.

    Spikes at one feature predict each other, so those that tower over that feature are added.
    """
    signal, Y = analysis.with_offset, analysis.sample.values
    k = signal.spectrum.fitted_rank()
    kept = np.maximum(1 - signal.spectrum.edge / signal.spectrum.values[:k], 0)
    scores = signal.scores[:, :k]
    leverage = (scores**2 / energy(scores, 0)) @ kept
    misfit = scores * kept @ signal.axes[:, :k].T
    misfit = np.subtract(Y, misfit, out=misfit).astype(np.float32)
    misfit *= (signal.row_scale / signal.row_scale.max() / np.maximum(1 - leverage, 1e-9))[:, None]
    some = np.abs(spread(misfit, _ENOUGH))
    some /= floored(np.median(spread(some.T, _ENOUGH), axis=0))[:, None] + 1e-30
    columns = floored(np.median(some, axis=0, overwrite_input=True)) + 1e-9
    misfit /= columns
    rows = _MAD * np.median(np.abs(spread(misfit.T, _ENOUGH)), axis=0)[:, None]
    found = _narrow(misfit > np.maximum(_SUSPECT * rows, 0.2 * misfit.max(axis=1, keepdims=True)))
    found &= misfit > _CERTAIN * np.median(rows)
    units = columns * signal.column_scale
    misfit *= units / units.max()
    if (share := _share(misfit, found)) >= _PROMISING:
        X = Y * signal.row_scale[:, None]
        found |= _narrow(_TOWERING * np.partition(np.abs(X), -_FEW - 1, axis=0)[-_FEW - 1] < X)
    return found, share


def _narrow(marks: np.ndarray) -> np.ndarray:
    """A sample with many tall entries has a profile of its own."""
    f = marks.shape[1]
    marks &= marks.sum(axis=1, keepdims=True) <= min(max(_WIDEST, f / 100), f / 4)
    return marks


def _share(misfit: np.ndarray, marks: np.ndarray) -> float:
    return float(np.sum(misfit[marks] ** 2)) / (float(np.vdot(misfit, misfit)) + 1e-300)
