"""The figure of the components: for each, its profile and band, its weights and its verdict."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..decomposition import Decomposition
from . import wording
from .labels import Image, shortened
from .origin import origin_of
from .plotting import NotebookFigure
from .views import COLOURS, LEADING, View, colour_limits, ranked, views_of, weight_unit

_WIDTH, _TITLE, _PLOT = 7.2, 0.48, 0.85  # Inches. A journal's page is about that wide.
_ROWS = 8  # More components go on in further columns.
_ROOM = 300_000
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
    features, samples = views_of([d], image or origin_of(d.model).image, _ROOM)
    columns = max(1, round(np.sqrt(d.k / _ROWS) + 0.3))
    rows = max(1, -(-d.k // columns))
    below = max(_margin(features), _margin(samples))
    plot = _PLOT * (1.5 if {"image", "leading"} & {features.kind, samples.kind} else 1)
    width, height = columns * _WIDTH, rows * (_TITLE + plot + below)
    split = {"leading": 2.6, "image": 2.6}.get(features.kind, 4.7)
    start = 1.35 if features.kind == "leading" else 0.6
    summary, top, (low, high) = d.summary(), ranked(d)[:, :LEADING], d.bands
    with rc_context(_STYLE):
        figure = NotebookFigure(figsize=(width, height), dpi=150)
        FigureCanvasAgg(figure)
        for c in range(d.k):
            x, y = c // rows * _WIDTH, height - c % rows * (_TITLE + plot + below)
            colour, facts = COLOURS[c % len(COLOURS)], wording.facts(d, c, summary.iloc[c])
            for down, text, style in (
                (0.12, d.names[c], {"weight": "bold", "size": 8, "color": colour}),
                (0.25, " · ".join([*facts[:2], d.verdicts[c], *facts[2:]]), {}),
            ):
                line = textwrap.shorten(_printable(text), 135, placeholder="…")
                figure.text((x + 0.08) / width, (y - down) / height, line, style)
            profile, weights = (
                figure.add_axes(
                    ((x + a) / width, (y - _TITLE - plot) / height, (b - a) / width, plot / height)
                )
                for a, b in ((start, split), (split + 0.62, _WIDTH - 0.1))
            )
            values = np.array([d.components[c], low[c], high[c]])
            if features.kind == "leading":
                names = [features.names[j] for j in top[c]]
                _leading(profile, names, values[:, top[c]], colour)
            else:
                _DRAW[features.kind](profile, features, features.pick(values), colour, "profile")
            unit = weight_unit(d, features)
            _DRAW[samples.kind](weights, samples, samples.pick(d.weights.T[[c]]), colour, unit)
    return figure


def as_pdf(figure: Figure) -> bytes:
    """The same bytes for the same figure. Of the letters that the font lacks, one is reported."""
    stream = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        figure.savefig(stream, format="pdf", metadata={"CreationDate": None})
    for warning in caught[:1]:
        warnings.warn(f"In the figure: {warning.message}", warning.category, stacklevel=2)
    return stream.getvalue()


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _margin(view: View) -> float:
    """The room that the labels under a plot need."""
    ticks = view.layout["ticks"] if view.kind == "bars" else None
    return max(0.42, 0.15 + 0.05 * max(map(len, ticks or [""])))


def _curve(axes: Axes, view: View, values: np.ndarray, colour: str, unit: str) -> None:
    x = np.array(view.layout["x"], dtype=float)
    axes.set(xlim=(x[0], x[-1]), xlabel=_printable(view.layout["unit"]), ylabel=unit)
    x, (y, low, high) = (np.insert(v, view.layout["breaks"], np.nan, -1) for v in (x, values))
    axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, y, color=colour, linewidth=0.8)
    axes.set_ylim(bottom=np.nanmin(np.r_[0, y]))


def _bars(axes: Axes, view: View, values: np.ndarray, colour: str, unit: str) -> None:
    n, ticks = values.shape[1], view.layout["ticks"]
    places, under = np.arange(n), axes.get_xaxis_transform()
    axes.set(xlim=(-0.6, n - 0.4), ylabel=unit)
    if not ticks:
        axes.fill_between(places, values[0], step="mid", color=colour, linewidth=0)
        axes.set_xlabel("samples" + ", by main component" * view.layout["sorted"])
        axes.set_ylim(bottom=0)
        return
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
    axes.vlines(places, 0, values[0], colours or colour, linewidth=0.75 * pitch)
    if len(values) > 1:
        axes.vlines(places, values[1], values[2], "#555555", linewidth=0.4)
    axes.set(xticks=[], ylim=(np.nanmin(np.r_[0, values[0]]), None))
    every = 1 if colours else int(np.ceil(3 / pitch))
    for place in places[::every]:
        style = {"size": min(6, 0.95 * pitch * every), "rotation": 90, "ha": "center", "va": "top"}
        axes.text(place, -0.03, _printable(ticks[place]), style, transform=under)


def _leading(axes: Axes, names: Sequence[str], values: np.ndarray, colour: str) -> None:
    places = -np.arange(len(names))
    axes.barh(places, values[0], color=colour)
    axes.hlines(places, values[1], values[2], "#555555", linewidth=0.5)
    axes.set_yticks(places, list(map(_printable, shortened(names, 22))), size=6)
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
