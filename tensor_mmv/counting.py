"""The steps that the count and the fit share: clean once, and count when the answer is read."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .cleaning import Cleaned, Cleaning, clean_rows
from .data.blocks import Rows
from .errors import require_memory
from .result import Estimate, named
from .selection.method import default_count
from .selection.stated import doubtful
from .subspace.analysis import Analysis
from .threads import threads_on

_MOST_STATED = 2**25  # Entries of a sparse matrix whose directions are held against stated noise.
_COPIES = 8  # Of the data, where each value has an uncertainty.


@dataclass(frozen=True)
class Counted:
    cleaned: Cleaned
    k_range: tuple[int, int] | None = None
    uncertainty: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        rows: Rows,
        k_range: tuple[int, int] | None = None,
        clean: bool = True,
        uncertainty: np.ndarray | None = None,
        profiles: np.ndarray | None = None,
    ) -> "Counted":
        """Beside given ``profiles`` or an ``uncertainty``, the values keep their scale."""
        if rows.shape[0] == 1:
            return cls(Cleaned(rows, Cleaning(), None, 0, 0))
        if uncertainty is None or len(uncertainty) == 1:
            rescale = profiles is None and uncertainty is None
            cleaned = clean_rows(rows, clean, rescale, profiles)
            if uncertainty is None or (rows.is_sparse and np.prod(rows.shape) > _MOST_STATED):
                return cls(cleaned, k_range)
            return cls(cleaned, k_range, np.broadcast_to(uncertainty, rows.shape))
        advice = "Give one for each feature, or use fewer samples."
        require_memory(_COPIES * uncertainty.nbytes, "An uncertainty for every value", advice)
        missing = np.isnan(X := rows.load_dense("The data"))
        ignored = doubtful(U := np.where(missing, np.inf, uncertainty)) & ~missing
        surer = replace(rows, values=np.where(ignored, np.nan, X))
        cleaned = replace(clean_rows(surer, clean, False, profiles), missing_share=missing.mean())
        note = (
            f"The count leaves out {ignored.sum()} values that are far less certain than the rest."
        )
        return cls(cleaned, k_range, U, [note] * bool(ignored.any()))

    def may_exceed_the_rank(self, k: int) -> bool:
        """Whether the directions above the noise are known, without a count, to be fewer."""
        found = self.cleaned.examined
        return isinstance(found, Analysis) and k > found.signal.spectrum.rank

    @cached_property
    def estimate(self) -> Estimate:
        rows = self.cleaned.rows
        if rows.shape[0] == 1:
            note = "One sample is too few to count components without the given profiles."
            return Estimate(0, [], False, np.empty(0, dtype=np.intp), [note], *rows.shape)
        with threads_on(rows.values):
            estimate = default_count(self.cleaned, self.k_range, self.uncertainty)
        return named(replace(estimate, notes=estimate.notes + self.notes), rows.feature_names)
