"""The figure of the components: the stacked weights, and each one's profile and verdict."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..decomposition import Decomposition
from ..subspace.linalg import unit_sums
from ..text import one_line
from . import wording
from .labels import Image, shortened
from .origin import origin_of
from .plotting import NotebookFigure
from .views import (
    COLOURS,
    View,
    colour_limits,
    is_stacked,
    leading,
    percentages,
    views_of,
    weight_unit,
)

_WIDTH, _TITLE, _PLOT, _STACK = 7.2, 0.58, 0.85, 1.0  # Inches. A journal's page is about that wide.
_ROWS = 8  # More components go on in further columns.
_ROOM = 300_000
_MOST_APART = 200  # Bars that have gaps between them, and show their intervals.
_STYLE: Any = {
    "font.size": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "text.parse_math": False,  # Names are text, whatever they hold.
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
}


def plot_components(d: Decomposition, image: Image | None = None) -> Figure:
    """What :meth:`Decomposition.plot` draws."""
    features, samples = views_of([d], image or origin_of(d.inputs).image, _ROOM)
    columns = max(1, round(np.sqrt(d.k / _ROWS) + 0.3))
    rows = max(1, -(-d.k // columns))
    plot = _PLOT * (1.5 if {"image", "leading"} & {features.kind, samples.kind} else 1)
    pitch = _TITLE + plot + max(_margin(features), _margin(samples))
    stacks = 0 if not is_stacked(d, samples) else 1 if d.inputs.closure else 2
    above = stacks and stacks * (_STACK + 0.12) + _margin(samples, "names") + 0.1
    width, height = columns * _WIDTH, above + rows * pitch
    split = {"leading": 2.6, "image": 2.6}.get(features.kind, 4.2)
    start = 1.35 if features.kind == "leading" else 0.6
    summary, top, to_percent = d.summary(), leading(d), percentages(d, features)
    profiles, ends = np.stack([d.components, *d.bands], axis=1), (d.weights, d.weights)
    with suppress(ValueError):  # An old folder has none.
        ends = d.intervals

    def place(left: float, right: float, top: float, size: float) -> Axes:
        box = left / width, (top - size) / height, (right - left) / width, size / height
        return figure.add_axes(box)

    with rc_context(_STYLE):
        figure = NotebookFigure(figsize=(width, height), dpi=150)
        FigureCanvasAgg(figure)
        unit = weight_unit(d, features)
        for c in range(d.k):
            x, y = c // rows * _WIDTH, height - above - c % rows * pitch
            colour, facts = COLOURS[c % len(COLOURS)], wording.facts(d, c, summary.iloc[c])
            verdict = d.judgements[c]
            for down, text, style in (
                (0.12, f"{d.names[c]}: {verdict.words}", {"weight": "bold", "color": colour}),
                (0.24, " · ".join(facts), {}),
                (0.35, f"{verdict.reason} {verdict.next_step}", {"size": 6, "color": "#555555"}),
            ):
                line = textwrap.shorten(one_line(text), 165 if "size" in style else 120)
                figure.text((x + 0.08) / width, (y - down) / height, line, style)
            profile = place(x + start, x + split, y - _TITLE, plot)
            values, label = profiles[c], "profile"
            if to_percent is not None:
                values, label = np.minimum(values * to_percent[c], 100), "% of each feature"
            if features.kind == "leading":
                _leading(profile, [features.names[j] for j in top[c]], values[:, top[c]], colour)
            else:
                _DRAW[features.kind](profile, features, features.pick(values), colour, label)
            weights = place(x + split + 0.62, x + _WIDTH - 0.1, y - _TITLE, plot)
            values = samples.pick(np.array([W[:, c] for W in (d.weights, *ends)]))
            _DRAW[samples.kind](weights, samples, values, colour, unit)
        amounts = np.nan_to_num(samples.pick(d.weights.T))
        amounts *= 1 if d.inputs.closure else d.components.sum(axis=1)[:, None]
        layers = [(amounts, "mutations" if unit == "mutations" else "amount")][: stacks - 1]
        for i, (values, label) in enumerate([*layers, (unit_sums(amounts.T).T, "share")][:stacks]):
            axes = place(0.6, width - 0.1, height - 0.12 - i * (_STACK + 0.12), _STACK)
            _stacked(axes, samples, values, label, is_last=i == stacks - 1)
    return figure


def as_pdf(figure: Figure) -> bytes:
    """The same bytes for the same figure. Of the letters that the font lacks, one is reported."""
    stream = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        figure.savefig(stream, format="pdf", metadata={"CreationDate": None})
    for warning in caught[:1]:
        warnings.warn(f"In the figure: {warning.message}", warning.category, stacklevel=2)
    return stream.getvalue()


def _margin(view: View, labels: str = "ticks") -> float:
    """The room that the labels under a plot need."""
    ticks = view.layout.get(labels) if view.kind == "bars" else None
    return max(0.42, 0.15 + 0.05 * max(map(len, ticks or [""])))


def _along(axes: Axes, view: View) -> np.ndarray:
    """Draw the axis of a curve, and give its points."""
    x = np.array(view.layout["x"], dtype=float)
    axes.set(xlim=(x[0], x[-1]), xlabel=one_line(view.layout["unit"]))
    if marks := view.layout.get("marks"):
        room = axes.bbox.width / axes.figure.dpi / (0.07 * len(marks[0][1]))  # For so many.
        shown = marks[:1]
        for mark in marks:
            shown += [mark] * bool(mark[0] - shown[-1][0] > (x[-1] - x[0]) / room)
        axes.set_xticks(*zip(*shown, strict=True))
    return x


def _curve(axes: Axes, view: View, values: np.ndarray, colour: str, unit: str) -> None:
    x, breaks = _along(axes, view), view.layout["breaks"]
    x, (y, low, high) = (np.insert(v, breaks, np.nan, -1) for v in (x, values))
    axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, y, color=colour, linewidth=0.8, marker="." if breaks else "", markersize=0.5)
    _limit(axes, values, unit)


def _limit(axes: Axes, values: np.ndarray, unit: str) -> None:
    """A band or an interval may run off the top, so that it does not flatten the values."""
    own, high = (np.nanmax(np.r_[0, v]) for v in (values[0], values[2]))
    axes.set(ylim=(np.nanmin(np.r_[0, values[0]]), 1.03 * min(high, 1.5 * own) or 1), ylabel=unit)


def _stacked(axes: Axes, view: View, values: np.ndarray, unit: str, is_last: bool) -> None:
    n = values.shape[1]
    x = _along(axes, view) if view.kind == "curve" else np.arange(n)
    half = 0.5 * np.median(np.diff(x)) * (0.85 if n <= _MOST_APART else 1) if n > 1 else 0.4
    edges = np.c_[x - half, x - half, x + half, x + half].ravel()
    tops = np.cumsum(values, axis=0)
    for c in reversed(range(len(values))):
        heights = np.c_[np.zeros(n), tops[c], tops[c], np.zeros(n)].ravel()
        axes.fill_between(edges, heights, color=COLOURS[c % len(COLOURS)], linewidth=0)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, tops[-1].max() or 1), ylabel=unit)
    if not is_last or view.kind == "bars":
        axes.tick_params(bottom=False, labelbottom=False)
    if is_last and view.kind == "bars":
        if names := view.layout["names"]:
            _name(axes, names)
        else:
            _unnamed(axes, view)


def _unnamed(axes: Axes, view: View) -> None:
    axes.set_xlabel("samples" + ", by main component" * view.layout["sorted"])


def _name(axes: Axes, ticks: Sequence[str], each: bool = False) -> None:
    """Under the bars: ``each`` name, or as many as can be read."""
    pitch = 72 * axes.bbox.width / axes.figure.dpi / len(ticks)  # In points.
    every = 1 if each else int(np.ceil(3 / pitch))
    style = {"size": min(6, 0.95 * pitch * every), "rotation": 90, "ha": "center", "va": "top"}
    for place in range(0, len(ticks), every):
        axes.text(place, -0.03, one_line(ticks[place]), style, transform=axes.get_xaxis_transform())


def _bars(axes: Axes, view: View, values: np.ndarray, colour: str, unit: str) -> None:
    n, ticks = values.shape[1], view.layout["ticks"]
    places, under = np.arange(n), axes.get_xaxis_transform()
    axes.set_xlim(-0.6, n - 0.4)
    _limit(axes, values, unit)
    pitch = 72 * axes.bbox.width / axes.figure.dpi / n  # In points.
    colours, first = [], 0
    for group in view.layout.get("groups", ()):
        last = first + group["size"] - 1
        colours += [group["colour"]] * group["size"]
        ends = [first - 0.3, last + 0.3]
        axes.fill_between(ends, 1.01, 1.06, color=group["colour"], transform=under, clip_on=False)
        size = min(6, 1.5 * pitch * group["size"] / len(group["name"]))
        axes.text((first + last) / 2, 1.09, group["name"], size=size, ha="center", transform=under)
        first = last + 1
    axes.vlines(places, 0, values[0], colours or colour, linewidth=np.clip(0.75 * pitch, 0.3, 30))
    if n <= _MOST_APART:
        high = np.minimum(values[2], axes.get_ylim()[1])
        axes.vlines(places, values[1], high, "#444444", linewidth=min(0.4, pitch / 5))
    if ticks:
        axes.set_xticks([])
        _name(axes, ticks, each=bool(colours))
    else:
        _unnamed(axes, view)


def _leading(axes: Axes, names: Sequence[str], values: np.ndarray, colour: str) -> None:
    places = -np.arange(len(names))
    axes.barh(places, values[0], color=colour)
    axes.hlines(places, values[1], values[2], "#555555", linewidth=0.5)
    axes.set_yticks(places, list(map(one_line, shortened(names, 22))), size=6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=3)
    axes.set_xlabel("profile")


def _image(axes: Axes, view: View, values: np.ndarray, colour: str, unit: str) -> None:
    (low, high), shape = colour_limits(values[0]), (view.layout["height"], view.layout["width"])
    scale = colormaps["viridis"].with_extremes(bad="#d0d0d0")
    drawn = axes.imshow(values[0].reshape(shape), scale, vmin=low, vmax=high, interpolation="none")
    extend = "max" if np.any(values[0] > high) else "neither"
    axes.figure.colorbar(drawn, ax=axes, label=unit, extend=extend, fraction=0.3, aspect=14)
    axes.set_axis_off()


_DRAW = {"curve": _curve, "bars": _bars, "image": _image}
