"""The candidate itself, and what sort of matrix this is."""

import numpy as np

from ..case import Case

LABEL = "the kind of matrix"


def measure(case: Case) -> dict[str, np.ndarray | float]:
    k, X, analysis = case.candidates, case.sketch.X, case.analysis
    n, f = len(case.signal.scores), len(case.signal.axes)
    size = np.abs(X)
    zero = size < 1e-9 * size.max()
    rows, columns = np.log(case.sketch.row_mass), np.log(case.sketch.column_mass)
    return {
        "k": np.log(np.minimum(k, 60) + 0.5),
        **{f"is_{value}": k == value for value in range(4)},
        "large": k > case.detailed,
        "samples": np.log(min(n, 2500)),
        "features": np.log(min(f, 4000)),
        "filled": k / case.side,
        "spare": np.log(np.minimum(case.side - k, 100) + 0.5),
        "zeros": np.sqrt(zero.mean()),
        "negative": np.sqrt(np.mean((X < 0) & ~zero)),
        "negative_mass": np.sqrt(max(1 - X.mean(), 0)),
        "row_spread": np.log(rows.std() + 0.02),
        "column_spread": np.log(columns.std() + 0.02),
        "rows_lowered": case.sketch.lowered[0],
        "columns_lowered": case.sketch.lowered[1],
        "ordered": case.sketch.ordered,
        "symmetric": n == f and np.allclose(np.sort(X.sum(axis=0)), np.sort(X.sum(axis=1))),
        "missing": np.sqrt(len(analysis.tidy.missing[0]) / (n * f)),
        "centred": analysis.centred,
        "offset": analysis.offset != 0,
    }
