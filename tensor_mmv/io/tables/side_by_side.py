"""Spectra side by side, each or each group with its own copy of the axis: x, y, y, x, y, x, y."""

import re

import numpy as np

from ..source import ReadError
from . import sequences as seq
from .annotations import AXIS
from .neighbours import ROWS
from .table import Table
from .vocabulary import AXIS_NAME, SWEPT, words


def repeated_axis(table: Table, values: np.ndarray) -> dict[int, str]:
    """The places of the axis and of its copies, each with its reason."""
    size, top = values.shape[1], values[:ROWS]
    # The copies come at even intervals or, in a long table, wherever the same ends recur.
    patterns = [np.arange(0, size, p) for p in (2, 3, 4) if size >= 2 * p and size % p == 0]
    for j in (0, 1) if len(values) >= 2 * seq.SURELY_ORDERED else ():
        same = np.flatnonzero((values[[0, -1]] == values[[0, -1], j : j + 1]).all(axis=0))
        patterns += [same] * (len(same) > 2 and bool(np.diff(same).min() > 1))
    for copies in patterns:
        axes = [axis[~np.isnan(axis)] for axis in top[:, copies[:20]].T]
        if len(axes[0]) < 3 or not all(map(seq.is_one_way, axes)):
            continue
        first, step = copies[0], np.median(np.abs(np.diff(axes[0])))
        places = [table.columns[i] for i in (*copies, first + 1)]
        *said, other = (re.sub(r"[ ._]?\d+$", "", table.title(j)) for j in places)
        is_named = said[0] != other and all(
            AXIS_NAME.fullmatch(name) or SWEPT.fullmatch(words(name)) for name in said
        )
        is_close = len(axes[0]) >= seq.SURELY_EVEN and not np.ptp(top[0, copies]) > step / 20
        if not (is_named or is_close) or np.allclose(
            top[:, first + 1], top[:, first], atol=step / 2
        ):
            continue
        differ = (np.abs(values[:, copies] - values[:, [first]]) > step / 2).any(axis=0)
        if not differ.any():
            _name_spectra(table, copies.tolist())
            table.convention = "columns", "the spectra stand beside their axis"
            return dict.fromkeys(places[:-1], "the axis again") | {places[0]: AXIS}
        if is_named:
            raise ReadError(
                f"its spectra have different axes, in columns {places[0] + 1} and "
                f"{places[int(differ.argmax())] + 1}. Resample them to one axis; "
                "--label-columns 0 reads every column as data."
            )
    return {}


def _name_spectra(table: Table, copies: list[int]) -> None:
    """A spectrum's name often stands above its axis, or on the line above the header."""
    groups = np.split(np.array(table.columns), copies)[1:]
    if (names := table.names) and len({names[j] for group in groups for j in group[1:2]}) == 1:
        above = table.groups or names
        for axis, *spectra in groups:
            for j in spectra:
                if not AXIS_NAME.fullmatch(own := above[axis] or above[j]):
                    names[j] = own if len(spectra) == 1 else f"{own} {names[j]}".strip()
