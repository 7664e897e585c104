"""Find what in the data is no measurement, or is on the wrong scale. This runs once for a matrix.

Each repair is proposed from the values, tried on a sample of the rows, and made only if the trial
shows that it helps. The count and the fit both start from the result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..data.blocks import Block, Rows
from ..subspace.analysis import Analysis, analyse
from ..subspace.linalg import nonzeros, stored
from ..subspace.sample import draw_sample
from ..threads import threads_on
from . import codes
from .benefit import blanking_helps
from .findings import Blanked, Cleaning, Finding
from .spikes import find_spikes
from .transforms import find_transform, large_offset, offset_helps

__all__ = ["Cleaned", "Cleaning", "clean_rows"]

_LARGE = 2**22  # Entries of a sparse sample that is analysed only if the count is read.


@dataclass(frozen=True)
class Cleaned:
    rows: Rows
    """As they were given. ``cleaning.apply`` repairs any block of them."""
    cleaning: Cleaning
    examined: Analysis | sparse.csr_array | None
    """The ``analysis``; or the repaired sample, if no repair needed that."""
    missing_share: float
    """Of the values as they were given."""
    empty_share: float
    """Of the samples: those that hold only zeros."""

    @cached_property
    def analysis(self) -> Analysis | None:
        """Of a sample of the repaired rows; None where nothing varies."""
        found = self.examined
        return analyse(found.copy()) if isinstance(found, sparse.csr_array) else found


def clean_rows(
    rows: Rows, repair: bool = True, rescale: bool = True, profiles: np.ndarray | None = None
) -> Cleaned:
    """Check and sample ``rows``. Without ``repair``, the values are taken as they are.

    Without ``rescale`` they keep their scale, as they must beside given profiles or uncertainties.
    Nothing is blanked that the given ``profiles`` explain.
    """
    with threads_on(rows.values):
        return _cleaned(rows, repair, rescale, profiles)


def _cleaned(rows: Rows, repair: bool, rescale: bool, profiles: np.ndarray | None) -> Cleaned:
    values, missing_share = draw_sample(rows)
    shares = missing_share, float(np.mean(nonzeros(values, 1) == 0))
    if not repair or not stored(values).size:
        return Cleaned(rows, Cleaning(), analyse(values), *shares)
    values = codes.dense_if_needed(values)
    proposals = [codes.low_code, codes.high_code, codes.unseen_zeros]
    given = None if profiles is None else values.copy()
    findings, analysis = _by_value(values, [*proposals, *[large_offset] * rescale, codes.ceiling])
    if not findings and sparse.issparse(values) and np.prod(values.shape) > _LARGE:
        # Spikes and transforms are sought in dense data only.
        return Cleaned(rows, Cleaning(), sparse.csr_array(values), *shares)
    analysis = analysis or (None if findings else analyse(values))
    for find in [find_spikes, *[find_transform] * rescale]:
        if analysis and (found := find(analysis)):
            findings.append(found[0])
            analysis = found[1]
    if profiles is not None and findings:
        from .explained import unexplained  # Only it needs the engine, which is slow to load.

        if len(kept := unexplained(findings, given, profiles)) < len(findings):
            findings, analysis = kept, analyse(Cleaning(tuple(kept)).apply(given))
    return Cleaned(rows, Cleaning(tuple(findings)), analysis, *shares)


def _by_value(
    values: Block, untried: list[Callable[[Block], Finding | None]]
) -> tuple[list[Finding], Analysis | None]:
    """Try each proposal. One flaw can hide another, so those refused are tried after a repair.

    The analysis is that of the repaired values, or None if nothing was proposed.
    """
    findings: list[Finding] = []
    refused: list[Callable[[Block], Finding | None]] = []
    analysis = None
    while untried:
        propose = untried.pop(0)
        if finding := propose(values):
            analysis = analysis or analyse(values.copy())
            trial = finding.apply(values)
            after = analyse(trial.copy())
            if isinstance(finding, Blanked):
                censored = finding.kind == "saturation"
                helps = blanking_helps(values, finding.value, analysis, after, censored=censored)
            else:
                helps = offset_helps(analysis, after)
            if helps:
                findings.append(finding)
                values, analysis, untried, refused = trial, after, refused + untried, []
            else:
                refused.append(propose)
    return findings, analysis
