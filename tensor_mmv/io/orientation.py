"""Tables whose labels show that each row is a feature, and so that the samples are the columns."""

import re
from typing import Any

import numpy as np

from ..data.spellings import MUTATION_TYPE, mutation_types

_MUTATION = re.compile(
    r"[ACGT] ?(-?>|→|to) ?[ACGT]"  # A[C>A]A, C>A, AC>CA
    r"|(?i:^x?\d[\W_](del|ins)[\W_][ctrm]|^(del|ins)[._]([ct]|mh|repeats?)[._]\d)"  # 1:Del:C:0
    r"|(?i:^x?\d\S{0,2}[:._](homdel|loh|het)[:._]|clustered_(del|tds|inv|trans))"
)
# Bases alone, as in A.C.A.A or CAAA, make a catalog if there are as many as in a usual scheme.
_BASES = re.compile(r"(?i)([ACGT][\W_]*){4,5}|(?=.*[\W_])([ACGT][\W_]*){6}")
_SCHEMES = (78, 96, 192, 1536)
_LINEAGE = re.compile(r"(^|[|;.] ?)([dkpcofgs]|D_\d)__|^(Bacteria|Archaea|Eukaryota|Root) ?[|;]")


def by_labels(labels: list[str] | None, values: Any) -> tuple[str, str] | None:
    """The samples' axis and why, if these labels of the rows settle it."""
    if not labels or not (some := list(filter(None, labels[:2000]))):
        return None
    if 2 * sum(map(bool, map(_LINEAGE.search, some[:50]))) > len(some[:50]):
        return "columns", "a table of taxa has one lineage per row"
    is_scheme = len(labels) in _SCHEMES and all(map(_BASES.fullmatch, some))
    return as_catalog(values) if is_scheme or _are_mutations(some) else None


def _are_mutations(labels: list[str]) -> bool:
    """Nine in ten: a scheme may end with a few such as "complex". Bare letters may be barcodes."""
    count = sum(
        bool(_MUTATION.search(label) or (MUTATION_TYPE.fullmatch(key) and not label.isalpha()))
        for label, key in zip(labels, mutation_types(labels), strict=True)
    )
    return count >= 0.9 * len(labels)


def as_catalog(values: Any) -> tuple[str, str]:
    if isinstance(values, np.ndarray) and np.allclose(np.nansum(values, axis=0), 1, atol=0.01):
        return "rows", "each column sums to 1, as a signature does; --samples columns turns them"
    return "columns", "a mutational catalog has one mutation type per row"
