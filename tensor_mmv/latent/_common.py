"""What the two models share: loading by blocks, and the rule for confidence."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows
from ..result import Estimate, Evidence

MAX_DIRECTIONS = 128
"""The most eigenvectors that are computed, and so the largest count."""

_CLEAR_MARGIN = 2.0
NORMAL_QUANTILE = 3.09  # The 99.9% point.
NEAR_EDGE = 2.02  # The 99% point of the Tracy-Widom law of order 1.


@dataclass(eq=False)
class Count:
    """The number of components, and how it stands against the noise."""

    k: int
    detectable: int
    """The directions of the moment matrix that stand above the noise."""
    spectrum: np.ndarray
    edge: float | None = None
    margin: float = np.inf
    """The weakest counted direction's height above the middle of the noise, over the edge's."""
    next_is_close: bool = False
    """Whether the strongest direction left out is beyond the noise's 99% point."""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    rivals: list[int] = field(default_factory=list)

    def doubt(self, reason: str, *rivals: int) -> None:
        """Record a reason not to be confident, with the counts that it makes plausible."""
        self.doubts.append(reason)
        self.rivals += rivals


def conclude(
    rows: Rows, model: str, count: Count, support: np.ndarray, details: dict[str, Any]
) -> Estimate:
    """Confident where the spectrum has a clear gap at the edge, and nothing else is in doubt."""
    noun, k = {"gmm": "cluster", "lda": "topic"}[model], count.k
    if count.next_is_close:
        count.doubt(f"One more {noun} falls just short of the noise edge.", k + 1)
    if count.margin < _CLEAR_MARGIN:
        count.doubt(
            f"The weakest {noun} is close to the noise edge, so weaker ones may be hidden below "
            "it. More data would settle that.",
            *(k + 1, k + 2, k - 1),
        )
    elif np.isfinite(count.margin) and not count.doubts:
        count.notes.append(f"The weakest {noun} stands {count.margin:,.0f} times above the noise.")
    return Estimate(
        k=k,
        alternatives=[rival for rival in dict.fromkeys(count.rivals) if 0 < rival != k],
        confident=not count.doubts,
        support=support,
        notes=count.doubts + count.notes,
        n_samples=rows.shape[0],
        n_features=rows.shape[1],
        model=model,
        detectable=count.detectable,
        details={"margin": count.margin if np.isfinite(count.margin) else None, **details},
        evidence=Evidence(spectrum=count.spectrum, noise_level=count.edge),
    )


def widest_gaps(values: np.ndarray) -> list[int]:
    """How many of the falling ``values`` come before each of their three largest ratios."""
    return [int(i) + 1 for i in np.argsort(values[1:] / values[:-1])[:3]]


def gather(rows: Rows, convert: Callable[[Block, int], Block]) -> Block:
    """``convert(block, start)`` for every block, stacked. Sparse results stay sparse."""
    parts = rows.reduce(partial(_as_list, convert), add)
    if len(parts) == 1:
        return parts[0]
    return (
        sparse.vstack(parts, format="csr") if sparse.issparse(parts[0]) else np.concatenate(parts)
    )


def _as_list(convert: Callable[[Block, int], Block], block: Block, start: int) -> list[Block]:
    return [convert(block, start)]
