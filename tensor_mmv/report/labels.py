"""What the names of samples and features say: pixels, points on an axis, or mutation types."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..data.spellings import mutation_types

_LONGEST_UNIT = 20
_NUMBER = re.compile(r"([^\d+-]*?)([+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*|\s*/?\s*cm\^?-1\)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{1,4}([-/.])(\d\d?|[A-Z][a-z]{2})\1\d{2,4}(?!\S)")
_MUTATIONS = (  # As mutation_types spells them; the class; and what is written under the bar.
    (r"([ACGT])([ACGT])([ACGT])>\1([ACGT])\3", r"\2>\4", r"\1\2\3"),
    (r"([ACGT]{2})>([ACGT]{2})", r"\1>NN", r"\2"),
    (r"(\d:(?:DEL|INS):\w):(\d)", r"\1", r"\2"),
)


@dataclass(frozen=True)
class Image:
    """How a line of pixels folds into a picture: row after row, or with ``"F"`` by columns."""

    shape: tuple[int, int]
    order: Literal["C", "F"] = "C"

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]


@dataclass(frozen=True)
class Names:
    """Unnamed samples and features are numbered from 0, as in W.csv and H.csv."""

    given: Sequence[str] | None
    noun: str
    image: Image | None = None
    """The image whose pixels they are, if they are."""

    def __getitem__(self, i: int) -> str:
        return (self.given[i] if self.given else "") or f"{self.noun}_{i}"


def shortened(names: Sequence[str], most: int) -> list[str]:
    """The names in about ``most`` letters. Those that differ still do."""
    if max(map(len, names), default=0) <= most:
        return list(names)
    short = list(names)
    if len(set(names)) > 1:  # What all have in common tells none apart.
        start = _common_start(short)
        short = ["…" + name[start:] if start > 1 else name for name in short]
        end = _common_start([name[::-1] for name in short])
        short = [name[:-end] + "…" if end > 1 else name for name in short]
    head = (most - 1) // 2
    short = [s if len(s) <= most else f"{s[:head]}…{s[head + 1 - most :]}" for s in short]
    owners = Counter(dict(zip(names, short, strict=True)).values())
    return [s if owners[s] == 1 else f"{s[: most - 4]}…#{i + 1}" for i, s in enumerate(short)]


def _common_start(names: Sequence[str]) -> int:
    """How many letters all begin with, but for the last few of a word that goes on."""
    first, last = min(names), max(names)
    size = next((i for i, letter in enumerate(first) if letter != last[i]), len(first))
    return len(re.sub(r"[^\W_]{1,4}\Z", "", first[:size]))


def mutation_classes(names: Sequence[str] | None) -> list[tuple[str, str]] | None:
    """Each mutation type's class, such as C>A, and its context; None for any other names."""
    types = mutation_types(names) if names else []
    for pattern, *parts in _MUTATIONS if types else ():
        found = [match for name in types if (match := re.fullmatch(pattern, name))]
        if len(found) == len(types):
            return [(match.expand(parts[0]), match.expand(parts[1])) for match in found]
    return None


def dates(names: Sequence[str] | None) -> np.ndarray | None:
    """The days since 1970, if all names are dates that one format reads, and that differ."""
    import pandas as pd

    if not names or len(names) < 3 or not all(map(_DATE.match, names)):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of a format that had to be guessed.
        readings = [
            pd.to_datetime(list(names), errors="coerce", dayfirst=first, utc=True)
            for first in (False, True)
        ]
    days = [((r - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)).to_numpy() for r in readings]
    days = [d for d in days if not np.isnan(d).any() and len(np.unique(d)) == len(d)]
    # Where 1/2/2020 can be read in two ways, the right one makes the shorter steps.
    return min(days, key=lambda d: np.abs(np.diff(d)).sum(), default=None)


def positions(names: Sequence[str] | None) -> tuple[np.ndarray | None, str]:
    """The rising or falling numbers in names like ``400``, ``X400`` or ``400 nm``, and the unit."""
    values, rests = [], set()
    for name in names or ():
        if not (match := _NUMBER.fullmatch(name.strip())):
            return None, ""
        values.append(float(match[2].replace(",", ".")))
        rests.add((match[1], match[3]))
    if len(rests) != 1 or len(values) < 2 or not np.all(np.abs(values) < 1e100):
        return None, ""
    steps, (before, after) = np.diff(values), rests.pop()
    if values[0] == values[-1] or not (np.all(steps >= 0) or np.all(steps <= 0)):
        return None, ""
    unit = (after.strip(" _/()[]") or before.strip(" _."))[:_LONGEST_UNIT]
    return np.array(values), "" if unit == "X" else unit  # R puts X before numbers.
