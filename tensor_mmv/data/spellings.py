"""The ways in which people write one name: its case, mutation types, and points on an axis."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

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
_BASES = re.compile(r"[ACGT\W_]+")
_DOUBLET = re.compile(r"([ACGT]{2})[\W_]+([ACGT]{2})")
_INDELS = [  # Its kind, its base or else R for repeats or M for microhomology, size and count.
    re.compile(
        pattern.replace("_", r"[\W_]").format(
            kind="(?P<kind>DEL|INS)", size=r"(?P<size>\d)\W?", count=r"(?P<count>\d)(?P<more>\W)?"
        )
    )
    for pattern in (
        "X?{size}_{kind}_(?P<unit>[CTRM])_{count}",  # 1:Del:C:0
        "{kind}_(?P<unit>[CTRM])(?:EPEATS?|H)?_{size}_{count}",  # DEL_C_1_0, and DEL.C.1.1
        "(?P<unit>[CT])_{kind}E[A-Z]+_{count}",  # C_deletion_1
        "X?{size}BP_{kind}E[A-Z]+(?:_WITH_(?P<unit>M)ICROHOMOLOGY)?_{count}",  # 2bp_deletion_1
    )
]
_SUBSTITUTION = re.compile("[ACGT]+>[ACGT]+")
MUTATION_TYPE = re.compile(rf"{_SUBSTITUTION.pattern}|\d:(DEL|INS):[CTRM]:\d")
"""As :func:`mutation_types` spells them."""
_POINT = re.compile(
    r"(?:x|m/?z)?[ _]?([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?)[ _.]*[(\[]?(\D[^\d]*1?)?"
)
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def spellings(one: Sequence[str], other: Sequence[str]) -> Iterator[list[Sequence[str]]]:
    """Both lists as keys to compare, from the strictest to the loosest.

    Mutation types go by their meaning from the start: one spelling can mean two types, and the
    two strands that one list keeps apart are one type in a list that does not.
    """
    sides = one, other
    types = [mutation_types(names) for names in sides]
    folded = [list(map(_on_either_strand, names)) for names in types]
    if not all(len(set(a)) > len(set(b)) for a, b in zip(types, folded, strict=True)):
        types = folded
    yield [
        [key if MUTATION_TYPE.fullmatch(key) else name for name, key in zip(*side, strict=True)]
        for side in zip(sides, types, strict=True)
    ]
    yield [list(map(_loosely, names)) for names in sides]
    if (a := numeric_axis(one)) and (b := numeric_axis(other)) and len({a[1], b[1]} - {""}) < 2:
        yield [
            [name if np.isnan(x) else str(x) for name, x in zip(*side, strict=True)]
            for side in ((one, a[0]), (other, b[0]))
        ]


def as_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a label as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _PLAIN_NUMBER.fullmatch(text) else text


def as_label(cell: str) -> str:
    """Undo :func:`as_cell`."""
    return cell[1:] if as_cell(cell[1:]) == cell else cell


def _loosely(name: str) -> str:
    """Without padding or letter case, and with one mark between words, as R writes HLA.A."""
    name = " ".join(unicodedata.normalize("NFKC", as_label(name)).casefold().split())
    return re.sub(r"(?<=[^\W_])[-_ ](?=[^\W_])", ".", name)


def mutation_types(names: Sequence[str]) -> list[str]:
    """``names`` with substitutions as ``ACA>AAA`` or ``AC>CA``, and indels as ``1:DEL:C:0``."""
    upper = [name.strip().upper() for name in names]
    bases = list(filter(_BASES.fullmatch, upper))
    spelt = {name: _substitution(name) for name in bases} | _bare_substitutions(bases)
    spelt |= _indels([name for name in upper if "DEL" in name or "INS" in name])
    return [spelt.get(name, name) for name in upper]


def _bare_substitutions(names: list[str]) -> dict[str, str]:
    """Four bare letters are a context and its new base, or a doublet. The whole axis tells."""
    bare = [name for name in names if re.fullmatch("[ACGT]{4}", name)]
    if any(name[1] == name[3] for name in bare):
        return {}
    if all(name[0] != name[2] for name in bare) and any(name[1] in "AG" for name in bare):
        return {name: f"{name[:2]}>{name[2:]}" for name in bare}
    return {name: f"{name[:3]}>{name[0]}{name[3]}{name[2]}" for name in bare}


def _indels(names: list[str]) -> dict[str, str]:
    """Repeats are counted from 0 to 5+ or from 1 to 6+, for each kind. The whole axis tells."""
    found = [match for name in names for form in _INDELS if (match := form.fullmatch(name))]
    spelt = {}
    for kind in ("DEL", "INS"):
        indels = [match for match in found if match["kind"] == kind]
        start = _first_count([match for match in indels if match["unit"] != "M"])
        for match in indels:
            size, unit = match.groupdict().get("size", 1), match["unit"] or "R"
            if (less := 0 if unit == "M" else start) is not None:
                spelt[match[0]] = f"{size}:{kind}:{unit}:{int(match['count']) - less}"
    return spelt


def _first_count(repeats: list[re.Match[str]]) -> int | None:
    """None where the list has both ends, or has neither in a spelling that is used both ways."""
    counts = {match["count"] + "+" * bool(match["more"]) for match in repeats}
    from_zero, from_one = bool(counts & {"0", "5+"}), bool(counts & {"6", "6+"})
    if from_zero != from_one:
        return int(from_one)
    return 0 if not from_one and all(match.re is _INDELS[0] for match in repeats) else None


def _substitution(name: str) -> str:
    for pattern in _SINGLE:
        if found := pattern.fullmatch(name):
            return "{l}{a}{r}>{l}{b}{r}".format(**found.groupdict())
    return ">".join(found.groups()) if (found := _DOUBLET.fullmatch(name)) else name


def _on_either_strand(name: str) -> str:
    """One name for a substitution and its reverse complement."""
    if not _SUBSTITUTION.fullmatch(name):
        return name
    return min(name, ">".join(side.translate(_COMPLEMENT)[::-1] for side in name.split(">")))


def numeric_axis(names: Sequence[str]) -> tuple[np.ndarray, str] | None:
    """The number in each name (NaN if it has none) and their unit, if most names are points."""
    found = [_POINT.fullmatch(name.strip().casefold()) for name in names]
    units = {re.sub(r"[\W_]", "", one[2] or "").replace("¹", "1") for one in found if one} - {""}
    points = np.array([float(one[1].replace(",", ".")) if one else np.nan for one in found])
    if len(units) > 1 or 2 * np.isfinite(points).sum() <= len(names):
        return None
    return np.where(np.isfinite(points), points, np.nan), "".join(units)
