"""The candidate itself, and what sort of matrix this is."""

import numpy as np

from ..diagnostics import Diagnostics

LABEL = "the kind of matrix"


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    k, X, analysis = diagnostics.candidates, diagnostics.sketch.X, diagnostics.analysis
    n, f = len(diagnostics.signal.scores), len(diagnostics.signal.axes)
    size = np.abs(X)
    zero = size < 1e-9 * size.max()
    rows, columns = np.log(diagnostics.sketch.row_size), np.log(diagnostics.sketch.column_size)
    return {
        "k": np.log(np.minimum(k, 60) + 0.5),
        **{f"is_{value}": k == value for value in range(4)},
        "large": k > diagnostics.detailed,
        "samples": np.log(min(n, 2500)),
        "features": np.log(min(f, 4000)),
        "filled": k / diagnostics.side,
        "spare": np.log(np.minimum(diagnostics.side - k, 100) + 0.5),
        "zeros": np.sqrt(zero.mean()),
        "negative": np.sqrt(np.mean((X < 0) & ~zero)),
        "negative_sum": np.sqrt(max(1 - X.mean(), 0)),
        "row_spread": np.log(rows.std() + 0.02),
        "column_spread": np.log(columns.std() + 0.02),
        "rows_lowered": diagnostics.sketch.lowered[0],
        "columns_lowered": diagnostics.sketch.lowered[1],
        "ordered": diagnostics.sketch.ordered,
        "symmetric": n == f and np.allclose(np.sort(X.sum(axis=0)), np.sort(X.sum(axis=1))),
        "missing": np.sqrt(len(analysis.tidy.missing[0]) / (n * f)),
        "centred": analysis.centred,
        "offset": analysis.offset != 0,
    }
