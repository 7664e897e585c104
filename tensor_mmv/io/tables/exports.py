"""Tables that a known program writes, in which the header says which columns are the matrix."""

import re

from ..matrix import Options, Stored
from ..names import choose, explain, listed
from ..orientation import as_catalog
from .table import Table, as_labels
from .vocabulary import words

# Columns that describe a feature: a gene's place, a peak's mass and time, or a taxon.
_FEATURE_TITLES = (
    ("chr", "start", "end", "strand", "length"),
    (r"(row |average )?m ?z( ?med)?", r"(row |average )?(retention time|rt)( ?(med|min))?"),
    (r"(otu|asv|feature) ?id|clade name|taxonomy|consensus ?lineage",),
)
_RUN = re.compile(r"(?i)\.(mz[x]?ml|mzdata|cdf|raw|wiff|[bs]am|cel|f(ast)?q)(\b|_)")
_MASS_SPECTRA = re.compile(
    r"(?i)(majority.)?protein.ids?|(leading.)?proteins|protein.group.ids|(lfq.intensity|ibaq).+"
    r"|row.m.z|datafile:.+"
)
# The quantities of MaxQuant and of MZmine, the best for comparing samples first. R writes points
# for the spaces.
_QUANTITIES = {
    name: re.compile(rf"(?i){re.sub('[ /]', '.', name)}[ ._](?!peptides$|(corrected|count)\b).+")
    for name in (
        *("LFQ intensity", "Reporter intensity corrected", "Reporter intensity", "Intensity"),
        *("iBAQ", "MS/MS count", "Ratio H/L normalized", "Reporter intensity count"),
    )
} | {name: re.compile(rf"(?i)(.+[ .]peak.|datafile:.+:){name}") for name in ("area", "height")}
_FLAGS = ("Reverse", "Potential contaminant", "Contaminant", "Only identified by site")


def by_header(table: Table, stored: Stored) -> tuple[str, str] | None:
    """The samples' axis and why, if the header shows that each row is a feature."""
    names, measured = table.names or [], set(stored.column_names or ())
    said = [words(name) for name in names[:12] + names[-6:] if name not in measured]
    if any(re.fullmatch("mutation ?types?", text) for text in said):
        return as_catalog(stored.values)
    for titles in _FEATURE_TITLES:
        if all(any(re.fullmatch(title, text) for text in said) for title in titles):
            return "columns", "its labels describe a feature in each row"
    if 2 * sum(map(bool, map(_RUN.search, measured))) > len(measured):
        return "columns", "each column is named after a sample's file"
    return None


def choose_quantity(table: Table, options: Options, wanted: set[int]) -> None:
    """Of MaxQuant's or MZmine's quantities, keep one for each sample, and what is ``wanted``."""
    names = table.names or []
    if not any(map(_MASS_SPECTRA.fullmatch, names[:200])):
        return
    numeric = {j: names[j] for j in table.columns}
    families = {q: [j for j in numeric if p.fullmatch(numeric[j])] for q, p in _QUANTITIES.items()}
    shapes = {q: (len(table.values), len(found)) for q, found in families.items() if len(found) > 1}
    if not shapes:
        return
    table.key = choose(shapes, options.key or next(iter(shapes)), "quantity")
    if table.key in ("area", "height") and 0 in table.columns:  # MZmine's number for a peak.
        table.texts[0] = as_labels(table.values[:, 0])
    others = set(table.columns) - {*families[table.key], *wanted}
    why = f"not {table.key} of a sample (--key chooses among {listed(list(shapes))})"
    table.notes += explain("column", dict.fromkeys(others, why), table.shown)
    table.without(others)
    table.convention = "columns", f"each sample has a column of {table.key}"
    flags = [texts for j, texts in table.texts.items() if j >= 0 and names[j] in _FLAGS]
    if flagged := sum("+" in marks for marks in zip(*flags, strict=True)):
        table.notes.append(f"Kept the rows marked as decoys or contaminants: {flagged}.")
    table.texts = dict(sorted(table.texts.items())[:1])
