"""From a table to its measurements: what is left out, what is in doubt, and the rows' names."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from ..matrix import Options, Stored
from ..names import counted, find_name, join_labels
from ..source import ReadError
from . import sequences as seq
from .annotations import AXIS, COORDINATES, NAMING, Columns
from .exports import choose_quantity
from .long import pivot
from .neighbours import ROWS
from .table import Table, as_labels
from .totals import find_totals, tool_summaries
from .vocabulary import AXIS_NAME, SWEPT, words

# Substitutions (A[C>A]A, C>A, AC>CA) and indels (1:Del:C:0), as COSMIC writes them.
_MUTATION = re.compile(r"[ACGT]>[ACGT]|^\d:(Del|Ins):[CTRM]:\d")
_ASKED, _EMPTY, _TOOL = "as asked", "no numbers", "a counting tool's summary"
_REPEATED = "the axis again"


def measurements(table: Table, options: Options, format: str) -> Stored:
    """The matrix of a table. Every row and column that it lacks is named in a note."""
    if not len(table.values):
        raise ReadError("it has a header but no rows of data.")
    selection = _Selection(table, options)
    stored = selection.pivoted() or selection.matrix()
    stored.format, stored.key = format, stored.key or table.key
    stored.dropped, stored.kept = selection.dropped, selection.kept
    return stored


class _Selection:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.dropped: set[str] = set()
        self.kept: set[str] = set()
        self.notes: list[str] = []
        self.places = sorted(j for j in (*table.columns, *table.texts) if j >= 0)
        titles = [table.title(j) for j in self.places] if options.drop or options.keep else []
        self.unwanted = {self.places[i] for i in _find(options.drop, titles, self.dropped)}
        self.wanted = {self.places[i] for i in _find(options.keep, titles, self.kept)}
        self.numbered: dict[int, np.ndarray] = {}
        self.reasons: dict[int, str] = {}
        self.doubts: dict[int, str] = {}

        self._say("column", dict.fromkeys(sorted(self.unwanted), _ASKED), table.shown)
        for j in self.unwanted:
            table.texts.pop(j, None)
        for j in table.columns[: options.label_columns or 0]:
            if j < (options.label_columns or 0) and j not in self.unwanted:
                table.texts[j] = as_labels(table.values[:, table.columns.index(j)])
        table.select([j for j in table.columns if j not in table.texts])
        table.texts = {j: texts for j, texts in table.texts.items() if any(texts)}
        choose_quantity(table, options, self.wanted)
        blank = np.flatnonzero(np.isnan(table.values[0]))
        empty = [table.columns[i] for i in blank[np.isnan(table.values[:, blank]).all(axis=0)]]
        empty = [j for j in empty if j not in table.faults or j not in self.wanted]
        named = [j for j in empty if table.names and table.names[j] and j not in self.unwanted]
        self._say("column", dict.fromkeys(named, _EMPTY), table.shown)
        self._without(empty)

    def pivoted(self) -> Stored | None:
        table = self.table
        if self.options.label_columns is not None or table.convention or self.wanted:
            return None
        if len(table.columns) > 40:
            return None
        rest = Table(**vars(table))
        rest.select([j for j in table.columns if j not in self.unwanted])
        if stored := pivot(rest, self.options):
            stored.notes += self.notes
            self.notes = stored.notes
            for axis, names in enumerate((stored.row_names, stored.column_names)):
                self._trim(stored, axis, dict.fromkeys(tool_summaries(names), _TOOL))
                self._trim_totals(stored, axis)
        return stored

    def matrix(self) -> Stored:
        table, options = self.table, self.options
        labels = {table.shown(j) if j >= 0 else "": texts for j, texts in table.texts.items()}
        summaries = sorted({i for texts in labels.values() for i in tool_summaries(texts)})
        has_data = len(summaries) < len(table.values)
        if options.label_columns is None and len(table.columns) > 1 and has_data:
            self._leave_out_annotation(summaries)
        for j in self.unwanted:  # A faulty column that is dropped needs no repair.
            table.faults.pop(j, None)
        table.check()
        if not set(table.columns) - self.unwanted:
            raise ReadError("no column of numbers is left.")

        stored = Stored(table.values, "", convention=table.convention, notes=table.notes)
        stored.notes += self.notes
        self.notes = stored.notes
        if shown := [title for title in labels if title]:
            stored.notes.append(f"Took {counted('column', shown)} as labels.")
        self._name_rows(stored, labels)
        stored.column_names = [table.title(j) for j in table.columns]
        places = [column for j, column in self.numbered.items() if self.reasons[j] == COORDINATES]
        stored.image_shape = seq.raster_shape(*places[:2]) if len(places) > 1 else None

        blank = np.flatnonzero(np.isnan(table.values[:, 0]))
        blank = blank[np.isnan(table.values[blank]).all(axis=1)].tolist()
        self._trim(stored, 0, dict.fromkeys(blank, _EMPTY) | dict.fromkeys(summaries, _TOOL))
        if summaries:
            stored.convention = "columns", "a counting tool writes one gene per row"
        if labels and min(stored.values.shape) >= seq.SURELY_ORDERED:
            rows = Columns(stored.values.T, stored.row_names)
            rows.judge_names()
            self._trim(stored, 0, rows.reasons)

        # A total may count a dropped column or not, so it is looked for before and after.
        places_of = np.array(table.columns)
        places_of = places_of[
            self._trim(stored, 1, dict.fromkeys(tool_summaries(stored.column_names), _TOOL))
        ]
        places_of = places_of[self._trim_totals(stored, 1)]
        if (unwanted := np.isin(places_of, list(self.unwanted))).any():
            stored.keep(1, ~unwanted)
            places_of = places_of[~unwanted][self._trim_totals(stored, 1, quiet=True)]
        self._trim_totals(stored, 0)
        names = table.names
        stored.column_names = names and [names[j] or f"column {j + 1}" for j in places_of]
        self._advise(stored, labels)
        return stored

    def _leave_out_annotation(self, summaries: list[int]) -> None:
        table = self.table
        values = np.delete(table.values, summaries, axis=0) if summaries else table.values
        reasons = _repeated_axis(table, values) or _copied_axis(table, values)
        doubts = {}
        if not reasons:
            names = table.names and [table.names[j] for j in table.columns]
            columns = Columns(values, names, _among_text(table))
            columns.judge()
            reasons = {table.columns[i]: why for i, why in sorted(columns.reasons.items())}
            doubts = {table.columns[i]: why for i, why in columns.doubts.items()}
        self.reasons = {j: why for j, why in reasons.items() if j not in self.wanted}
        told = self.wanted | self.unwanted
        self._say("column", {j: why for j, why in reasons.items() if j not in told}, table.shown)
        self.doubts = {j: why for j, why in doubts.items() if j not in told and j not in reasons}
        for j, why in self.reasons.items():
            if why in NAMING and j not in self.unwanted:
                self.numbered[j] = table.values[:, table.columns.index(j)]
        self._without(self.reasons)

    def _name_rows(self, stored: Stored, labels: dict[str, list[str]]) -> None:
        if labels:
            stored.row_names, _ = join_labels(labels)
        if self.numbered and (not labels or len(set(stored.row_names or ())) < len(stored.values)):
            numbered = {str(j): as_labels(column) for j, column in self.numbered.items()}
            stored.row_names, _ = join_labels(numbered | labels)

    def _trim_totals(self, stored: Stored, axis: int, quiet: bool = False) -> np.ndarray:
        names = stored.column_names if axis else stored.row_names
        if not isinstance(stored.values, np.ndarray) or not stored.values.size:
            return np.ones(stored.values.shape[axis], dtype=bool)
        reasons, doubts = find_totals(stored.values.T if axis else stored.values, names)
        if not quiet:
            self._doubt("column" if axis else "row", doubts, _shown(names))
        return self._trim(stored, axis, reasons)

    def _trim(self, stored: Stored, axis: int, reasons: dict[int, str]) -> np.ndarray:
        """Leave out rows or columns, unless they are to be kept. Return which remain."""
        names = stored.column_names if axis else stored.row_names
        remain = np.ones(stored.values.shape[axis], dtype=bool)
        index = sorted(reasons)
        titles = [names[i] if names else str(i + 1) for i in index]
        kept = _find(self.options.keep, titles, self.kept)
        _find(self.options.drop, titles, self.dropped)
        reasons = {i: reasons[i] for position, i in enumerate(index) if position not in kept}
        self._say("column" if axis else "row", reasons, _shown(names))
        remain[list(reasons)] = False
        stored.keep(axis, remain)
        return remain

    def _without(self, places: Iterable[int]) -> None:
        self.table.select(sorted(set(self.table.columns).difference(places)))

    def _say(self, noun: str, reasons: dict[int, str], shown: Callable[[int], str]) -> None:
        for why, items in _grouped(reasons, shown).items():
            undo = "" if why in (_ASKED, _EMPTY) else "; --keep NAME brings one back"
            self.notes.append(f"Left out {counted(noun, items, 20)}: {why}{undo}.")

    def _doubt(self, noun: str, doubts: dict[int, str], shown: Callable[[int], str]) -> None:
        for why, items in _grouped(doubts, shown).items():
            self.notes.append(
                f"Kept {counted(noun, items)}, in doubt: {why}; --drop NAME leaves one out."
            )

    def _advise(self, stored: Stored, labels: dict[str, list[str]]) -> None:
        """Find a mutational catalog's convention, and point out what is in doubt."""
        table = self.table
        left = set(stored.column_names or map(table.title, table.columns))
        doubts = self.doubts
        self._doubt(
            "column", {j: why for j, why in doubts.items() if table.title(j) in left}, table.shown
        )
        mutations = any(all(map(_MUTATION.search, filter(None, t))) for t in labels.values())
        titled = any(re.fullmatch(r"(?i)'mutation[ _.]?types?'", title) for title in labels)
        if (mutations or titled) and not np.allclose(
            np.nansum(stored.values, axis=0), 1, atol=0.01
        ):
            stored.convention = "columns", "a mutational catalog has one mutation type per row"
        elif (mutations or AXIS in self.reasons.values()) and not (
            self.options.samples or stored.convention
        ):
            self.notes.append("If each column is one spectrum or profile, pass --samples columns.")


def _find(asked: Iterable[str], titles: list[str], found: set[str]) -> set[int]:
    """Where the ``asked`` names are among ``titles``. Those that occur are added to ``found``."""
    places = {name: find_name(name, titles) for name in asked}
    found.update(name for name in places if places[name])
    return {i for index in places.values() for i in index}


def _shown(names: list[str] | None) -> Callable[[int], str]:
    return lambda i: repr(names[i]) if names and names[i] else str(i + 1)


def _grouped(reasons: dict[int, str], shown: Callable[[int], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for i, why in reasons.items():
        groups[why].append(shown(i))
    return groups


def _among_text(table: Table) -> set[int]:
    """The columns that text parts from the main block of numbers, if there is such a block."""
    blocks = np.searchsorted(sorted(table.texts), table.columns)
    sizes = np.bincount(blocks)
    if 2 * sizes.max() <= len(blocks):
        return set()
    return set(np.flatnonzero(blocks != sizes.argmax()).tolist())


def _repeated_axis(table: Table, values: np.ndarray) -> dict[int, str]:
    """The columns of x in x, y, x, y: spectra side by side, each with its own copy of the axis."""
    size, top = values.shape[1], values[:ROWS]
    first = top[:, 0][~np.isnan(top[:, 0])]
    if len(first) < 3 or not seq.is_one_way(first):
        return {}
    for period in (p for p in (2, 3, 4) if size >= 2 * p and size % p == 0):
        places = table.columns[::period]
        said = [re.sub(r"[ ._]?\d+$", "", table.title(j)) for j in (*places, table.columns[1])]
        is_named = said[0] != said[-1] and all(
            AXIS_NAME.fullmatch(name) or SWEPT.fullmatch(words(name)) for name in said[:-1]
        )
        if not is_named and len(first) < seq.SURELY_EVEN:
            continue
        axes, step = top[:, ::period], np.median(np.abs(np.diff(first)))
        if not all(seq.is_one_way(axis[~np.isnan(axis)]) for axis in axes.T[:20]):
            continue
        if np.allclose(top[:, 1], top[:, 0], atol=step / 2) or (
            not is_named and np.ptp(axes[0]) > step / 20
        ):
            continue
        agree = ~(np.abs(values[:, ::period] - values[:, :1]) > step / 2).any(axis=0)
        if not agree.all():
            if not is_named:
                continue
            raise ReadError(
                f"its spectra have different axes, in columns {places[0] + 1} and "
                f"{places[int(agree.argmin())] + 1}. Resample them to one axis; "
                "--label-columns 0 reads every column as data."
            )
        _name_spectra(table, period)
        table.convention = "columns", "each spectrum stands beside its axis"
        return dict.fromkeys(places, _REPEATED) | {places[0]: AXIS}
    return {}


def _copied_axis(table: Table, values: np.ndarray) -> dict[int, str]:
    """The columns of x in x, y, y, x, y, x, y: groups of spectra that differ in number."""
    if len(values) < 2 * seq.SURELY_ORDERED:
        return {}
    for axis in values.T[:2]:
        copies = np.flatnonzero((values[0] == axis[0]) & (values[-1] == axis[-1]))
        if len(copies) > 2 and np.diff(copies).min() > 1 and seq.is_ordered(axis):
            places = [table.columns[i] for i in copies if np.array_equal(values[:, i], axis)]
            if len(places) > 2:
                table.convention = "columns", "the spectra stand beside their axis"
                return dict.fromkeys(places, _REPEATED) | {places[0]: AXIS}
    return {}


def _name_spectra(table: Table, period: int) -> None:
    """A spectrum's name often stands above its axis, or on the line above the header."""
    names = table.names
    if names and len({names[j] for j in table.columns[1::period]}) == 1:
        above = table.groups or names
        for i, j in enumerate(table.columns):
            own = above[table.columns[i - i % period]] or above[j]
            if i % period and not AXIS_NAME.fullmatch(own):
                names[j] = own if period == 2 else f"{own} {names[j]}".strip()
