"""Features matched by name: one matrix's columns expressed over another's."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .blocks import Block, Rows, as_block
from .frames import names as as_names
from .inputs import as_rows
from .spellings import mutation_types, numeric_axis, on_either_strand

Names = Sequence[str] | None
_Links = dict[int, dict[int, float]]  # For a feature of the target, the share of each source.

_LEAST_SHARE = 0.25  # Of the shorter list. A few names agree by chance between any two.
_FEWEST = 10  # Or half of the target's features, if that is fewer.
_MOST_NEGATIVE = 0.5  # A profile's negative values, over its positive ones. Noise gives less.
_SHOWN = 4
_SPELLINGS: tuple[Callable[[Sequence[str]], Sequence[str]], ...] = (
    list,
    mutation_types,  # This also drops padding and letter case.
    on_either_strand,
)


@dataclass(frozen=True)
class FeatureMap:
    """A linear map from the source's features to the target's."""

    matrix: sparse.csr_array
    """Source by target. A column sums to 1, or is empty."""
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

    Names are compared as they are, and those left over in any letter case and any usual spelling
    of a mutation type. A name that both sides repeat equally often is paired in order; otherwise
    the source's copies are averaged. Numeric axes are interpolated linearly, but never beyond the
    source's ends or across a gap in it. ``source`` and ``target`` name the sides in messages.
    """
    if source_names is None or target_names is None:
        if n_source != n_target:
            nameless = source if source_names is None else target
            raise ValueError(
                f"There are {n_source} features in {source} and {n_target} in {target}, and those "
                f"of {nameless} have no names to match them by."
            )
        notes = [f"The features of {source} were matched to those of {target} by position."]
        named = source_names is not None or target_names is not None
        return _feature_map(
            {j: {j: 1.0} for j in range(n_target)}, n_source, n_target, notes * named
        )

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
    if share < _LEAST_SHARE or len(links) < min(_FEWEST, n_target / 2):
        raise ValueError(
            f"Too little overlap: only {len(links)} of the {n_target} features of {target} "
            f"({_span(theirs)}) match the {n_source} of {source} ({_span(ours)})."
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
    rows, source = (
        _read(profiles, what),
        "the library" if what == "library" else f"the {what} profiles",
    )
    values = rows.load()
    values = values.toarray() if sparse.issparse(values) else values
    readings = [
        (values, rows.feature_names, rows.sample_names),
        (values.T, rows.sample_names, rows.feature_names),
    ]
    found, failures = [], []
    for matrix, features, names in readings:
        named = features is not None and feature_names is not None
        try:
            match = match_features(
                features,
                matrix.shape[1],
                feature_names,
                n_features,
                source=source,
                target="the data",
            )
            found.append(((named, int(match.covered.sum())), matrix, names, match))
        except ValueError as error:
            failures.append(((named, -abs(matrix.shape[1] - n_features)), error))
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    _, matrix, names, match = max(found, key=lambda reading: reading[0])
    labels = [repr(name) for name in names] if names else list(map(str, range(len(matrix))))
    _check_values(matrix, labels, source)
    values, notes = match.apply(matrix), list(match.notes)
    complete = ~np.isnan(values).any(axis=0)
    if not complete.any():
        raise ValueError(f"No feature of the data has a value in every profile of {source}.")
    if count := int((match.covered & ~complete).sum()):
        notes.append(f"Some profiles of {source} have no value for {count} of the features.")
    if blank := [labels[i] for i in np.flatnonzero(~(values > 0).any(axis=1))]:
        sentence = f"In {source}, these are zero on all of the data's features: {_listed(blank)}."
        if what != "library" or len(blank) == len(values):
            raise ValueError(sentence)
        notes.append(sentence)
    return Profiles(values, None if names is None else list(names), notes)


def _read(profiles: Any, what: str) -> Rows:
    if hasattr(profiles, "to_frame") and getattr(profiles, "ndim", 1) == 1:  # A Series.
        profiles = profiles.to_frame()
    elif hasattr(profiles, "dims") and profiles.ndim == 1:  # xarray's.
        profiles = Rows(profiles.data[None], as_names(profiles.indexes.get(profiles.dims[0])))
    elif isinstance(profiles, list | tuple) and all(map(np.isscalar, profiles)):
        profiles = [profiles]
    elif getattr(profiles, "ndim", None) == 1:
        profiles = profiles.reshape(1, -1)
    try:
        return as_rows(profiles, min_samples=1)
    except ValueError as error:
        message = str(error).replace("samples", "profiles")
        raise ValueError(what + message[1:] if message[:2] == "X " else message) from error


def _check_values(values: np.ndarray, labels: list[str], source: str) -> None:
    above, below = np.fmax(values, 0).sum(axis=1), np.fmax(-values, 0).sum(axis=1)
    for bad, fault in (
        (np.isinf(values).any(axis=1), "holds infinity"),
        (np.isnan(values).all(axis=1), "holds only NaN"),
        (below > _MOST_NEGATIVE * above, "has negative values too large to be noise"),
        (above == 0, "is all zero"),
    ):
        if bad.any():
            raise ValueError(f"Profile {labels[int(bad.argmax())]} of {source} {fault}.")


def _by_name(ours: list[str], theirs: list[str], source: str) -> tuple[_Links, list[str]]:
    links: _Links = {}
    used: set[int] = set()
    repeated = []
    for spell in _SPELLINGS:
        if len(links) == len(theirs) or len(used) == len(ours):
            break
        sources, targets = defaultdict(list), defaultdict(list)
        for i, key in enumerate(spell(ours)):
            if i not in used:
                sources[key].append(i)
        for j, key in enumerate(spell(theirs)):
            if j not in links and key in sources:
                targets[key].append(j)
        for key, places in targets.items():
            copies = sources[key]
            used.update(copies)
            if len(copies) == len(places):
                links.update({j: {i: 1.0} for i, j in zip(copies, places, strict=True)})
            else:
                links.update({j: dict.fromkeys(copies, 1 / len(copies)) for j in places})
            if len(copies) + len(places) > 2:
                repeated.append(theirs[places[0]])
    note = (
        f"Some names are repeated: {_listed(repeated)}. Copies were paired in order where their "
        f"numbers agree, and otherwise those in {source} were averaged."
    )
    return links, [note] if repeated and ours != theirs else []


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


def _span(names: list[str]) -> str:
    return f"{names[0]!r} to {names[-1]!r}"
