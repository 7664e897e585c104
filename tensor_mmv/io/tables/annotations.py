"""Columns of numbers that describe the rows: identifiers, positions, coordinates, dates, an axis.

A column goes only if its name, its place and its values agree, or if its values alone leave no
doubt. Annotation stands at the edges of a table, so a gene called LAT among other genes is safe.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from . import sequences as seq
from . import vocabulary as names_of
from .beside import responses, settings
from .neighbours import PEERS, Neighbours, are_linked
from .vocabulary import AXIS_NAME, ID_NAME

AXIS, IDENTIFIERS, COORDINATES, DATE = "an axis", "identifiers", "coordinates", "parts of a date"
ROW_NUMBERS, COUNTER, NO_NAME = "row numbers", "a counter", "an index without a name"
POSITIONS, ANNOTATION = "positions or lengths", "annotation"
ONE_WAY = "it runs one way like an axis, but so may a measurement"
NAMING = (AXIS, IDENTIFIERS, COORDINATES, DATE, ROW_NUMBERS, COUNTER, NO_NAME)
"""The kinds that can name the rows."""


class Columns(Neighbours):
    """Fills ``reasons`` and ``doubts``."""

    def judge(self) -> None:
        self._coordinates()
        self._dates()
        self._intervals()
        for rule in (self.by_name, self._by_neighbours, self._by_neighbours):
            self._apply(rule)
        for order in (self.edges, self.edges[::-1]):
            self._peel([j for j in order if j not in self.reasons], order is self.edges)
        self._row_numbers()
        found = responses(self, AXIS in self.reasons.values())
        self.reasons |= dict.fromkeys(found, "beside the spectrum, and no part of it")
        found = settings(self)
        if sum(not np.ptp(self.known(j)) for j in found) > 1:  # A measurement may be steady too.
            self.reasons |= dict.fromkeys(found, "settings or checks beside the measurements")
        else:
            self.doubts |= dict.fromkeys(found, "settings or checks would look like this")
        if len(self.reasons) == self.size:  # Then these are the measurements, whatever their names.
            self.reasons = {j: why for j, why in self.reasons.items() if why == ROW_NUMBERS}
        rulers = dict.fromkeys(
            self._rulers(), "it is far larger than the others, and rules the result"
        )
        self.doubts = (
            rulers | {j: why for j in self.margins() if (why := self._doubt(j))} | self.doubts
        )

    def judge_names(self) -> dict[int, str]:
        """The stricter test for rows: only known names above a numbered series count."""
        self._coordinates()
        self._apply(self.by_name)
        return {
            j: why
            for j, why in self.reasons.items()
            if self.is_outsider(j) and self.leads(j) and (why == AXIS or not self.blends(j))
        }

    def _apply(self, rule: Callable[[int], str | None]) -> None:
        self.reasons.update((j, why) for j in self.margins() if (why := rule(j)))

    # Columns that go together.

    def _coordinates(self) -> None:
        """X needs Y beside it: alone, Y is yttrium and LAT is a gene."""
        axes = {
            j: axis
            for j, text in self.words.items()
            for axis, pattern in names_of.COORDINATES.items()
            if pattern.fullmatch(text)
        }
        if self.size - len(axes) < 2:
            return
        # X and Y are also chromosomes, and letters of the alphabet.
        rest = {text for j, text in self.words.items() if j not in axes}
        lettered = any(rest >= pair for pair in ({"21", "22"}, {"18", "19"}, {*"vw"}, {*"gh"}))
        for a, b in pairwise(self.edges):
            is_named = {axes.get(a), axes.get(b)} == {"x", "y"}
            # Iodine is no partner of yttrium, and East may be one of four regions.
            is_named &= (self.words[a] in "ij") == (self.words[b] in "ij")
            is_named &= not rest & {"west", "south"}
            at_edge = a < 3 or b == self.size - 1
            if at_edge and seq.is_grid(self.values[:, a], self.values[:, b]):
                is_pair = is_named or not any(map(seq.is_counter, self.peers(a)[4:]))
            else:
                is_pair = is_named and not (lettered and len(self.words[a]) == 1 and a > 0)
                is_pair = is_pair and not (self.blends(a) and self.blends(b))
                is_pair = is_pair and not (len(self.words[a]) == 1 and self._are_amounts(a, b))
            if is_pair:
                found = [j for j in (a - 1, b + 1) if axes.get(j) == "z"]
                self.reasons |= dict.fromkeys([a, b, *found], COORDINATES)

    def _are_amounts(self, a: int, b: int) -> bool:
        """Whether both grow together from zero, as a colour's X and Y do, in no order."""
        pair = np.nan_to_num(self.values[:, [a, b]].T)
        from_zero = pair.min() >= 0 and (pair.std(axis=1) > 0.05 * pair.mean(axis=1)).all()
        return bool(from_zero and are_linked(pair)[0] and not all(map(seq.is_one_way, pair)))

    def _dates(self) -> None:
        def fits(j: int, low: int, high: int) -> bool:
            column = self.known(j)
            return seq.is_whole(column) and bool(((low <= column) & (column <= high)).all())

        parts = [
            j
            for j, text in self.words.items()
            if any(p.fullmatch(text) and fits(j, *span) for p, span in names_of.DATE_PARTS.items())
        ]
        spelled = ("year", "month", "day", "hour", "week", "doy", "weekday")
        is_dated = any(self.words[j] in (*spelled, "yr", "yyyy", "yy", "hr", "hh") for j in parts)
        if (is_dated or len(parts) > 2) and not all(map(self.blends, parts)):
            margins = set(self.margins())
            for j in parts:
                is_alone = j - 1 not in parts and j + 1 not in parts
                is_plain = self.words[j] in spelled and j in margins and not self.blends(j)
                has_few_zeros = j - 1 in parts or np.mean(self.known(j) == 0) < 0.3
                if (is_plain or not is_alone) and has_few_zeros:
                    self.reasons[j] = DATE
        # Without names, the parts must be in order.
        spans = [(1800, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 59)]
        for j, span in enumerate(
            spans[: self.size - 2] if self.size > 4 and not self.reasons else ()
        ):
            stamp = self.values[:, : j + 1] @ 100.0 ** np.arange(j, -1, -1)
            if not fits(j, *span) or not (np.diff(stamp) >= 0).all():
                break
            self.reasons |= dict.fromkeys(range(j + 1) if j else (), DATE)
            if seq.is_ordered(stamp):
                break

    def _intervals(self) -> None:
        """Start and end under any name: huge whole numbers, each end shortly after its start."""
        if self.size < 4 or len(self.values) < seq.SURELY_EVEN:
            return
        for j in range(min(3, self.size - 3)):
            start, end = self.values[:, j], self.values[:, j + 1]
            lengths = end - start
            if not (seq.is_whole(start) and seq.is_whole(end) and (lengths >= 0).all()):
                continue
            rest = np.abs(np.nan_to_num(self.values[:, j + 2 : j + 2 + PEERS])).mean(axis=0)
            if 10 * np.median(lengths) < np.ptp(start) and np.median(start) > 30 * np.median(rest):
                self.reasons |= {j: POSITIONS, j + 1: POSITIONS}
                for i in range(j + 2, min(j + 5, self.size - 1)):
                    if any((self.values[:, i] == lengths + one).all() for one in (0, 1)):
                        self.reasons[i] = POSITIONS
                return

    # Single columns.

    def by_name(self, j: int) -> str | None:
        name, text, column = self.name(j), self.words[j], self.known(j)
        whole, leads = seq.is_whole(column), self.leads(j)
        distinct = 2 * len(np.unique(column)) > len(column)
        if not name or self.is_member(j):
            return None
        if ID_NAME.fullmatch(name) and leads:
            # Beside "Reference" or "Sample 2", a column called "Sample" is a spectrum.
            rivals = any(
                other.startswith((text, "ref", "blank", "control", "background", "standard"))
                for i, other in self.words.items()
                if i != j
            )
            is_tally = np.mean(column == 0) > 0.3 or 10 < len(np.unique(column)) < len(column)
            is_measured = is_tally and (np.diff(column) < 0).any() and self.blends(j)
            is_decimal = j == 0 and not rivals and seq.last_digit(column) and self.differs(j)
            if not is_measured if whole else is_decimal:
                return IDENTIFIERS
        first = text.partition(" ")[0]
        has_siblings = text != first and any(
            other.startswith(first + " ") and other != text for other in self.words.values()
        )
        if not has_siblings and seq.is_one_way(column) and self._is_named_axis(j):
            return AXIS
        if names_of.LENGTH.fullmatch(text) or text == "depth":
            others = (other for i, other in self.words.items() if i != j and i in self.plain)
            if any(map(names_of.BODY_SIZE.fullmatch, others)) and not self.is_outsider(j):
                return None
        kinds = {
            POSITIONS: (names_of.POSITION.fullmatch(text) and whole and distinct)
            or (names_of.LENGTH.fullmatch(text) and column.min() > 0),
            ANNOTATION: names_of.ANNOTATION.fullmatch(text)
            or names_of.SETTING.fullmatch(text)
            or (whole and names_of.COUNT.fullmatch(text)),
            IDENTIFIERS: whole and ID_NAME.fullmatch(name),
            COUNTER: whole and not has_siblings and names_of.COUNTER.fullmatch(text),
        }
        reason = next((kind for kind, holds in kinds.items() if holds), None)
        if reason and not self.differs(j):
            self.doubts[j] = "it is named like annotation, but has values like the measurements'"
            return None
        return reason

    def _is_named_axis(self, j: int) -> bool:
        column, text, leads = self.known(j), self.words[j], self.leads(j)
        is_long = len(column) >= seq.SURELY_EVEN
        if names_of.SWEPT_OR_MEASURED.fullmatch(text):
            is_first = leads and AXIS not in self.reasons.values()
            if seq.is_regular(column, straight=not is_first) or (is_long and seq.is_even(column)):
                return True
            self.doubts[j] = ONE_WAY
            stands_out = self.is_outsider(j) or self.is_apart(j)
            return is_first and stands_out and self.are_spectra(j)
        if AXIS_NAME.fullmatch(self.name(j)):
            return leads or is_long
        is_placed = leads or self.is_outsider(j) or seq.is_regular(column)
        return is_long and is_placed and bool(names_of.SWEPT.fullmatch(text))

    def _by_neighbours(self, j: int) -> str | None:
        """A name that could be a measurement's, in a place where no measurement would stand."""
        text, is_outsider = self.words[j], self.is_outsider(j)
        beside = [self.reasons.get(i) in (POSITIONS, ANNOTATION) for i in (j - 1, j + 1)]
        if names_of.PERHAPS_ANNOTATION.fullmatch(text):
            is_odd = any(beside) or j in self.among_text
            is_odd |= is_outsider and (self.is_apart(j) or self.is_unlike(j))
            near = {self.words.get(i) for i in (j - 1, j, j + 1)}
            is_odd |= self.is_apart(j) and {"mass", "rt"} <= near
        elif j in self.among_text or all(beside):
            is_odd = is_outsider or self.is_unlike(j)
        else:
            is_place = COORDINATES in (self.reasons.get(j - 1), self.reasons.get(j + 1))
            is_odd = is_outsider and (any(beside) or is_place) and self.is_unlike(j)
        return ANNOTATION if is_odd and not self.blends(j) else None

    def _peel(self, order: list[int], leading: bool) -> None:
        """From one edge inwards, the columns whose values alone give them away."""
        for j in order[:-1] if len(self.values) > 1 else ():
            column = self.known(j)
            if leading and self.names and not self.name(j) and self._is_index(j):
                self.reasons[j] = NO_NAME
                continue
            if len(column) < 0.9 * len(self.values):
                return
            if seq.is_counter(column) and not any(map(seq.is_counter, self.peers(j)[3:])):
                self.reasons[j] = COUNTER
            elif self._is_axis(j, leading):
                self.reasons[j] = ROW_NUMBERS if seq.counts_rows(column) else AXIS
            else:
                return

    def _is_index(self, j: int) -> bool:
        """pandas and R write an index without a name, but a spectrum may have lost its name too."""
        column, is_whole = self.known(j), seq.is_whole(self.known(j))
        is_alone = 2 * (self.names or []).count("") < self.size or seq.is_index(column)
        if not is_alone or {COORDINATES, AXIS} & set(self.reasons.values()):
            return False
        if len(column) < seq.SURELY_EVEN or seq.is_counter(column):
            return True
        if (np.diff(column) >= 0).all() or seq.is_ordered(column):
            return is_whole or not seq.has_twin(column, self.peers(j))
        is_plain = not seq.are_curves(column[None]) and (is_whole or len(column) < 12)
        return self.is_apart(j) or (is_plain and not self.blends(j))

    def _is_axis(self, j: int, leading: bool) -> bool:
        """Whether a column that runs one way is an axis, rather than something that grows."""
        column, name = self.known(j), self.name(j)
        short = len(column) < seq.SURELY_ORDERED
        if not seq.is_one_way(column) or (short and not seq.counts_rows(column)):
            return False
        peers, apart = self.peers(j), self.is_apart(j)
        if 2 * sum(map(seq.is_even, peers)) > len(peers):
            return False
        if seq.counts_rows(column):
            return leading or not self.is_member(j)
        is_straight = seq.is_regular(column, straight=True)
        is_second = AXIS in self.reasons.values()
        if seq.has_twin(column, peers) or (not is_straight and (is_second or self.follows(j))):
            return False
        unnamed = not name or bool(names_of.DEFAULT_NAME.fullmatch(name))
        regular = seq.is_regular(column) and not any(map(seq.is_regular, peers))
        smooth = regular or (seq.is_smooth(column) and not any(map(seq.is_smooth, peers)))
        alone = not any(map(seq.is_trend, peers))
        # Where the others drift too, a smaller column is the faintest of them.
        apart = apart and (alone or regular or np.abs(column).mean() > np.abs(peers).mean())
        # A baseline's slow drift stays among the absorbances and shares, within one decade.
        is_faint = np.abs(column).max() <= min(1, 10 * np.abs(column).min())
        if self.is_outsider(j):
            found = smooth or (not self.blends(j) and (leading or self.are_spectra(j)))
        elif is_faint and not seq.is_even(column):
            found = False
        elif not leading:
            found = regular and apart and not self.is_member(j)
        elif unnamed:
            is_set = smooth or apart or seq.are_curves(peers)
            found = regular or (smooth and apart) or (alone and is_set)
        elif self.is_member(j):
            found = regular and apart
        else:
            found = is_straight and regular and (apart or not self.blends(j))
            is_set = seq.is_ordered(column) if apart else smooth and not self.blends(j)
            is_clock = apart and column.min() > 1e9  # Seconds since 1970.
            is_spectral = len(peers) >= seq.SURELY_EVEN and self.are_spectra(j)
            found |= alone and is_set and (is_clock or is_spectral)
        if not found and alone and (leading or regular):
            self.doubts[j] = ONE_WAY
        return found

    def _row_numbers(self) -> None:
        top, bottom = self.values[0], self.values[-1]
        for j in np.flatnonzero((bottom - top == len(self.values) - 1) & (top**2 == top)).tolist():
            is_open = self.name(j) and not self.is_member(j) and seq.counts_rows(self.values[:, j])
            if is_open and not any(map(seq.is_even, self.peers(j))):
                self.reasons.setdefault(j, ROW_NUMBERS)

    def _doubt(self, j: int) -> str | None:
        if j in self.among_text:
            return "it stands among the labels"
        if not self.is_outsider(j) or 5 * sum(map(self.is_outsider, self.plain)) > self.size:
            return None
        if self.series == {"0"}:
            return "the other columns are named by numbers, as a spectrum's are"
        return "its name and its scale are unlike the others'" if self.is_apart(j) else None

    def _rulers(self) -> list[int]:
        """The few named columns that are five times as large as any other."""
        places = [j for j in self.edges if j not in self.reasons and self.name(j)]
        sizes = np.linalg.norm(np.nan_to_num(self.values[:, places]), axis=0)
        order = np.argsort(-sizes)[: len(places) // 4 + 1]
        stop = np.flatnonzero(sizes[order[:-1]] > 5 * sizes[order[1:]]).max(initial=-1) + 1
        return [places[i] for i in order[:stop] if not self.is_member(places[i])]
