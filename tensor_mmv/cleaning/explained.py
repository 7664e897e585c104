"""What looks like a flaw in the data alone may be a given profile: its sharp lines, or its top."""

import numpy as np

from ..data.blocks import Block, dense
from ..fit import EVEN, prepare, solve_weights
from ..subspace.linalg import spread
from .findings import Finding

_MOST_SAMPLES = 300
_APART = 5.0  # Times a sample's usual residual: how far a blanked value must lie from the rest.
_LEFT = 0.2  # Of that distance: the most that a profile may leave of a value that it explains.


def unexplained(findings: list[Finding], X: Block, profiles: np.ndarray) -> list[Finding]:
    """The ``findings`` on ``X`` that blank nothing that ``profiles`` explain."""
    kept: list[Finding] = []
    for finding in findings:
        repaired = finding.apply(X)
        if not _explains(X, repaired, np.nan_to_num(profiles)):
            kept, X = [*kept, finding], repaired
    return kept


def _explains(X: Block, repaired: Block, profiles: np.ndarray) -> bool:
    """Whether a value that the other entries miss by far is met once the fit may see it."""
    before, after = ((M != M).sum(axis=1) for M in (X, repaired))
    rows = spread(np.flatnonzero(after > before), _MOST_SAMPLES)
    if not len(rows):
        return False
    X, repaired = dense(X[rows]), dense(repaired[rows])
    # The samples' own mean stands in for what the profiles lack.
    usual = np.nansum(repaired, axis=0) / np.maximum((~np.isnan(repaired)).sum(axis=0), 1)
    H = profiles if len(rows) < 3 else np.vstack([profiles, usual])
    seen, unseen = (np.abs(X - solve_weights(prepare(M), H, EVEN) @ H) for M in (X, repaired))
    blanked = np.isnan(repaired) & ~np.isnan(X)
    typical = np.nan_to_num(np.where(blanked, 0, unseen)).mean(axis=1, keepdims=True)
    return bool((blanked & (unseen > _APART * typical) & (seen < _LEFT * unseen)).any())
