"""The figures of the evidence behind an estimate, and of a path of solutions."""

import io
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

_CHOSEN, _RIVAL, _NOISE = "#0072B2", "#D55E00", "#8C8C8C"
_MOST_SHOWN = 40


class Plottable(Protocol):
    """What the figure reads of an ``Estimate``, whose ``plot`` method imports this module."""

    @property
    def k(self) -> int: ...
    @property
    def alternatives(self) -> list[int]: ...
    @property
    def method(self) -> str: ...
    @property
    def model(self) -> str: ...
    @property
    def probabilities(self) -> dict[int, float] | None: ...
    @property
    def evidence(self) -> Any: ...


class NotebookFigure(Figure):
    """A figure that a notebook can show although pyplot, with its global state, is not used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def plot_evidence(estimate: Plottable) -> Figure:
    """What was computed of: the probabilities, the spectrum, the weight of evidence, the path."""
    evidence = estimate.evidence
    panels = [_probabilities] * bool(estimate.probabilities and len(evidence.spectrum))
    panels += [_spectrum] + [_weights] * bool(evidence.weights)
    panels += [_path] * (len(evidence.path_penalty) > 0) + [_scores] * (len(evidence.scores) > 1)
    figure = _figure(len(panels))
    for panel, axes in zip(panels, figure.axes, strict=True):
        panel(axes, estimate)
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside lower center", ncols=3 * len(panels), fontsize=8, frameon=False)
    return figure


def plot_path(lams: Any, counts: Any, errors: Any, lam_max: float) -> Figure:
    """The number of rows kept and the relative error, at each λ that was solved for."""
    figure = _figure(2)
    labels = "Rows kept, K̂", "Relative error ‖M − MX‖ / ‖M‖"
    for axes, values, label in zip(figure.axes, (counts, errors), labels, strict=True):
        axes.semilogx(lams, values, ".-", color=_CHOSEN, clip_on=False)
        axes.set(xlabel="λ", ylabel=label, ylim=(0, 1.1 * max(*values, 1)))
        if 0 < lam_max < np.inf:
            axes.axvline(lam_max, color=_RIVAL, linestyle=":", label=r"$\lambda_{\max}$")
    figure.axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    if 0 < lam_max < np.inf:
        figure.axes[1].legend(loc="upper left", frameon=False)
    return figure


def _figure(panels: int) -> Figure:
    figure = NotebookFigure(figsize=(1.5 + 4 * panels, 4.3), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    for axes in figure.subplots(1, panels, squeeze=False)[0]:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _shown(estimate: Plottable) -> int:
    return max(_MOST_SHOWN, 5 + max([estimate.k, *estimate.alternatives]))


def _probabilities(axes: Axes, estimate: Plottable) -> None:
    chances = estimate.probabilities or {}
    marked = dict.fromkeys(estimate.alternatives, _RIVAL) | {estimate.k: _CHOSEN}
    axes.bar(list(chances), list(chances.values()), color=[marked.get(k, _NOISE) for k in chances])
    axes.set(title="Probability of each K", xlabel="K", ylim=(0, 1))
    axes.set_xlim(max(min(chances) - 3.5, -0.6), max(chances) + 3.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _weights(axes: Axes, estimate: Plottable) -> None:
    rival = estimate.evidence.rival
    labels, weights = zip(
        *sorted(estimate.evidence.weights.items(), key=lambda w: w[1]), strict=True
    )
    axes.barh(labels, weights, color=[_CHOSEN if weight > 0 else _RIVAL for weight in weights])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(title=f"Evidence for {estimate.k} against {rival}", xlabel="added to the log odds")
    axes.tick_params(axis="y", length=0, labelsize=9)


def _spectrum(axes: Axes, estimate: Plottable) -> None:
    values = estimate.evidence.spectrum[: _shown(estimate)]
    level = estimate.evidence.noise_level
    unit = "eigenvalue"
    if estimate.probabilities:
        unit = "singular value, over the " + ("noise's largest" if level else "largest")
    elif estimate.method == "paper" and level:
        unit = "departure from a Gaussian"
    axes.set(title="Spectrum", xlabel="direction, largest first", ylabel=unit)
    if not np.any(values > 0):
        text = "nothing stands out" if estimate.method == "paper" else "nothing varies"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
        return
    index = np.arange(1, len(values) + 1)
    if level is None:
        axes.semilogy(index, values, "o", color=_CHOSEN, markersize=4)
    else:
        above = values > level * (1 + 1e-9)
        for chosen, color, label in (
            (above, _CHOSEN, "above the noise"),
            (~above, _NOISE, "noise"),
        ):
            if chosen.any():
                axes.semilogy(index[chosen], values[chosen], "o", c=color, ms=4, label=label)
        axes.axhline(level, color=_NOISE, linewidth=1, label="the most that noise reaches")
    # The means of K clusters differ in K − 1 directions.
    after = -0.5 if estimate.model == "gmm" else 0.5
    axes.axvline(estimate.k + after, color=_CHOSEN, linewidth=1.5, label=f"K = {estimate.k}")
    for i, rival in enumerate(estimate.alternatives):
        axes.axvline(rival + after, color=_RIVAL, linestyle=":", label=None if i else "rivals")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _path(axes: Axes, estimate: Plottable) -> None:
    evidence = estimate.evidence
    if estimate.method == "paper":  # The count is known only at the penalties that were solved for.
        axes.plot(evidence.path_penalty, evidence.path_count, "o:", c="black", ms=4, linewidth=1)
    else:
        axes.step(evidence.path_penalty, evidence.path_count, where="post", color="black")
    axes.axhline(estimate.k, color=_CHOSEN, linewidth=1.5, zorder=0)
    for rival in estimate.alternatives:
        axes.axhline(rival, color=_RIVAL, linestyle=":", zorder=0)
    if evidence.penalty:
        axes.axvline(evidence.penalty, color=_NOISE, linestyle="--", label="penalty used")
    axes.set(xscale="log", title="Count along the path", ylabel="anchor features needed")
    axes.set_xlabel("penalty, relative to the largest")
    axes.invert_xaxis()
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _scores(axes: Axes, estimate: Plottable) -> None:
    scores = estimate.evidence.scores[: _shown(estimate)]
    ks = range(1, len(scores) + 1)
    marked = dict.fromkeys(estimate.alternatives, _RIVAL) | {estimate.k: _CHOSEN}
    axes.bar(ks, scores, color=[marked.get(k, _NOISE) for k in ks])
    axes.set(title="Drop in the spectrum after each K", xlabel="K", ylabel="score")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
