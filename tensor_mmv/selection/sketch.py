"""A small dense copy of the data, and its leading directions under several scalings.

No one scaling suits all data: components may differ in bright features or in faint ones, and noise
may grow with the signal or not. A count that stands out under several is better founded.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..data.blocks import Block, dense
from ..subspace.analysis import Analysis
from ..subspace.linalg import divide, energy, floored, spread
from ..subspace.svd import DIRECT_SIDE, SVD, truncated_svd

_MOST_ROWS, _MOST_COLUMNS, _MOST_ENTRIES = 3000, 4000, 800_000
_SMOOTH = 0.5  # The correlation of neighbouring features that shows an order with meaning.


class Sketch:
    """At most 800000 of the sample's entries, in units of their mean size.

    The rows are sorted by their content, and so are the columns unless their order has meaning.
    """

    def __init__(self, analysis: Analysis, most: int) -> None:
        sample, (n, f) = analysis.sample, analysis.sample.values.shape
        self.ordered = _is_ordered(analysis)
        shrink = min(1, np.sqrt(_MOST_ENTRIES / (min(n, _MOST_ROWS) * min(f, _MOST_COLUMNS))))
        height, width = min(n, _MOST_ROWS), min(f, _MOST_COLUMNS)
        side = min(height, width, max(int(min(height, width) * shrink), DIRECT_SIDE))
        if height <= width:
            height, width = side, min(width, _MOST_ENTRIES // side)
        else:
            height, width = min(height, _MOST_ENTRIES // side), side

        # The weights break the ties between rows of equal sum, which counts have.
        sums = (sample.rows @ sample.values) * sample.columns
        weight = 1 + np.sqrt(np.abs(sums) / (np.abs(sums).max() + 1e-300)) * (not analysis.centred)
        key = (sample.values @ (sample.columns * weight)) * sample.rows
        rows = spread(np.argsort(key, kind="stable"), height)
        X: Block = sample.values[rows]
        divide(X, rows=1 / sample.rows[rows])
        if self.ordered:
            bins = np.arange(f) * width // f
            merge = sample.columns / np.bincount(bins)[bins]
            X = X @ sparse.csr_array((merge, (np.arange(f), bins))) if width < f else X * merge
        else:
            size = (1 + np.arange(height) / height) @ abs(X) * sample.columns
            order = np.argsort(-size, kind="stable")
            columns = np.r_[order[: width // 2], spread(order[width // 2 :], width - width // 2)]
            X = (X.tocsc() if sparse.issparse(X) else X)[:, columns] * sample.columns[columns]
        X = dense(X) - analysis.offset
        unit = np.abs(X).mean() + 1e-300
        self.X = np.ascontiguousarray(X / unit)
        size = np.abs(self.X)
        self.row_size = floored(size.mean(axis=1))[:, None]
        self.column_size = floored((1 / self.row_size.ravel()) @ size / height)
        self.count_unit = _count_unit(self.X)
        """The size of one count, or NaN where the values are not counts."""
        self.lowered = [
            float(np.mean(((size < 1e-9).sum(axis=a) == 1) & (self.X.min(axis=a) > -1e-9)))
            for a in (1, 0)
        ]
        """The share of rows, and of columns, whose least value seems to have been taken off."""
        self.raw = truncated_svd(self.X, most * (3 if side <= DIRECT_SIDE else 1))
        """The first ``most`` directions without scaling, and more where they cost little."""

    def views(self, count: int) -> dict[str, SVD]:
        """The first ``count`` directions under each scaling. One needs ordered features.

        ``chi`` is the chi-square scaling of correspondence analysis.
        """
        X, mean, raw = self.X, self.column_size, self.raw
        shares = X / self.row_size
        views = {
            "raw": replace(raw, U=raw.U[:, :count], size=raw.size[:count], V=raw.V[:, :count]),
            "chi": truncated_svd(X / np.sqrt(self.row_size) / np.sqrt(mean), count),
            "standard": truncated_svd(shares / floored(np.sqrt(energy(shares, 0))), count),
            "log": truncated_svd(np.arcsinh(shares * (2 / (mean + 0.2 * np.median(mean)))), count),
        }
        if self.ordered:
            lag = max(1, X.shape[1] // 300)
            slopes = shares[:, 2 * lag :] - shares[:, : -2 * lag]
            views["slope"] = truncated_svd(slopes, count)
        return views


def _count_unit(X: np.ndarray) -> float:
    values = np.sort(spread(X, max(2, 40_000 // X.shape[1])), axis=None)
    steps = np.diff(values)
    steps = steps[steps > 1e-11 * np.abs(values).max()]
    if not len(steps) or values[0] < 0 or (unit := steps.min()) < 1e-4:
        return np.nan
    return float(unit) if np.abs(values / unit - np.round(values / unit)).max() < 0.01 else np.nan


def _is_ordered(analysis: Analysis) -> bool:
    """Do neighbouring features behave alike, beyond being alike in size?"""
    signal = analysis.signal
    f = len(signal.axes)
    if f < 20 or signal.axes.shape[1] < 2:
        return False
    loadings = signal.loadings(min(3, signal.axes.shape[1]))
    size = np.linalg.norm(loadings, axis=1) + 1e-300
    weight = np.sqrt(size * np.sqrt(signal.column_scale / signal.column_scale.max())) + 1e-300
    profile = loadings / size[:, None]
    profile = (profile - np.average(profile, axis=0, weights=weight)) * weight[:, None]
    alike = np.sum(profile[1:] * profile[:-1]) / (np.sum(profile**2) + 1e-300)
    return bool(alike > max(_SMOOTH, 4 / np.sqrt(f)))
