"""How to draw the components and their weights, and the few bytes that the page needs for it.

A view has a ``layout``, which all components share, and ``draw`` gives one record for each row.
"""

import base64
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

_BUDGET = 1_200_000  # Bytes for the profiles of all components, and as many for their weights.
_CURVE_POINTS, _IMAGE_PIXELS, _STRIP_BARS = 1400, 200**2, 300
_MOST_BARS, _MOST_GROUPED, _LEADING = 100, 200, 10
_SMOOTH = 0.6  # The correlation between neighbours that shows an order to have a meaning.
_LONGEST_LABEL = 60
_NUMBER = re.compile(r"([^\d+-]*?)([+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*|\s*/?\s*cm\^?-1\)?)")
_SUBSTITUTION = re.compile(r"[ACGT]{1,2}>[ACGT]{1,2}")

Record = dict[str, Any]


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
    """Labels for the page. Unnamed lines are numbered from 0, as in the files of ``--factors``."""

    given: Sequence[str] | None
    noun: str
    image: Image | None = None
    """The image whose pixels the lines are, if they are."""

    def __getitem__(self, i: int) -> str:
        if self.image and not self.given:
            return "pixel ({}, {})".format(*np.unravel_index(i, self.image.shape, self.image.order))
        label = (self.given[i] if self.given else "") or f"{self.noun}_{i}"
        return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


@dataclass(frozen=True)
class View:
    layout: Record
    draw: Callable[[np.ndarray], list[Record]]


def feature_view(names: Names, H: np.ndarray, count: int) -> View:
    """The view that suits profiles like ``H``, of which ``count`` will be drawn."""
    f, room = H.shape[1], max(_BUDGET // count, 64)
    if names.image:
        return _image(names.image, room)
    smooth = _is_smooth(H)
    axis, unit = _numbers(names.given)
    if axis is not None and (smooth or (f >= 8 and _is_measured(axis, unit))):
        return _curve(axis, unit, room)
    found = [_SUBSTITUTION.search(name) for name in (names.given or ())[: _MOST_GROUPED + 1]]
    if found and f <= _MOST_GROUPED and all(found):
        groups = [match.group() for match in found if match]
        return _bars(names, np.argsort(groups, kind="stable"), sorted(groups))
    if smooth and names.given is None:
        return _curve(np.arange(f), "feature", room)
    return _bars(names, np.arange(f)) if f <= _MOST_BARS else _leading(names)


def sample_view(names: Names, W: np.ndarray, count: int, as_shares: bool) -> View:
    """The view of the weights. ``W`` sets an order of the samples that holds for every K."""
    n, room = len(W), max(_BUDGET // count, 64)
    if names.image:
        return _image(names.image, room)
    parts = shares(W.T).T
    in_order = n <= _MOST_BARS or _is_smooth((parts if as_shares else W).T)
    order = np.arange(n) if in_order else np.lexsort((-parts.max(axis=1), parts.argmax(axis=1)))
    starts = _starts(n, min(_STRIP_BARS, room))
    sizes = np.diff(starts, append=n)
    labels = [
        names[order[start]] + f" and {size - 1} more" * int(size > 1)
        for start, size in zip(starts, sizes, strict=True)
    ]

    def draw(rows: np.ndarray) -> list[Record]:
        values = (shares(rows) if as_shares else rows)[:, order]
        return [_packed(row) for row in np.add.reduceat(values, starts, axis=1) / sizes]

    layout = {"kind": "strip", "labels": labels, "sorted": not in_order, "shares": as_shares}
    return View(layout, draw)


def shares(rows: np.ndarray) -> np.ndarray:
    """Each column scaled to a sum of 1."""
    return rows / np.maximum(rows.sum(axis=0), 1e-300)


def _is_smooth(rows: np.ndarray) -> bool:
    if rows.shape[1] < 12:
        return False
    roots = np.sqrt(rows)  # So that one tall peak does not decide.
    roots -= roots.mean(axis=1, keepdims=True)
    neighbours = np.sum(roots[:, 1:] * roots[:, :-1], axis=1)
    return bool(np.median(neighbours / np.maximum(np.sum(roots**2, axis=1), 1e-300)) > _SMOOTH)


def _numbers(names: Sequence[str] | None) -> tuple[np.ndarray | None, str]:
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
    unit = after.strip(" _/()[]") or before.strip(" _.")
    return np.array(values), "" if unit == "X" else unit[
        :_LONGEST_LABEL
    ]  # R puts X before numbers.


def _is_measured(axis: np.ndarray, unit: str) -> bool:
    """Whether the numbers are positions, and not counters (``gene7``) or identifiers."""
    if np.any(axis % 1):
        return True
    steps = np.abs(np.diff(axis))
    is_counter = np.median(steps) == 1 and (bool(unit) or axis.min() <= 1)
    return not is_counter and bool(np.mean(steps == np.median(steps)) > 0.75)


def _starts(length: int, most: int) -> np.ndarray:
    """Where each of at most ``most`` even bins begins."""
    bins = min(length, most)
    return np.arange(bins) * length // bins


def _packed(values: np.ndarray) -> Record:
    """One byte a value, which is finer than the pictures' pixels."""
    low, high = min(float(values.min()), 0), max(float(values.max()), 0)
    levels = np.rint(255 * (values - low) / (high - low or 1)).astype(np.uint8)
    return {"low": low, "high": high, "bytes": base64.b64encode(levels.tobytes()).decode()}


def _curve(axis: np.ndarray, unit: str, room: int) -> View:
    """A long curve keeps the lowest and the highest value of each bin, so that no peak is lost."""
    most = min(_CURVE_POINTS, room)
    starts = _starts(len(axis), most // 2)
    ends = np.r_[starts[1:], len(axis)] - 1
    x = axis if len(axis) <= most else np.c_[axis[starts], axis[ends]].ravel()

    def draw(rows: np.ndarray) -> list[Record]:
        if len(axis) > most:
            low, high = (pick.reduceat(rows, starts, axis=1) for pick in (np.minimum, np.maximum))
            rising = rows[:, starts] <= rows[:, ends]
            pairs = np.where(rising, low, high), np.where(rising, high, low)
            rows = np.stack(pairs, axis=2).reshape(len(rows), -1)
        return [_packed(row) for row in rows]

    return View({"kind": "curve", "x": x.tolist(), "unit": unit}, draw)


def _bars(names: Names, order: np.ndarray, groups: list[str] | None = None) -> View:
    layout = {"kind": "bars", "labels": [names[j] for j in order], "groups": groups}
    return View(layout, lambda rows: [_packed(row) for row in rows[:, order]])


def _leading(names: Names) -> View:
    """The features that most set a component apart. The largest alone would be the same in all."""

    def draw(rows: np.ndarray) -> list[Record]:
        records, total = [], rows.sum(axis=0)
        for row in rows:
            others = np.maximum(total - row, 0) / max(len(rows) - 1, 1)
            merit = np.abs(row)
            if len(rows) > 1:
                merit = row * np.log((row + 1e-300) / (0.9 * others + 0.1 * row + 1e-300))
            best = np.argpartition(-merit, _LEADING)[:_LEADING]
            best = best[np.argsort(-np.abs(row[best]), kind="stable")]
            values = [[names[j], float(f"{row[j]:.3g}"), float(f"{others[j]:.3g}")] for j in best]
            records.append({"leading": [value for value in values if value[1]]})
        return records

    return View({"kind": "leading"}, draw)


def _image(image: Image, room: int) -> View:
    """A large image is shrunk by the means of square blocks."""
    shape, most, step = image.shape, min(_IMAGE_PIXELS, room), 1
    while -(-shape[0] // step) * -(-shape[1] // step) > most:
        step += 1
    down, across = (np.arange(0, side, step) for side in shape)
    areas = np.outer(np.diff(down, append=shape[0]), np.diff(across, append=shape[1]))

    def draw(rows: np.ndarray) -> list[Record]:
        maps = np.add.reduceat(rows.reshape((-1, *shape), order=image.order), down, axis=1)
        maps = np.add.reduceat(maps, across, axis=2) / areas
        return [_packed(_without_glare(one)) for one in maps]

    return View({"kind": "image", "height": len(down), "width": len(across)}, draw)


def _without_glare(image: np.ndarray) -> np.ndarray:
    """A few bright pixels must not leave the rest blank."""
    return np.minimum(image, max(np.quantile(image, 0.998), image.max() / 4))
