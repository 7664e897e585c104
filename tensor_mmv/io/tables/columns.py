"""What every table needs once its numbers are read: labels, totals, and the samples' axis."""

import re

import numpy as np

from ..matrix import Options, Stored
from ..names import clean_names, counted, find_name, join_labels
from ..source import ReadError
from .axes import AXIS_NAME, EVEN_AXIS, ID_NAME, has_twin, is_even, is_ordered, label_reason
from .numbers import NUMBER, kind_of

_TOTAL = re.compile(
    r"(?i)(grand |row[ _]?)?(tota?al[es]?|sum(s|me|m?a)?|som(me|a)?|gesamt|合[計计]):?"
)
# Substitutions (A[C>A]A, C>A, AC>CA) and indels (1:Del:C:0), as COSMIC writes them.
_MUTATION = re.compile(r"[ACGT]>[ACGT]|^\d:(Del|Ins):[CTRM]:\d")


def finish_table(
    stored: Stored,
    labels: dict[str, list[str]],
    shown: list[str],
    options: Options,
    first_cells: list[str] | None = None,
) -> Stored:
    """``labels`` are the columns of text. ``shown`` are the titles of the others, for notes.

    ``first_cells`` is the first column of numbers as it was written.
    """
    values, names = stored.values, stored.column_names
    if not len(values):
        raise ReadError("it has a header but no rows of data.")
    empty = np.isnan(values).all(axis=0)
    if named := [shown[j] for j in np.flatnonzero(empty) if names and names[j]]:
        stored.notes.append(f"Left out {counted('column', named)}: no values.")
    reasons = {} if options.label_columns is not None else _numeric_labels(stored, empty)
    kept = {j for name in options.keep for j in find_name(name, names or shown)}
    reasons = {j: reason for j, reason in reasons.items() if j not in kept}
    numbered = {}
    for j, reason in reasons.items():
        written = clean_names(first_cells) if j == 0 and first_cells else None
        numbered[shown[j]] = written or [f"{value:.15g}" for value in values[:, j]]
        stored.notes.append(
            f"Took column {shown[j]} as labels ({reason}); --label-columns 0 keeps it as data."
        )
    labels = {title: texts for title, texts in labels.items() if any(texts)}
    if labels:
        stored.notes.append(f"Took {counted('column', list(labels))} as labels.")
    if labels or numbered:
        stored.row_names, _ = join_labels(labels) if labels else join_labels(numbered)
        if len(set(stored.row_names)) < len(values) and numbered:
            stored.row_names, _ = join_labels(numbered | labels)
    stored.keep(1, ~empty & ~np.isin(np.arange(len(empty)), list(reasons)))
    if stored.values.shape[1]:
        stored.leave_out(0, np.isnan(stored.values).all(axis=1), "no values")
        _leave_out_totals(stored, options)
        _advise(stored, labels, [names[j] for j in reasons] if names else [], options)
    if stored.column_names:
        stored.column_names = [
            name or f"column {j + 1}" for j, name in enumerate(stored.column_names)
        ]
    return stored


def _numeric_labels(stored: Stored, empty: np.ndarray) -> dict[int, str]:
    values, names = stored.values, stored.column_names
    filled = np.flatnonzero(~empty).tolist()
    if len(filled) < 2:
        return {}
    reasons: dict[int, str] = {}
    for position, j in enumerate(filled):
        is_first = position == 0
        if names is None and not is_first:
            break
        name = names[j] if names else None
        leads = len(reasons) == position  # Only labels come before it.
        is_first |= leads and bool(ID_NAME.fullmatch(name or ""))
        if reason := label_reason(name, values[:, j], is_first):
            reasons[j] = reason
        elif leads and names and not name and 2 * names.count("") < len(names):
            reasons[j] = "no name"  # As pandas and R write an index, whatever its values.
    # Where the measurements too run in even steps, that marks no column as special.
    others = [j for j in filled if j not in reasons][:20]
    if not others or 2 * sum(is_even(values[:, j]) for j in others) > len(others):
        return {
            j: why
            for j, why in reasons.items()
            if names and (not names[j] or ID_NAME.fullmatch(names[j]))
        }
    if reasons.get(filled[0]) == EVEN_AXIS:
        first, rest = values[:, filled[0]], values[:, others].T
        if has_twin(first, rest) or any(map(is_even if is_even(first) else is_ordered, rest)):
            del reasons[filled[0]]
    return reasons


def _leave_out_totals(stored: Stored, options: Options) -> None:
    for axis, names in ((0, stored.row_names), (1, stored.column_names)):
        values = stored.values.T if axis else stored.values
        # A sum under an ordinary name may be a mixture of the others, and so a measurement.
        if not names or not (_TOTAL.fullmatch(names[-1]) or (not names[-1] and all(names[:-1]))):
            continue
        if any(find_name(name, names[-1:]) for name in options.keep):
            continue
        last, total = values[-1], np.nansum(values[:-1], axis=0)
        if last.any() and np.allclose(last, total, rtol=1e-2, atol=0):
            stored.leave_out(axis, np.arange(len(values)) == len(values) - 1, "the others' total")


def _advise(
    stored: Stored, labels: dict[str, list[str]], axes: list[str], options: Options
) -> None:
    """Find a mutational catalog's convention, and point out what the user may want otherwise."""
    mutations = any(all(map(_MUTATION.search, filter(None, texts))) for texts in labels.values())
    titled = any(re.fullmatch(r"(?i)'mutation[ _.]?types?'", title) for title in labels)
    shares = np.allclose(np.nansum(stored.values, axis=0), 1, atol=0.01)
    if (mutations or titled) and not shares:
        stored.convention = "columns", "a mutational catalog has one mutation type per row"
    elif options.samples is None and (mutations or any(map(AXIS_NAME.fullmatch, axes))):
        stored.notes.append("If each column is one spectrum or profile, pass --samples columns.")
    values = stored.values
    is_sum = len(values) > 2 and np.allclose(values[-1], np.nansum(values[:-1], axis=0), atol=0)
    if is_sum and values[-1].any():
        stored.notes.append("The last row is the sum of the others, and was kept as data.")
    names = stored.column_names or []
    words = [name for name in names if name and kind_of(name) != NUMBER]
    if words and 10 * len(words) <= len(names):
        stored.notes.append(
            f"Kept {counted('column', [repr(word) for word in words])} among columns named by "
            "numbers; --drop leaves out what is not part of the spectrum."
        )
    if stored.values.shape[1] == 1 and len(labels) > 1:
        stored.notes.append("A table with one value per row must first be pivoted to a matrix.")
