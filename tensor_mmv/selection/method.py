"""The default method, from cleaned data to an estimate. docs/method.md walks through its steps."""

from dataclasses import replace

import numpy as np

from ..cleaning import Cleaned
from ..result import Estimate, percent
from ..subspace.all_rows import with_all_rows
from .classifier import normalised, shipped
from .diagnostics import Diagnostics
from .evidence import gather
from .explain import Posterior, explain
from .rivals import with_rivals
from .stated import most_above

_FADING = 0.7  # What the log probability loses with each step away from the nearest candidate.
_RULED_OUT = -7  # A log probability.


def default_count(
    cleaned: Cleaned, k_range: tuple[int, int] | None = None, uncertainty: np.ndarray | None = None
) -> Estimate:
    posterior = Posterior(cleaned)
    if diagnostics := diagnose(cleaned):
        names, table = gather(diagnostics)
        logs = _for_every_k(diagnostics, shipped().log_probabilities(names, table))
        logs, notes = with_rivals(diagnostics, logs, cleaned.empty_share)
        posterior = Posterior(cleaned, diagnostics, names, table, logs, notes)
        most = None if uncertainty is None else most_above(diagnostics.analysis, uncertainty)
        if most is not None:
            note = f"Only {most} of the directions stand above noise of the stated uncertainty."
            most = max(most, k_range[0] if k_range else 0)
            logs = normalised(np.where(np.arange(len(logs)) <= most, logs, -np.inf))
            posterior = replace(posterior, logs=logs, notes=[note])
    return explain(_within(posterior, *k_range) if k_range else posterior)


def diagnose(cleaned: Cleaned) -> Diagnostics | None:
    """What the evidence is computed from; None where nothing varies."""
    if cleaned.analysis is None:
        return None
    return Diagnostics(with_all_rows(cleaned.analysis, cleaned.rows, cleaned.cleaning.apply))


def _within(posterior: Posterior, low: int, high: int) -> Posterior:
    """The posterior, given that K lies from ``low`` to ``high``."""
    logs, notes = posterior.logs, list(posterior.notes)
    if low >= len(logs):
        raise ValueError(
            f"k_range (--k-range) starts at {low}, but these data can hold at most {len(logs) - 1} "
            "components: that is how many distinct, varying rows or columns they have."
        )
    k = np.arange(len(logs))
    inside = (low <= k) & (k <= high)
    if (chance := np.exp(logs[inside]).sum()) < 0.5:
        notes.append(
            f"Left to themselves, the data favour K = {logs.argmax()}, and give the range {low} to "
            f"{high} a probability of {percent(chance)}."
        )
    return replace(posterior, logs=normalised(np.where(inside, logs, -np.inf)), notes=notes)


def _for_every_k(diagnostics: Diagnostics, logs: np.ndarray) -> np.ndarray:
    """Log probabilities of every possible K. Other K than candidates get next to nothing.

    So does a far candidate that is ruled out, or it would win any range that starts below it.
    """
    kept = (diagnostics.candidates <= diagnostics.detailed) | (logs > _RULED_OUT)
    k, candidates, logs = np.arange(diagnostics.side + 1), diagnostics.candidates[kept], logs[kept]
    nearest = np.abs(k[:, None] - candidates).argmin(axis=1)
    steps = np.abs(k - candidates[nearest])
    return normalised(
        np.where(steps, np.minimum(logs[nearest], _RULED_OUT), logs[nearest]) - _FADING * steps
    )
