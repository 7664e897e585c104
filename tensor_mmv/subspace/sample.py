"""The first pass: check every value, and keep a seeded sample of the rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows, part_of, seeded
from ..data.inputs import check_finite
from ..errors import require_memory
from .linalg import stored, where

MAX_MISSING = 0.8
"""The share of missing values that the method accepts, besides wholly empty rows and columns."""

_SAMPLE_ROWS = 10_000  # A component in 1% of the rows is in 100 of these, give or take 10.
_FEWEST_ROWS = 4_000  # ... and in 40 of these, kept where dense rows are long.
_SAMPLE_ENTRIES = 2**25


@dataclass(frozen=True)
class _Survey:
    rows: list[Block]
    missing: np.ndarray
    """Per column, in the rows that have any value."""
    filled_rows: int
    worst_row: tuple[int, int]
    """The most missing values in such a row, and its index."""


def draw_sample(rows: Rows) -> tuple[Block, float]:
    """Up to 10000 rows, as a copy that the caller may change, and the share of missing values."""
    n, f = rows.shape
    size = _SAMPLE_ROWS
    if not rows.is_sparse:
        size = int(np.clip(_SAMPLE_ENTRIES // f, _FEWEST_ROWS, _SAMPLE_ROWS))
        require_memory(
            17.0 * min(n, size) * f,
            f"A working copy of {min(n, size)} samples × {f} features",
            "Keep fewer features, or pass a sparse matrix if most values are zero.",
        )
    require_memory(2500.0 * f, f"Analysing {f} features", "Keep fewer features.")
    chosen = seeded(n, size) if n > size else None
    survey = rows.reduce(partial(_survey, chosen), _merge)
    share = _missing_share(survey, rows)
    if sparse.issparse(survey.rows[0]):
        return sparse.vstack(survey.rows), share
    # In C order whatever the input's, so that the same numbers are rounded in the same way.
    return np.concatenate(survey.rows, out=np.empty((min(n, size), f))), share


def _survey(chosen: np.ndarray | None, block: Block, start: int) -> _Survey:
    n, f = block.shape
    missing, filled, worst = np.zeros(f, dtype=np.int64), n, (0, start)
    if not np.isfinite(stored(block)).all():
        check_finite(block, start, allow_nan=True)
        i, j = where(block, np.isnan(stored(block)))
        per_row = np.bincount(i, minlength=n)
        empty = per_row == f
        per_row[empty] = 0
        missing, filled = np.bincount(j[~empty[i]], minlength=f), n - int(empty.sum())
        worst = int(per_row.max()), start + int(per_row.argmax())
    if chosen is not None:
        block = part_of(chosen, block, start)
    return _Survey([block], missing, filled, worst)


def _merge(a: _Survey, b: _Survey) -> _Survey:
    worst = max(a.worst_row, b.worst_row, key=lambda row: row[0])
    return _Survey(a.rows + b.rows, a.missing + b.missing, a.filled_rows + b.filled_rows, worst)


def _missing_share(survey: _Survey, rows: Rows) -> float:
    n = survey.filled_rows
    if n == 0:
        raise ValueError("Every value of X is missing (NaN).")
    missing = np.where(survey.missing < n, survey.missing, 0)
    share = float(missing.sum() / (n * (survey.missing < n).sum()))
    if round(share, 2) <= MAX_MISSING:
        return share
    names = rows.feature_names or range(len(missing))
    worst = [j for j in np.argsort(-missing, kind="stable")[:3] if missing[j]]
    columns = ", ".join(f"{names[j]} ({missing[j] / n:.0%})" for j in worst)
    count, i = survey.worst_row
    raise ValueError(
        f"{share:.1%} of the values are missing (NaN); at most {MAX_MISSING:.0%} can be handled. "
        f"Most are in the columns {columns} and in the row "
        f"{rows.sample_names[i] if rows.sample_names else i} ({count / len(missing):.0%}). "
        "Drop the emptiest rows or columns, or fill them in."
    )
