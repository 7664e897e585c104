"""What stated uncertainties tell the count: which entries to ignore, and what is mere noise."""

import numpy as np

from ..subspace.analysis import Analysis

_DOUBTFUL = 3  # Times what an entry's row and column lead one to expect.
_MOST_IGNORED = 0.5


def doubtful(U: np.ndarray) -> np.ndarray:
    """The entries that a scale for each row and one for each column cannot give their due."""
    logs = np.log(np.minimum(U, 1e300))
    for _ in range(3):
        for axis in (0, 1):
            logs = logs - np.quantile(logs, 0.25, axis=axis, keepdims=True)
    return np.asarray(logs > max(np.log(_DOUBTFUL), np.quantile(logs, 1 - _MOST_IGNORED)))


def most_above(analysis: Analysis, U: np.ndarray) -> int | None:
    """How many of the signal's directions stand above noise of this size; None if all do."""
    tidy, signal = analysis.tidy, analysis.signal
    if analysis.shape[0] < len(U):
        return None  # The signal is that of a sample of the rows.
    variance = np.minimum(U[np.ix_(tidy.rows, tidy.columns)] / tidy.units.max(), 1e100) ** 2
    seen = np.ones(variance.shape)
    seen[tidy.missing] = 0
    variance *= seen
    rows, columns = np.ones(len(seen)), np.ones(seen.shape[1])
    for _ in range(10):  # Scale the stated noise to a mean square of 1 in every row and column.
        columns = (1 / rows) @ variance / np.maximum(seen.sum(axis=0), 1) + 1e-300
        rows = variance @ (1 / columns) / np.maximum(seen.sum(axis=1), 1) + 1e-300
    k = signal.spectrum.rank
    A = signal.scores[:, :k] * (signal.row_scale / np.sqrt(rows))[:, None]
    B = signal.axes[:, :k] * (signal.column_scale / np.sqrt(columns))[:, None]
    sizes = np.linalg.svdvals(np.linalg.qr(A).R @ np.linalg.qr(B).R.T)
    # An uncertainty that is too large adds no noise to a direction, so the signal's own limit
    # of detection is the measure, and not the edge of the noise.
    limit = np.sqrt(seen.size)
    above = int(np.sum(sizes**2 > limit))
    return above if above < k else None
