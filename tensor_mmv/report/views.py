"""How to draw the profiles and the weights. The page and the figure follow the same views.

A view only picks and orders values, and never averages them: each one that is drawn was fitted.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..decomposition import Decomposition
from ..subspace.pairing import shares
from .labels import Image, Names, dates, mutation_classes, positions, shortened

COLOURS = (
    *("#0b6fb3", "#d55e00", "#00875f", "#a5449a", "#a87b00", "#1593a8"),
    *("#c7324d", "#5f57c4", "#5f8a12", "#8a5a3c", "#cf5f9c", "#5b7590"),
)
SUBSTITUTIONS = {
    **{"C>A": "#03bcee", "C>G": "#010101", "C>T": "#e32926"},
    **{"T>A": "#b5b3b3", "T>C": "#a1ce63", "T>G": "#ebb6b4"},
}
"""The colours in which catalogues of signatures draw them."""
LEADING = 10

_MOST_BARS, _MOST_GROUPED, _MOST_NAMED = 100, 200, 40
_LONGEST_TICK, _LONGEST_NAME = 17, 40
_MOST_LISTED, _MOST_SAMPLES = 3000, 10_000
_MOST_DATED = 10**6
_PAUSE, _MARKS = 0.05, 8  # Of a date axis: the most that one gap takes, and about how many marks.
_DECADES = 100  # The ratio of large to small features from which each gets a scale of its own.
_SMOOTH = 0.6  # The correlation between neighbours that shows an order to have a meaning.
_GAP = 2.5  # Times the steps around it.


@dataclass(frozen=True)
class View:
    kind: Literal["curve", "bars", "leading", "image"]
    names: Names
    index: np.ndarray
    """The samples or features that are drawn, in their order."""
    blank: np.ndarray
    """For each sample or feature, whether the fit had no value of it."""
    layout: dict[str, Any] = field(default_factory=dict)
    """What this kind of picture needs besides, as JSON values."""

    def pick(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.blank, np.nan, values)[..., self.index]


def views_of(fits: Sequence[Decomposition], image: Image | None, room: int) -> tuple[View, View]:
    """Of the features and of the samples. Each component gets about ``room`` values of either.

    The first of the ``fits`` sets the kinds, and an order of the samples that holds for all.
    """
    d = fits[0]
    rows, (no_sample, no_feature) = d.inputs, d.unobserved
    of_samples = image if image and image.size == len(no_sample) else None
    features = Names(rows.feature_names, "feature", None if of_samples else image)
    return (
        feature_view(features, fits, no_feature, room // 3),
        sample_view(Names(rows.sample_names, "sample", of_samples), d, no_sample, room),
    )


def feature_view(names: Names, fits: Sequence[Decomposition], blank: np.ndarray, room: int) -> View:
    if names.image:
        return _image(names, names.image, blank, room)
    H, f = np.maximum(fits[0].components, 0), len(blank)
    smooth, (axis, unit) = _is_smooth(H), positions(names.given)
    if axis is not None and (smooth or (f >= 8 and _is_measured(axis, unit))):
        return _curve(names, H, axis, unit, blank, room)
    if f <= _MOST_GROUPED and (classes := mutation_classes(names.given)):
        return _signature(names, classes, blank)
    if smooth and names.given is None:
        return _curve(names, H, np.arange(f), "feature", blank, room)
    if f <= _MOST_BARS:
        return View("bars", names, np.arange(f), blank, {"ticks": _ticks(names, f)})
    ranks = np.full(f, f)
    for top in (top for d in fits for top in leading(d, _MOST_LISTED)):
        ranks[top] = np.minimum(ranks[top], np.arange(len(top)))
    most = max(min(room, _MOST_LISTED), int(np.sum(ranks < LEADING)))
    index, drawn = np.sort(np.argsort(ranks, kind="stable")[:most]), np.flatnonzero(ranks < LEADING)
    short = shortened([names[j] for j in drawn.tolist()], _LONGEST_NAME)
    ticks = dict(zip(np.searchsorted(index, drawn).tolist(), short, strict=True))
    return View("leading", names, index, blank, {"ticks": ticks})


def sample_view(names: Names, d: Decomposition, blank: np.ndarray, room: int) -> View:
    if names.image:
        return _image(names, names.image, blank, room)
    n = len(blank)
    if (days := dates(names.given if n <= _MOST_DATED else None)) is not None:
        order = np.argsort(days)[_starts(n, min(room, _MOST_SAMPLES))]
        return View("curve", names, order, blank, _calendar(days[order]))
    parts = shares(d.weights * d.components.sum(axis=1))
    in_order = n <= _MOST_BARS or _is_smooth(np.maximum(parts, 0).T)
    order = np.arange(n) if in_order else np.lexsort((-parts.max(axis=1), parts.argmax(axis=1)))
    is_named = names.given and n <= _MOST_NAMED
    layout: dict[str, Any] = {
        "ticks": _ticks(names, n) if is_named else None,
        "sorted": not in_order,
    }
    layout["names"] = _ticks(names, n) if names.given and n <= _MOST_GROUPED else None
    for key in (key for key in ("ticks", "names") if layout[key]):
        layout[key] = [layout[key][i] for i in order]
    return View("bars", names, order[_starts(n, min(room, _MOST_SAMPLES))], blank, layout)


def leading(d: Decomposition, count: int = LEADING) -> list[np.ndarray]:
    """For each component, the places of its ``top_features``. Their names may be repeated."""
    scores = d.components
    with suppress(ValueError):  # An old folder has none.
        scores = d.feature_scores
    best = np.argsort(-scores, axis=1, kind="stable")[:, :count]
    return [places[own[places] > 0] for own, places in zip(scores, best, strict=True)]


def percentages(d: Decomposition, features: View) -> np.ndarray | None:
    """What turns a profile into its percentage of each feature, where those differ by decades."""
    totals = d.weights.sum(axis=0) @ d.components
    is_list = features.kind == "bars" and features.names.given and "groups" not in features.layout
    if not (is_list and (totals > 0).any()):
        return None
    small, large = np.quantile(totals[totals > 0], [0.1, 1])
    if large < _DECADES * small:
        return None
    return np.outer(100 * d.weights.sum(axis=0), 1 / np.where(totals > 0, totals, np.inf))


def is_stacked(d: Decomposition, samples: View) -> bool:
    """Whether the weights are worth drawing one on another."""
    return samples.kind != "image" and min(d.weights.shape) > 1


def weight_unit(d: Decomposition, features: View) -> str:
    if d.inputs.closure:
        return "proportion"
    are_counts = d.inputs.are_counts and np.allclose(d.components.sum(axis=1), 1, atol=1e-3)
    return "mutations" if are_counts and "groups" in features.layout else "weight"


def colour_limits(values: np.ndarray) -> tuple[float, float]:
    """The ends of a map's scale. A few bright pixels must not leave the rest blank."""
    known = np.r_[0, values[~np.isnan(values)]]
    return float(known.min()), float(max(np.quantile(known, 0.998), known.max() / 4)) or 1.0


def _ticks(names: Names, size: int) -> list[str]:
    if not names.given:
        return list(map(str, range(size)))
    return shortened([names[i] for i in range(size)], _LONGEST_TICK)


def _is_smooth(rows: np.ndarray) -> bool:
    if rows.shape[1] < 12:
        return False
    roots = np.sqrt(rows)  # So that one tall peak does not decide.
    roots -= roots.mean(axis=1, keepdims=True)
    neighbours = np.sum(roots[:, 1:] * roots[:, :-1], axis=1)
    return bool(np.median(neighbours / np.maximum(np.sum(roots**2, axis=1), 1e-300)) > _SMOOTH)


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


def _curve(
    names: Names, H: np.ndarray, axis: np.ndarray, unit: str, blank: np.ndarray, room: int
) -> View:
    """A long curve keeps the highest point of each bin, so that no peak is lost."""
    heights = (H / np.maximum(H.max(axis=1, keepdims=True), 1e-300)).max(axis=0)
    starts = _starts(len(axis), room)
    index = starts + [part.argmax() for part in np.split(heights, starts[1:])]
    return View("curve", names, index, blank, _axis(axis, unit, index))


def _axis(x: np.ndarray, unit: str, index: np.ndarray | slice = slice(None)) -> dict[str, Any]:
    steps = np.abs(np.diff(x))
    # Not ndimage's median_filter, which can crash the process in SciPy 1.15.0.
    usual = np.median(sliding_window_view(np.pad(steps, 3, "reflect"), 7), axis=1)
    stretch = np.cumsum(np.r_[False, (steps > _GAP * usual) & (usual > 0)])[index]
    breaks = np.flatnonzero(np.diff(stretch)) + 1  # The first point after each gap.
    return {"x": x[index].tolist(), "unit": unit, "breaks": breaks.tolist()}


def _calendar(days: np.ndarray) -> dict[str, Any]:
    """A date axis. The long gaps between campaigns are closed up, and each has its own marks."""
    from matplotlib.dates import AutoDateLocator, num2date

    layout, steps = _axis(days, ""), np.diff(days)
    longest = max(_PAUSE * steps[steps < _PAUSE * np.ptp(days)].sum(), _GAP * np.median(steps))
    x = days[0] + np.r_[0, np.cumsum(np.minimum(steps, longest))]
    marked = []
    for run in np.split(days, np.flatnonzero(steps > longest) + 1):
        most = int(np.ceil(_MARKS * np.ptp(run) / np.ptp(x)))
        locator = AutoDateLocator(minticks=1, maxticks=most + 1)
        ticks = locator.tick_values(*num2date(run[[0, -1]])) if most > 2 else run[:1]
        marked += [tick for tick in ticks if run[0] <= tick <= run[-1]] or [run[0]]
    form = "%Y-%m-%d" if np.diff(marked).min(initial=1) >= 1 else "%Y-%m-%d %H:%M"
    marks = [[float(np.interp(day, days, x)), f"{num2date(day):{form}}"] for day in marked]
    return layout | {"x": x.tolist(), "marks": marks}


def _signature(names: Names, classes: list[tuple[str, str]], blank: np.ndarray) -> View:
    order = sorted(range(len(classes)), key=classes.__getitem__)
    sizes = np.unique([group for group, _ in classes], return_counts=True)
    groups = [
        {"name": str(name), "size": int(size), "colour": SUBSTITUTIONS.get(name, COLOURS[g % 12])}
        for g, (name, size) in enumerate(zip(*sizes, strict=True))
    ]
    layout = {"ticks": [classes[j][1] for j in order], "groups": groups}
    return View("bars", names, np.array(order), blank, layout)


def _image(names: Names, image: Image, blank: np.ndarray, room: int) -> View:
    """Of a large image, every ``step``-th row and column."""
    pixels, step = np.arange(image.size).reshape(image.shape, order=image.order), 1
    while pixels[::step, ::step].size > room:
        step += 1
    pixels = pixels[::step, ::step]
    layout = {"height": pixels.shape[0], "width": pixels.shape[1], "step": step}
    return View("image", names, pixels.ravel(), blank, layout)
