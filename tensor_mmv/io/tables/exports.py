"""Tables that a known program writes, in which the header says which columns are the matrix."""

import re
from collections import defaultdict

from ..matrix import Options
from ..names import choose, counted, listed
from .table import Table

_FEATURE_COUNTS = {"chr", "start", "end", "strand", "length"}
_PROTEOMICS = re.compile(
    r"(?i)(majority.)?protein.ids?|(leading.)?proteins|protein.group.ids|(lfq.intensity|ibaq).+"
)
# MaxQuant's quantities, the best for comparing samples first. R writes points for the spaces.
_QUANTITIES = (
    *("LFQ intensity", "Reporter intensity corrected", "Reporter intensity count"),
    *("Reporter intensity", "Intensity", "iBAQ", "MS/MS count", "Ratio H/L normalized"),
)
_QUANTITY = re.compile(
    "(?i)(?:"
    + "|".join(f"({re.sub('[ /]', '.', q)})" for q in _QUANTITIES)
    + ")[ ._](?!peptides$)(.+)"
)
_FLAGS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")


def choose_quantity(table: Table, options: Options, wanted: set[int]) -> None:
    """Of a MaxQuant table, keep one quantity for each sample, and the ``wanted`` columns."""
    names = table.names or []
    if _FEATURE_COUNTS.issubset(map(str.lower, names[:6] + names[-6:])):
        table.convention = "columns", "featureCounts writes one library per column"
    if not any(map(_PROTEOMICS.fullmatch, names[:200])):
        return
    families = defaultdict(list)
    for j in table.columns:
        if match := _QUANTITY.fullmatch(names[j]):
            families[
                next(q for q, hit in zip(_QUANTITIES, match.groups(), strict=False) if hit)
            ].append(j)
    shapes = {q: (len(table.values), len(families[q])) for q in _QUANTITIES if len(families[q]) > 1}
    if not shapes:
        return
    best = next((q for q in shapes if q != "Reporter intensity count"), None)
    table.key = choose(shapes, options.key or best, "quantity")
    kept = {*families[table.key], *wanted}
    others = [table.shown(j) for j in table.columns if j not in kept]
    table.select([j for j in table.columns if j in kept])
    table.convention = "columns", "MaxQuant writes one sample per column"
    if others:
        table.notes.append(
            f"Left out {counted('column', others)}: not {table.key} of a sample; --keep NAME "
            f"brings one back, and --key chooses among {listed(list(shapes))}."
        )
    flags = [texts for j, texts in table.texts.items() if j >= 0 and names[j] in _FLAGS]
    if flagged := sum("+" in marks for marks in zip(*flags, strict=True)):
        table.notes.append(f"Kept the rows marked as decoys or contaminants: {flagged}.")
    first = min(table.texts, default=None)
    table.texts = {j: texts for j, texts in table.texts.items() if j == first}
