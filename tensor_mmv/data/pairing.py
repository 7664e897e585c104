"""Which of one list of names is which of another. Samples and features are all paired here."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .spellings import numeric_axis, spellings

Names = Sequence[str] | None


class Group(NamedTuple):
    """The places of one name, on either side."""

    key: str
    sources: list[int]
    targets: list[int]


def by_position(one: Names, other: Names) -> bool:
    """Whether a side has no names. Beside words, an AnnData's default '0', '1', ... are none."""
    if one is None or other is None:
        return True
    return any(counts_from(0, a) and not numeric_axis(b) for a, b in ((one, other), (other, one)))


def counts_from(start: int, names: Sequence[str]) -> bool:
    return all(name == str(i) for i, name in enumerate(names, start))


def groups(source: Sequence[str], target: Sequence[str]) -> list[Group]:
    """The names that both sides have. Those left over are compared in ever looser spellings."""
    found: list[Group] = []
    open_sources, open_targets = set(range(len(source))), set(range(len(target)))
    for source_keys, target_keys in spellings(source, target):
        sources, targets = defaultdict(list), defaultdict(list)
        for i in sorted(open_sources):
            sources[source_keys[i]].append(i)
        for j in sorted(open_targets):
            if target_keys[j] in sources:
                targets[target_keys[j]].append(j)
        for key, copies in targets.items():
            found.append(Group(key, sources[key], copies))
            open_sources.difference_update(sources[key])
            open_targets.difference_update(copies)
        if not (open_sources and open_targets):
            break
    return found


def places(
    source_names: Names,
    n_source: int,
    target_names: Names,
    n_target: int,
    noun: str,
    source: str,
    target: str,
    *,
    complete: bool = True,
) -> np.ndarray:
    """For each of the target's samples or features, as ``noun`` says, its place in the source.

    One that the source lacks is an error if the result must be ``complete``, and otherwise −1.
    Copies of a name are paired in order, which is safe only where all other names keep theirs.
    """
    if source_names is None or target_names is None or by_position(source_names, target_names):
        if n_source != n_target:
            raise ValueError(
                f"There are {n_source} {noun} in {source} and {n_target} in {target}, and one "
                "side has no names to pair them by."
            )
        return np.arange(n_target)
    ours, theirs = list(map(str, source_names)), list(map(str, target_names))
    if ours == theirs:
        return np.arange(n_target)
    found, paired = np.full(n_target, -1), groups(ours, theirs)
    for group in paired:
        if len(group.sources) == len(group.targets):
            found[group.targets] = group.sources
    in_order = (np.diff(found[found >= 0]) > 0).all()
    for _, sources, targets in paired:
        if len(sources) != len(targets) or (len(sources) > 1 and not in_order):
            raise ValueError(
                f"The {noun} of {source} and {target} cannot be paired: the lists differ, and "
                f"{theirs[targets[0]]!r} is repeated. Make the names unique."
            )
    if not paired:
        raise ValueError(
            f"None of the {noun} of {target} ({span(theirs)}) is among those of {source} "
            f"({span(ours)}). Name them alike, or take one side's names off to pair by position."
        )
    if complete and (lacking := np.flatnonzero(found < 0)).size:
        raise ValueError(
            f"Of the {n_target} {noun} of {target}, {source} ({span(ours)}) lacks {len(lacking)}, "
            f"such as {theirs[lacking[0]]!r}."
        )
    return found


def span(names: Sequence[str]) -> str:
    return f"{names[0]!r} to {names[-1]!r}"
