"""Spikes, such as cosmic rays: a few entries far above what the rest of the data allow."""

import numpy as np
from scipy import sparse

from ..data.blocks import Block
from ..subspace.linalg import Entries, energy
from ..subspace.scaled import Signal
from .analysis import Analysis

_DEVIATIONS = 12
_MOST_ENTRIES = 4_000_000  # In a larger matrix, lowering the weight of a spike's line is enough.
_TOWERING = 3
_MOST_SHARE = 0.03
_FEW = 4  # A spike's own direction lives on no more rows, and no more columns, than this.


def find_spikes(analysis: Analysis) -> Entries:
    """Their rows and columns in the sample as it was before tidying."""
    sample, tidy = analysis.sample, analysis.tidy
    Y, spikes = sample.values, np.zeros((0, 0), dtype=bool)
    if _may_have_spikes(Y):
        X = np.outer(sample.rows, sample.columns)
        X *= Y
        X -= analysis.offset
        spikes = _above_the_fit(X, analysis.signal)
        if spikes.any():  # Spikes that share their features can be fitted as a component.
            spikes |= (_TOWERING * np.partition(np.abs(X), -_FEW - 1, axis=0)[-_FEW - 1] < X) & (
                0.5 * np.median(X[spikes]) < X
            )
    i, j = np.nonzero(spikes)
    return tidy.rows[i], tidy.columns[j]


def _may_have_spikes(Y: Block) -> bool:
    """Where zeros are common, a lone large value is normal."""
    if sparse.issparse(Y) or Y.size > _MOST_ENTRIES or min(Y.shape) < 3 * _FEW:
        return False
    return bool(np.count_nonzero(Y) > 0.7 * Y.size)


def _above_the_fit(X: np.ndarray, signal: Signal) -> np.ndarray:
    """Entries that are mostly misfit, by many deviations, if they are most of all the misfit."""
    k = signal.spectrum.fitted_rank()
    scores, axes = signal.scores[:, :k], signal.axes[:, :k]
    broad = (_in_few(scores) < 0.9) | (_in_few(axes) < 0.9)
    A, B = (
        scores[:, broad] * signal.row_scale[:, None],
        axes[:, broad] * signal.column_scale[:, None],
    )
    usual = np.abs(X).mean()
    misfit = A @ B.T
    np.subtract(X, misfit, out=misfit)
    tall = misfit > 2 * usual
    tall[tall] = misfit[tall] > 0.6 * np.abs(X[tall])
    total = np.vdot(misfit, misfit)
    if np.sum(misfit[tall] ** 2) > total / 2:
        size = np.abs(misfit)
        columns = np.median(size, axis=0) + 1e-300
        rows = np.median(size / columns, axis=1, keepdims=True)
        tall &= misfit > _DEVIATIONS * 1.48 * rows * columns
        # A sample with many tall entries has a profile of its own, and so has such a feature.
        tall &= tall.sum(axis=1, keepdims=True) <= max(2 * _FEW, _MOST_SHARE * X.shape[1])
        tall &= tall.sum(axis=0) <= max(_FEW, 2 * _MOST_SHARE * len(X))
    return tall & bool(np.sum(misfit[tall] ** 2) > total / 2)


def _in_few(basis: np.ndarray) -> np.ndarray:
    """The share of each column's energy that is in its few largest entries."""
    return np.partition(basis**2, -_FEW, axis=0)[-_FEW:].sum(axis=0) / energy(basis, 0)
