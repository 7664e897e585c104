"""A table whose cells have been read, from text, a sheet or a data frame."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..matrix import require_dense
from ..names import clean_names
from ..source import ReadError


@dataclass
class Table:
    """Columns are known by their place in the file, from 0."""

    values: np.ndarray
    columns: list[int]
    """The place of each column of ``values``."""
    texts: dict[int, list[str]]
    """The columns of text, the best names for the rows first."""
    names: list[str] | None
    """The header, with a name for every place."""
    notes: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    """For a column with a cell that is no number, the error to raise if it is a measurement."""
    groups: list[str] | None = None
    """The line above the header."""
    convention: tuple[str, str] | None = None
    key: str | None = None

    def title(self, place: int) -> str:
        """A column's name or, as ``drop`` and ``keep`` take it, its number."""
        return (self.names[place] if self.names else "") or str(place + 1)

    def shown(self, place: int) -> str:
        return repr(self.names[place]) if self.names and self.names[place] else str(place + 1)

    def without(self, places: Collection[int]) -> None:
        """Remove the columns of numbers at these places."""
        index = [i for i, j in enumerate(self.columns) if j not in places]
        if len(index) < len(self.columns):
            is_run = 2 * len(index) > len(self.columns) and index[-1] - index[0] < len(index)
            self.values = self.values[:, slice(index[0], index[-1] + 1) if is_run else index]
            self.columns = [self.columns[i] for i in index]

    def check(self, places: Collection[int] = ()) -> None:
        for place in places or self.columns:
            if place in self.faults:
                raise ReadError(self.faults[place])


def from_columns(
    names: Sequence[str],
    columns: Sequence[np.ndarray | Sequence[str]],
    index: Sequence[str] | None = None,
) -> Table:
    """A data frame: arrays are its numbers, lists are its text, and ``index`` names its rows."""
    numeric = [j for j, column in enumerate(columns) if isinstance(column, np.ndarray)]
    if not numeric:
        raise ReadError("it has no column of numbers.")
    require_dense((len(columns[numeric[0]]), len(numeric)))
    values = np.stack([columns[j] for j in numeric], axis=1, dtype=float)
    texts = {} if index is None else {-1: clean_names(index)}
    texts |= {j: clean_names(c) for j, c in enumerate(columns) if not isinstance(c, np.ndarray)}
    return Table(values, numeric, texts, clean_names(names))


def as_labels(column: np.ndarray) -> list[str]:
    column = np.ascontiguousarray(column)
    if (np.abs(column) < 1e15).all() and (column == column.round()).all():
        return list(map(str, column.astype(np.int64).tolist()))
    return [f"{value:.15g}" for value in column.tolist()]
