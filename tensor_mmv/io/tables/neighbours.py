"""A column beside the others: whether its name and its values fit in with theirs."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from . import sequences as seq
from . import vocabulary as names_of

ROWS = 5000  # The top rows show what a column is.
EDGE = 40  # How many columns at either edge are looked at.
PEERS = 20
_PATTERNS = 3  # More smooth curves would add up to any axis.


class Neighbours:
    """The columns of ``values``. ``among_text`` are those that text parts from the rest.

    ``reasons`` holds the columns to leave out, and ``doubts`` those to keep and point out.
    """

    def __init__(
        self, values: np.ndarray, names: list[str] | None, among_text: Collection[int] = ()
    ) -> None:
        self.values, self.names, self.among_text = values[:ROWS], names, among_text
        self.size = size = values.shape[1]
        self.edges = sorted({*range(min(EDGE, size)), *range(max(0, size - EDGE), size)})
        self.words = {j: names_of.words(self.name(j)) for j in self.edges}
        self.reasons: dict[int, str] = {}
        self.doubts: dict[int, str] = {}

    def name(self, j: int) -> str:
        return self.names[j] if self.names else ""

    def known(self, j: int) -> np.ndarray:
        column = self.values[:, j]
        return column[~np.isnan(column)]

    @cached_property
    def plain(self) -> list[int]:
        """Columns from all over the table whose names suggest nothing."""
        spread = {*self.edges, *range(0, self.size, max(1, self.size // PEERS))}
        return [j for j in sorted(spread) if not names_of.is_telling(self.name(j))]

    @cached_property
    def series(self) -> set[str]:
        return names_of.series([self.name(j) for j in self.plain if self.name(j)])

    def is_member(self, j: int) -> bool:
        return names_of.stem(self.name(j)) in self.series

    def is_outsider(self, j: int) -> bool:
        """Whether the others are numbered, as in S1, S2, S3, and this one has a name of its own."""
        name = self.name(j)
        return bool(self.series and name) and not self.is_member(j) and not name[-1].isdigit()

    def peers(self, j: int) -> np.ndarray:
        """As rows: the nearest of the presumed measurements, and some from further off."""
        others = [i for i in self.plain if i != j and i not in self.reasons]
        others = others or [i for i in self.edges if i != j and i not in self.reasons]
        others.sort(key=lambda i: abs(i - j))
        chosen = others[:PEERS] + others[PEERS :: max(1, len(others) // PEERS)]
        return np.nan_to_num(self.values[~np.isnan(self.values[:, j])][:, chosen].T)

    def is_apart(self, j: int) -> bool:
        """Whether the column is on another scale than every one of its peers."""
        sizes, size = np.abs(self.peers(j)).mean(axis=1), np.abs(self.known(j)).mean()
        return len(sizes) > 0 and not sizes.min() / 3 <= size <= 3 * sizes.max()

    def is_unlike(self, j: int) -> bool:
        """Whether the main block holds one kind of number, and this column another."""
        main = [i for i in self.plain if i not in self.among_text and not self.is_outsider(i)]
        block = np.nan_to_num(self.values[:, [i for i in main if i != j and i not in self.reasons]])
        if block.shape[1] < 3 or len(column := self.known(j)) < seq.SURELY_ORDERED:
            return False
        sizes, size = np.abs(block).mean(axis=0), np.abs(column).mean()
        if not self.series and np.quantile(sizes, 0.9) > 10 * np.quantile(sizes, 0.1):
            return False  # Such as elements, each in its own unit.
        is_signed = np.mean(column < 0) > 0.2 and block.min() >= 0
        is_apart = not sizes.min() / 10 <= size <= 10 * sizes.max()
        is_fraction = seq.is_whole(block) and not seq.is_whole(column)
        return bool(is_signed or is_apart or is_fraction or not np.ptp(column))

    def blends(self, j: int) -> bool:
        """Whether it behaves as its peers do: it moves with one, or is as sparse as they are."""
        column, peers = self.known(j), self.peers(j)
        if len(column) < seq.SURELY_EVEN or not len(peers) or self.is_apart(j):
            return False
        if np.mean(column == 0) > 0.3 and np.mean(peers == 0) > 0.3 and not seq.is_counter(column):
            return not self.is_outsider(j)
        return bool(are_linked(np.array([column, *peers]))[0])

    def follows(self, j: int) -> bool:
        """Whether its peers' main patterns add up to it, as products do to their reactant."""
        column, peers = self.known(j), self.peers(j)
        peers, column = peers[np.ptp(peers, axis=1) > 0], column - column.mean()
        peers = (peers - peers.mean(axis=1, keepdims=True)) / peers.std(axis=1, keepdims=True)
        patterns = np.linalg.svd(np.nan_to_num(peers), full_matrices=False)[2][:_PATTERNS]
        return bool(np.sum((patterns @ column) ** 2) > 0.99 * column @ column)

    def are_spectra(self, j: int) -> bool:
        """Whether its peers are curves down the rows, which then have an order."""
        return bool(seq.are_curves(self.peers(j)))

    def differs(self, j: int) -> bool:
        """Whether the values, or the company, bear out a name that suggests no measurement."""
        column, peers = self.known(j), self.peers(j)
        if self.blends(j) or not len(peers):
            return not len(peers)
        levels = np.median([len(np.unique(peer)) for peer in peers])
        return bool(
            self.is_apart(j)
            or j in self.among_text
            or any(i > 0 and i in self.reasons for i in (j - 1, j + 1))
            or seq.is_one_way(column)
            or 2 * len(np.unique(column)) < levels
            or all(seq.is_whole(peer) != seq.is_whole(column) for peer in peers)
            or are_linked(peers).mean() > 0.7  # They move together, and this one does not.
        )

    def margins(self) -> Iterator[int]:
        """The open columns from each edge inwards, until three in a row seem to be measurements."""
        for order in (self.edges, self.edges[::-1]):
            misses = 0
            for j in order:
                is_odd = j in self.among_text or self.is_outsider(j)
                if j not in self.reasons and (is_odd or misses < 3) and len(self.known(j)) > 1:
                    yield j
                misses = 0 if misses < 3 and (is_odd or j in self.reasons) else misses + 1

    def leads(self, j: int) -> bool:
        return all(i in self.reasons for i in range(min(j, EDGE + 1)))


def are_linked(rows: np.ndarray, least: float = 0.7) -> np.ndarray:
    """Which rows correlate with another by at ``least`` so much, and by more than chance gives."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows = np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    by_chance = np.tanh(3.5 / np.sqrt(max(0, rows.shape[1] - 3)))
    return (rows @ rows.T - np.eye(len(rows))).max(axis=1) > max(least, by_chance)
