"""The ways in which people write one feature's name: mutation types, and points on an axis."""

import re
from collections.abc import Sequence

import numpy as np

_COMPLEMENT = str.maketrans("ACGT", "TGCA")
_SINGLE = [  # The bases to the left and right, and the one that mutates, before and after.
    re.compile(re.sub(r"\((\w)\)", r"(?P<\1>[ACGT])", pattern.replace("_", r"[\W_]")))
    for pattern in (
        "(l)_(a)_*(b)_(r)",  # A[C>A]A, and R's A.C.A.A
        "(l)(a)(r)_+(?P=l)(b)(?P=r)",  # ACA>AAA
        "(a)_*(b)_+(l)(?:(?P=a)|_)(r)",  # C>A ACA, and CA A.A
        "(l)(a)(r)_+(?P=a)_*(b)_?",  # ACA C>A
        "(l)(a)(r)_+(b)",  # ACA>A
    )
]
_DOUBLET = re.compile(r"([ACGT]{2})[\W_]+([ACGT]{2})")
_INDEL = re.compile(r"(DEL|INS)[\W_](C|T|R|M)(?:EPEATS|H)?[\W_](\d)\W?[\W_](\d)\W?")
_INDEL_BY_LENGTH = re.compile(r"X?(\d)[\W_](DEL|INS)[\W_](C|T|R|M)[\W_](\d)")
_POINT = re.compile(
    r"(?:x|m/?z)?[ _]?([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?)[ _.]*[(\[]?(\D[^\d]*1?)?"
)


def mutation_types(names: Sequence[str]) -> list[str]:
    """``names`` with each substitution as ``ACA>AAA`` or ``AC>CA``, and each indel in one form."""
    upper = [name.strip().upper() for name in names]
    # Four bare letters are a context and its new base, or a doublet. Only the whole axis can tell.
    bare = [name for name in upper if re.fullmatch("[ACGT]{4}", name)]
    if all(name[1] in "CT" and name[1] != name[3] for name in bare):
        spelt = {name: f"{name[:3]}>{name[3]}" for name in bare}
    elif all(name[0] != name[2] and name[1] != name[3] for name in bare):
        spelt = {name: f"{name[:2]}>{name[2:]}" for name in bare}
    else:
        spelt = {}
    return [_mutation_type(spelt.get(name, name)) for name in upper]


def on_either_strand(names: Sequence[str]) -> list[str]:
    """:func:`mutation_types`, with one name for a substitution and its reverse complement."""
    folded = []
    for name in mutation_types(names):
        if re.fullmatch("[ACGT]+>[ACGT]+", name):
            sides = (side.translate(_COMPLEMENT)[::-1] for side in name.split(">"))
            name = min(name, ">".join(sides))
        folded.append(name)
    return folded


def _mutation_type(name: str) -> str:
    for pattern in _SINGLE:
        if found := pattern.fullmatch(name):
            return "{l}{a}{r}>{l}{b}{r}".format(**found.groupdict())
    if found := _DOUBLET.fullmatch(name):
        return ">".join(found.groups())
    if found := _INDEL.fullmatch(name):
        return ":".join(found.group(3, 1, 2, 4))
    if found := _INDEL_BY_LENGTH.fullmatch(name):
        return ":".join(found.groups())
    return name


def numeric_axis(names: Sequence[str]) -> tuple[np.ndarray, str] | None:
    """The number in each name (NaN if it has none) and their unit, if most names are points."""
    found = [_POINT.fullmatch(name.strip().casefold()) for name in names]
    units = {re.sub(r"[\W_]", "", one[2] or "").replace("¹", "1") for one in found if one} - {""}
    points = np.array([float(one[1].replace(",", ".")) if one else np.nan for one in found])
    if len(units) > 1 or 2 * np.isfinite(points).sum() <= len(names):
        return None
    return np.where(np.isfinite(points), points, np.nan), "".join(units)
