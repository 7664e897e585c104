"""How to draw the profiles and the weights. The page and the figure follow the same views.

A view only picks and orders values, and never averages them: each one that is drawn was fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.ndimage import median_filter

from ..decomposition import Decomposition
from ..decomposition.describe import distinctiveness
from ..subspace.pairing import shares
from .labels import Image, Names, mutation_classes, positions, shortened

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
    rows, gaps = d.model.counted.rows, d.model.data.gaps
    n, f = rows.shape
    no_sample = np.zeros(n, bool) if gaps is None else gaps.sum(axis=1) == f
    no_feature = np.zeros(f, bool) if gaps is None else gaps.sum(axis=0) == n
    of_samples = image if image and image.size == n else None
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
    ranks = np.min([np.argsort(ranked(d), axis=1).min(axis=0) for d in fits], axis=0)
    most = max(min(room, _MOST_LISTED), int(np.sum(ranks < LEADING)))
    index, drawn = np.sort(np.argsort(ranks, kind="stable")[:most]), np.flatnonzero(ranks < LEADING)
    short = shortened([names[j] for j in drawn.tolist()], _LONGEST_NAME)
    ticks = dict(zip(np.searchsorted(index, drawn).tolist(), short, strict=True))
    return View("leading", names, index, blank, {"ticks": ticks})


def sample_view(names: Names, d: Decomposition, blank: np.ndarray, room: int) -> View:
    if names.image:
        return _image(names, names.image, blank, room)
    n, parts = len(blank), shares(d.weights * d.components.sum(axis=1))
    in_order = n <= _MOST_BARS or _is_smooth(np.maximum(parts, 0).T)
    order = np.arange(n) if in_order else np.lexsort((-parts.max(axis=1), parts.argmax(axis=1)))
    is_named = names.given and n <= _MOST_NAMED
    layout = {"ticks": _ticks(names, n) if is_named else None, "sorted": not in_order}
    return View("bars", names, order[_starts(n, min(room, _MOST_SAMPLES))], blank, layout)


def ranked(d: Decomposition) -> np.ndarray:
    """For each profile, the features in the order of ``Decomposition.top_features``."""
    apart = distinctiveness(d.model.data, d.weights, d.components)
    return np.argsort(-apart, axis=1, kind="stable")


def weight_unit(d: Decomposition, features: View) -> str:
    if d.model.closure:
        return "proportion"
    are_counts = d.model.data.is_counts and np.allclose(d.components.sum(axis=1), 1, atol=1e-3)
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
    steps = np.abs(np.diff(axis))
    usual = median_filter(steps, 7, mode="mirror")
    stretch = np.cumsum(np.r_[False, (steps > _GAP * usual) & (usual > 0)])[index]
    breaks = np.flatnonzero(np.diff(stretch)) + 1  # The first point after each gap.
    layout = {"x": axis[index].tolist(), "unit": unit, "breaks": breaks.tolist()}
    return View("curve", names, index, blank, layout)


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
