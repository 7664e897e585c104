"""The steps that the count and the fit share: clean once, and count when the answer is read."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .cleaning import Cleaned, Cleaning, clean_rows
from .data.blocks import Rows, seeded
from .data.uncertainty import beside, usable
from .errors import require_memory
from .result import Estimate, named
from .selection.method import default_count
from .selection.stated import doubtful
from .subspace.analysis import Analysis
from .threads import threads_on

_MOST_STATED = 2**25  # Entries of a sparse matrix whose directions are held against stated noise.
_MOST_PAIRED, _FEWEST_PAIRED = 2**22, 4000  # Entries, and samples, where each has an uncertainty.
_BYTES_EACH = 64


@dataclass(frozen=True)
class Counted:
    cleaned: Cleaned
    k_range: tuple[int, int] | None = None
    uncertainty: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    undrawn: int = 0
    """The samples that ``cleaned`` lacks."""

    @classmethod
    def of(
        cls,
        rows: Rows,
        k_range: tuple[int, int] | None = None,
        clean: bool = True,
        uncertainty: Rows | None = None,
        profiles: np.ndarray | None = None,
    ) -> "Counted":
        """Beside given ``profiles`` or an ``uncertainty``, the values keep their scale."""
        if rows.shape[0] == 1:
            return cls(Cleaned(rows, Cleaning(), None, 0, 0))
        (n, f), notes = rows.shape, []
        if uncertainty is None or uncertainty.shape[0] == 1:
            rescale = profiles is None and uncertainty is None
            cleaned = clean_rows(rows, clean, rescale, profiles)
            if uncertainty is None or (rows.is_sparse and n * f > _MOST_STATED):
                return cls(cleaned, k_range)
            return cls(cleaned, k_range, np.broadcast_to(usable(uncertainty.values), rows.shape))
        size = min(n, max(_MOST_PAIRED // f, _FEWEST_PAIRED))
        what = f"An uncertainty for each of {size} × {f} values"
        require_memory(_BYTES_EACH * size * f, what, "Give one for each feature.")
        drawn = seeded(n, size)
        X, U = np.hsplit(beside(rows, uncertainty).picked(drawn), 2)
        missing = np.isnan(X)
        ignored = doubtful(U := np.where(missing, np.inf, U)) & ~missing
        names = rows.sample_names and tuple(rows.sample_names[i] for i in drawn)
        surer = Rows(np.where(ignored, np.nan, X), rows.feature_names, names)
        cleaned = replace(clean_rows(surer, clean, False, profiles), missing_share=missing.mean())
        if size < n:
            notes.append(f"In the count, a draw of {size} samples stands for all of them.")
        if count := ignored.sum():
            notes.append(
                f"The count leaves out {count} values that are far less certain than the rest."
            )
        return cls(cleaned, k_range, U, notes, n - size)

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
        notes, n = estimate.notes + self.notes, estimate.n_samples + self.undrawn
        return named(replace(estimate, notes=notes, n_samples=n), rows.feature_names)
