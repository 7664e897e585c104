"""Features matched by name: one matrix's columns expressed over another's."""

import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .blocks import Block, Rows, as_block
from .inputs import as_table, turned
from .pairing import Names, by_position, counts_from, groups, places, span
from .spellings import MUTATION_TYPE, as_label, numeric_axis

_Links = dict[int, dict[int, float]]  # For a feature of the target, the share of each source.

_PLENTY = 30  # A few names agree by chance between any two lists, but not so many.
_LEAST_SHARE = 0.25  # Of the shorter list, where there are fewer.
_FEWEST = 10  # Or half of the target's features, or all of a source's three or more.
_MOST_NEGATIVE = 0.5  # A profile's negative values, over its positive ones. Noise gives less.
_SHOWN = 4
_COPIES = 6  # Of given profiles, while they are matched and screened.


@dataclass(frozen=True)
class FeatureMap:
    """A linear map from the source's features to the target's."""

    matrix: sparse.csr_array
    """Source by target: the part of each source that a feature of the target takes."""
    covered: np.ndarray
    """For each of the target's features, whether the source gives it."""
    notes: list[str]

    def apply(self, values: Any) -> Block:
        """Rows over the source's features as rows over the target's, NaN where not covered."""
        values = as_block(values)
        if values.shape[-1] != self.matrix.shape[0]:
            raise ValueError(f"Expected {self.matrix.shape[0]} features, not {values.shape[-1]}.")
        result = values @ self.matrix
        if not sparse.issparse(result):
            result[..., ~self.covered] = np.nan
            return np.ascontiguousarray(result)
        gaps = sparse.csr_array(np.where(self.covered, 0, np.nan)[None])
        return as_block(result + gaps[np.zeros(result.shape[0], dtype=int)])

    def check(self, components: np.ndarray) -> None:
        """Warn if the source lacks part of ``components``. Refuse it if too little is left."""
        size = np.abs(np.nan_to_num(components))
        size = size[size.any(axis=1)]
        if not size[:, ~self.covered].any():
            return
        count = int(self.covered.sum())
        lack = f"The new data have only {count} of the fit's {len(self.covered)} features"
        if count < len(size):
            raise ValueError(f"{lack}, too few to tell {len(size)} components apart.")
        least = (size[:, self.covered].sum(axis=1) / size.sum(axis=1)).min()
        warnings.warn(
            f"{lack}, and the weights rest on those alone. One component has "
            f"{np.floor(100 * least):.0f}% of its profile there, and none has less.",
            stacklevel=3,
        )


@dataclass(frozen=True)
class Profiles:
    """Given profiles over the data's features."""

    values: np.ndarray
    """Profiles by features, NaN where a feature is not covered."""
    names: list[str] | None
    notes: list[str]


def match_features(
    source_names: Names,
    n_source: int,
    target_names: Names,
    n_target: int,
    *,
    source: str = "the new data",
    target: str = "the fit",
) -> FeatureMap:
    """Pair features by name, or by position where either side has no names.

    A name that both sides repeat equally often is paired in order. Otherwise the source's copies
    are averaged, but mutations are counts: they are added, and shared among the target's copies.
    Numeric axes are interpolated linearly, but never beyond the source's ends or across a gap in
    it. ``source`` and ``target`` name the sides in messages.
    """
    if source_names is None or target_names is None or by_position(source_names, target_names):
        order = places(None, n_source, None, n_target, "features", source, target).tolist()
        notes = [f"The features of {source} were matched to those of {target} by position."]
        named = source_names is not None or target_names is not None
        return _feature_map({j: {j: 1.0} for j in order}, n_source, n_target, notes * named)

    ours, theirs = [str(name) for name in source_names], [str(name) for name in target_names]
    if (len(ours), len(theirs)) != (n_source, n_target):
        raise ValueError(
            f"There are {len(ours)} and {len(theirs)} names for {n_source} and {n_target} features."
        )
    links, notes = _by_name(ours, theirs, source)
    used = {i for shares in links.values() for i in shares}
    if len(links) < n_target:
        between, spanned = _by_number(ours, theirs, source, target)
        between = {j: shares for j, shares in between.items() if j not in links}
        links |= between
        used |= {i for shares in between.values() for i in shares}
        if count := sum(len(shares) > 1 for shares in between.values()):
            used |= spanned
            notes.append(f"{count} features were interpolated from the axis of {source}.")

    share = max(len(links) / n_target, len(used) / n_source)
    is_enough = len(links) >= min(_FEWEST, n_target / 2) or len(links) >= len(used) == n_source > 2
    if len(links) < _PLENTY and not (is_enough and share >= _LEAST_SHARE):
        raise ValueError(
            f"Too little overlap: only {len(links)} of the {n_target} features of {target} "
            f"({span(theirs)}) match the {n_source} of {source} ({span(ours)})."
        )
    if absent := [name for j, name in enumerate(theirs) if j not in links]:
        notes.append(
            f"Of the {n_target} features of {target}, {len(absent)} had no match in {source}: "
            f"{_listed(absent)}."
        )
    if extra := [name for i, name in enumerate(ours) if i not in used]:
        notes.append(
            f"Of the {n_source} features of {source}, {len(extra)} had no match in {target} and "
            f"went unused: {_listed(extra)}."
        )
    return _feature_map(links, n_source, n_target, notes)


def as_profiles(profiles: Any, feature_names: Names, n_features: int, what: str) -> Profiles:
    """``profiles``, in either orientation or a single one, over the data's features.

    The axis whose names match is the features'; failing that, the one of the right length, and
    of two such the columns. ``what`` is the argument's name, for messages.
    """
    rows = as_table(profiles, what)
    source = "the library" if what == "library" else f"the {what} profiles"
    rows, match = _reading(rows, feature_names, n_features, source)
    matrix = rows.load_dense(source.capitalize(), _COPIES)
    names = rows.sample_names and list(map(as_label, rows.sample_names))
    copies = Counter(names or ())
    labels = [
        repr(name) + f" (number {i + 1})" * (copies[name] > 1) for i, name in enumerate(names or ())
    ] or list(map(str, range(len(matrix))))
    _check_values(matrix, labels, source)
    values, notes = match.apply(matrix), list(match.notes)
    complete = ~np.isnan(values).any(axis=0)
    if not complete.any():
        raise ValueError(
            f"No feature of the data has a value in every profile of {source}. Profile "
            f"{labels[int(np.isnan(values).sum(axis=1).argmax())]} has the most gaps."
        )
    if count := int((match.covered & ~complete).sum()):
        notes.append(f"Some profiles of {source} have no value for {count} of the features.")
    if blank := [labels[i] for i in np.flatnonzero(~(values > 0).any(axis=1))]:
        sentence = f"In {source}, these are zero on all of the data's features: {_listed(blank)}."
        if what != "library" or len(blank) == len(values):
            raise ValueError(sentence)
        notes.append(sentence)
    return Profiles(values, None if names is None else list(names), notes)


def facing(rows: Rows, profiles: Any, what: str) -> tuple[Rows, list[str]]:
    """The data with their samples in rows, and a note if the names of ``profiles`` turned them.

    They are turned if only their rows match the profiles' features, and more of them than there
    are profiles: samples may well be named after those.
    """
    given, names = as_table(profiles, what), rows.sample_names
    with suppress(ValueError):
        straight, _ = _reading(given, rows.feature_names, rows.shape[1], what)
        # As many columns as there are profiles would be paired with those by position.
        is_named = not by_position(straight.feature_names, rows.feature_names)
        if is_named or straight.shape[1] >= straight.shape[0]:
            return rows, []
    if names is None or counts_from(0, names) or counts_from(1, names):
        return rows, []
    with suppress(ValueError):
        given, match = _reading(given, names, len(names), what)
        if not by_position(given.feature_names, names) and match.covered.sum() > given.shape[0]:
            return turned(rows), [
                f"The data's columns were taken as the samples: its rows ({span(names)}) are "
                "named as the profiles' features are."
            ]
    return rows, []


def _reading(profiles: Rows, names: Names, size: int, source: str) -> tuple[Rows, FeatureMap]:
    """``profiles`` with one in each row, and the map from their features to ``names``."""
    axes = profiles.feature_names, profiles.sample_names
    found, failures = [], []
    for axis, (features, width) in enumerate(zip(axes, profiles.shape[::-1], strict=True)):
        named = not by_position(features, names)
        try:
            match = match_features(features, width, names, size, source=source, target="the data")
            found.append(((named, int(match.covered.sum())), axis, match))
        except ValueError as error:
            failures.append(((named, -abs(width - size)), axis, error))
    if any(rank == (True, 0) for rank, _, _ in failures):  # Position does not overrule names.
        found = [reading for reading in found if reading[0][0]]
    if not found:
        (named, _), axis, cause = max(failures, key=lambda failure: failure[0])
        other = named and axes[1 - axis]
        more = f" Nor does the other axis of {source} match ({span(other)})." if other else ""
        raise ValueError(f"{cause}{more}")
    _, axis, match = max(found, key=lambda reading: reading[0])
    return turned(profiles) if axis else profiles, match


def _check_values(values: np.ndarray, labels: list[str], source: str) -> None:
    above, below = np.fmax(values, 0).sum(axis=1), np.fmax(-values, 0).sum(axis=1)
    for bad, fault in (
        (np.isinf(values).any(axis=1), "holds infinity"),
        (np.isnan(values).all(axis=1), "holds only NaN"),
        (below > _MOST_NEGATIVE * above, "has negative values too large to be noise"),
    ):
        if bad.any():
            raise ValueError(f"Profile {labels[int(bad.argmax())]} of {source} {fault}.")


def _by_name(ours: list[str], theirs: list[str], source: str) -> tuple[_Links, list[str]]:
    if ours == theirs:
        return {j: {j: 1.0} for j in range(len(ours))}, []
    links: _Links = {}
    repeated: list[str] = []
    counted: list[str] = []
    for key, sources, targets in groups(ours, theirs):
        is_count = MUTATION_TYPE.fullmatch(key) and len(sources) != len(targets)
        if len(sources) == len(targets):
            links.update({j: {i: 1.0} for i, j in zip(sources, targets, strict=True)})
        else:
            part = 1 / len(targets if is_count else sources)
            links.update({j: dict.fromkeys(sources, part) for j in targets})
        if len(sources) + len(targets) > 2:
            (counted if is_count else repeated).append(theirs[targets[0]])
    notes = [
        f"Some names are repeated: {_listed(repeated)}. Copies were paired in order where their "
        f"numbers agree, and otherwise those in {source} were averaged.",
        f"One side lists some mutation types more than once, as on both strands: "
        f"{_listed(counted)}. The copies count together as the one type.",
    ]
    return links, [note for note, names in zip(notes, (repeated, counted), strict=True) if names]


def _by_number(
    ours: list[str], theirs: list[str], source: str, target: str
) -> tuple[_Links, set[int]]:
    """Linear interpolation, and the source's features that lie within the target's range."""
    one, other = numeric_axis(ours), numeric_axis(theirs)
    if one is None or other is None:
        return {}, set()
    (x, unit), (wanted, wanted_unit) = one, other
    if unit and wanted_unit and unit != wanted_unit:
        raise ValueError(
            f"The axes are in different units: {ours[0]!r} in {source}, and {theirs[0]!r} in "
            f"{target}. Convert one to the other."
        )
    copies = defaultdict(list)
    for i in np.flatnonzero(~np.isnan(x)).tolist():
        copies[x[i]].append(i)
    grid = np.array(sorted(copies))
    reach, links = _widest_step(grid), {}
    for j in np.flatnonzero((grid[0] <= wanted) & (wanted <= grid[-1])).tolist():
        right = np.searchsorted(grid, wanted[j])
        low, high = grid[right - 1], grid[right]
        if high == wanted[j]:
            ends = {high: 1.0}
        elif high - low <= reach:
            ends = {low: (high - wanted[j]) / (high - low), high: (wanted[j] - low) / (high - low)}
        else:
            continue
        links[j] = {i: part / len(copies[end]) for end, part in ends.items() for i in copies[end]}
    inside = (np.nanmin(wanted) <= x) & (x <= np.nanmax(wanted))
    return links, set(np.flatnonzero(inside).tolist())


def _widest_step(grid: np.ndarray) -> float:
    """A longer step is a gap. Whole numbers at irregular steps are identifiers: all are gaps."""
    steps = np.diff(grid)
    if len(steps) < 2:
        return float(steps.sum())
    if (grid % 1 == 0).all() and np.median(np.abs(np.diff(np.log(steps)))) > np.log(2.01):
        return 0.0
    usual, long = np.quantile(steps, [0.5, 0.9], method="lower")
    return float(1.5 * long + 4 * (long - usual))


def _feature_map(links: _Links, n_source: int, n_target: int, notes: list[str]) -> FeatureMap:
    entries = [(part, i, j) for j, shares in links.items() for i, part in shares.items()]
    parts, sources, targets = zip(*entries, strict=True)
    matrix = sparse.csr_array((parts, (sources, targets)), shape=(n_source, n_target))
    return FeatureMap(matrix, np.bincount(targets, minlength=n_target) > 0, notes)


def _listed(names: list[str]) -> str:
    more = len(names) - _SHOWN
    return ", ".join(names[:_SHOWN]) + (f" and {more} more" if more > 0 else "")
