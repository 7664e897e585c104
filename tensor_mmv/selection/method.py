"""The default method, from rows of data to an estimate. docs/method.md walks through its steps."""

from dataclasses import replace

import numpy as np

from ..data.blocks import Rows
from ..result import Estimate, percent
from .case import Case
from .evidence import gather
from .explain import Findings, explain
from .judge import normalised, shipped
from .reading import read
from .sample import draw_sample
from .transforms import undo_transform

_RESTORED = 0.8  # The weight of the data with a transform undone: never enough to be confident.
_FILLED = 0.75  # The weight of a count that leaves no row or column over to check it against.
_UNSAMPLED = 0.6  # The weight of a count that takes in clear directions which only all rows show.
_CLEAR = 1.5  # A spectrum that fades into the noise crowds down to a strength of 1.
_FADING = 0.7  # What the log probability loses with each step away from the nearest candidate.


def default_count(rows: Rows, k_range: tuple[int, int] | None = None) -> Estimate:
    findings = weigh(rows)
    return explain(_within(findings, *k_range) if k_range else findings)


def weigh(rows: Rows) -> Findings:
    """The evidence on ``rows``, and the probability that the judge gives each K."""
    values, missing_share = draw_sample(rows)
    found = Findings(rows.shape, values.shape[0], missing_share)
    analysis, notes = read(values, rows)
    del values
    if analysis is None:
        return found
    case = Case(analysis)
    names, table = gather(case)
    logs = _for_every_k(case, shipped().log_probabilities(names, table), case.side)
    if (undone := undo_transform(case)) and (restored := read(undone[0])[0]):
        other = Case(restored)
        theirs = _for_every_k(other, shipped().log_probabilities(*gather(other)), case.side)
        logs = _blend(logs, theirs, _RESTORED)
        notes.append(
            f"The values look like {undone[1].cause}, in which components do not add up. The "
            f"count rests mostly on {undone[1].cure}. Convert them so before NMF."
        )
    logs = _beyond_the_evidence(case, logs, min(rows.shape))
    return replace(found, case=case, names=names, table=table, logs=logs, notes=notes)


def _beyond_the_evidence(case: Case, logs: np.ndarray, side: int) -> np.ndarray:
    """Allow for what the judge cannot see: components past ``side``, or in unsampled rows."""
    analysis, best, k = case.analysis, logs.argmax(), np.arange(len(logs))
    if best == case.side and analysis.exact_rank in (None, side):
        return _blend(normalised(np.zeros(len(k))), logs, _FILLED)
    if case.rank - analysis.unsampled <= best < case.rank:
        clear = np.count_nonzero(case.signal.spectrum.strengths()[: case.rank] > _CLEAR)
        if clear > best:
            return _blend(logs, np.where(k == clear, 0, -np.inf), _UNSAMPLED)
    return logs


def _blend(logs: np.ndarray, other: np.ndarray, weight: float) -> np.ndarray:
    """The log probabilities of a mixture in which ``other`` has this weight."""
    return np.asarray(np.logaddexp(logs + np.log(1 - weight), other + np.log(weight)))


def _within(findings: Findings, low: int, high: int) -> Findings:
    """The findings, given that K lies from ``low`` to ``high``."""
    logs, notes = findings.logs, list(findings.notes)
    if low >= len(logs):
        raise ValueError(
            f"k_range starts at {low}, but these data can hold at most {len(logs) - 1} components: "
            "that is how many distinct, varying rows or columns they have."
        )
    k = np.arange(len(logs))
    inside = (low <= k) & (k <= high)
    if (chance := np.exp(logs[inside]).sum()) < 0.5:
        notes.append(
            f"Left to themselves, the data favour K = {logs.argmax()}, and give the range {low} to "
            f"{high} a probability of {percent(chance)}."
        )
    return replace(findings, logs=normalised(np.where(inside, logs, -np.inf)), notes=notes)


def _for_every_k(case: Case, logs: np.ndarray, most: int) -> np.ndarray:
    """Log probabilities of K from 0 to ``most``. Other K than candidates get next to nothing."""
    k, candidates = np.arange(most + 1), case.candidates
    nearest = np.abs(k[:, None] - candidates).argmin(axis=1)
    steps = np.abs(k - candidates[nearest])
    return normalised(
        np.where(steps, np.minimum(logs[nearest], -7), logs[nearest]) - _FADING * steps
    )
