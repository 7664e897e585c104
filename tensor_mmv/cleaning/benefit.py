"""Whether the data show that a repair helps. None is made without that."""

import numpy as np

from ..data.blocks import Block
from ..subspace.analysis import Analysis
from ..subspace.linalg import product_at, stored, where

SETTLED = 0.02
"""Description lengths that differ by less are the same: the noise is measured no more finely."""

_CONTRADICTED = 3  # The mean square, in units of the noise, by which blanked values must miss.
_FEWEST_PREDICTED = 0.2


def description_length(analysis: Analysis | None) -> float:
    """The nats for each entry that it takes to state the signal and the noise."""
    if analysis is None:
        return np.inf
    signal = analysis.signal
    spectrum, n, f = signal.spectrum, len(signal.scores), len(signal.axes)
    observed = 1 - len(analysis.tidy.missing[0]) / (n * f)
    noise = _log_unit(analysis) + np.log(spectrum.variance / observed) / 2
    heights = np.log(spectrum.values[: spectrum.rank] / spectrum.edge) / 2 + 0.5
    return float(noise + heights.sum() * (n + f) / (n * f * observed))


def log_volume(analysis: Analysis) -> float:
    """The nats for each entry under the data's own covariance, as in Box and Cox's likelihood.

    Every direction counts at its own size. So it holds where weak components pass for noise, which
    makes :func:`description_length` jump by chance.
    """
    spectrum, (side, long) = analysis.with_offset.spectrum, sorted(analysis.sample.values.shape)
    variances = np.r_[spectrum.values / long, np.full(side, spectrum.variance)][:side]
    return _log_unit(analysis) + float(np.log(variances).mean()) / 2


def _log_unit(analysis: Analysis) -> float:
    """The mean log of what the entries were divided by."""
    scales = analysis.signal.row_scale, analysis.signal.column_scale, analysis.tidy.units.max()
    return float(sum(np.log(scale).mean() for scale in scales))


def blanking_helps(
    X: Block, value: float, before: Analysis | None, after: Analysis | None, *, censored: bool
) -> bool:
    """Do the other entries predict something else where ``X`` is ``value``, and fit no worse?

    What they predict for a ``censored`` value must be higher.
    """
    if after is None:
        return False
    i, j = where(X, stored(X) == value)
    if not censored and np.isin(np.bincount(i), (0, X.shape[1])).all():
        return True  # Whole samples that hold a code say nothing, and cannot be predicted.
    tidy, signal = after.tidy, after.with_offset
    kept = np.isin(i, tidy.rows) & np.isin(j, tidy.columns)
    if kept.mean() < _FEWEST_PREDICTED:
        return False
    i, j = np.searchsorted(tidy.rows, i[kept]), np.searchsorted(tidy.columns, j[kept])
    k = max(signal.spectrum.rank, 1)
    scaled = value / tidy.units.max() / signal.row_scale[i] / signal.column_scale[j]
    miss = product_at(signal.scores[:, :k], signal.axes[:, :k], (i, j)) - scaled
    if censored and np.median(miss) < 0:
        return False
    contradicted = np.mean(np.minimum(np.abs(miss), 1e100) ** 2) / signal.spectrum.variance
    no_worse = description_length(after) < description_length(before) + SETTLED
    return bool(contradicted > _CONTRADICTED and no_worse)
