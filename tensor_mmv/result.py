"""The one result type of :func:`tensor_mmv.estimate_k`."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .text import bullets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_NOUNS = {"nmf": "component", "gmm": "cluster", "lda": "topic"}
_ANCHORS_SHOWN = _KS_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Evidence:
    """The curves behind an estimate. A method leaves empty those that it does not use."""

    spectrum: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Strength of each direction of the moment matrix, falling."""
    noise_level: float | None = None
    """The strength that noise alone would reach, in the units of ``spectrum``."""
    path_penalty: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Falling penalties, relative to the one at which the first anchor enters."""
    path_count: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    """The number of anchors at each of ``path_penalty``."""
    penalty: float | None = None
    """The penalty at which the anchors were counted, in the units of ``path_penalty``."""
    scores: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Empty, but in estimates stored by release 0.1, where ``scores[i]`` rates K = i + 1."""
    rival: int | None = None
    """The second most probable K."""
    weights: dict[str, float] | None = None
    """For each kind of evidence, what it adds to the log odds of K against ``rival``."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The number of components of a matrix, with its rivals and its evidence."""

    k: int
    """The answer; 0 where there is only noise."""
    alternatives: list[int]
    """Other plausible K, best first: those that it takes to reach a probability of 90%."""
    confident: bool
    """Whether ``k`` alone has 90%, and the data had room to show more."""
    support: np.ndarray
    """Indices of the anchor features, one per component."""
    notes: list[str]
    """Sentences that a user should read."""
    n_samples: int
    n_features: int
    method: str = "auto"
    model: str = "nmf"
    detectable: int | None = None
    """How many directions stand above the noise, whether or not ``k`` counts them all."""
    support_names: list[str] | None = None
    """The anchors' names, where the features have names."""
    details: dict[str, Any] = field(default_factory=dict)
    """Numbers particular to the method (JSON scalars), such as the paper's λ and duality gap."""
    evidence: Evidence = field(default_factory=Evidence)
    probabilities: dict[int, float] | None = None
    """Each K's probability, falling, for all but 1% of the mass. Only the default gives them."""
    cleaning: tuple[dict[str, Any], ...] = ()
    """The repairs that were made first: for each, its ``kind`` and its numbers."""
    components: np.ndarray | None = None
    """Ŵᵀ from the paper's method: a row for each of ``support``, which is 1 at that anchor."""

    def to_dict(self) -> dict[str, Any]:
        """The estimate as ``tensor-mmv --json`` prints it.

        Returns
        -------
        dict
            Plain JSON values for every field but ``evidence``, and ``components`` if it is None.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> tm.estimate_k(tm.datasets.swimmer()).to_dict()["k"]
        16
        """
        record: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "k": int(self.k),
            "alternatives": [int(k) for k in self.alternatives],
            "confident": bool(self.confident),
            "probabilities": self.probabilities
            and {str(k): float(p) for k, p in self.probabilities.items()},
            "detectable": json_value(self.detectable),
            "support": [int(i) for i in self.support],
            "support_names": None if self.support_names is None else list(self.support_names),
            "n_samples": int(self.n_samples),
            "n_features": int(self.n_features),
            "method": self.method,
            "model": self.model,
            "notes": list(self.notes),
            "cleaning": json_value(self.cleaning),
            "details": {name: json_value(value) for name, value in self.details.items()},
        }
        if self.components is not None:
            record["components"] = json_value(self.components)
        return record

    def plot(self) -> "Figure":
        """Draw the evidence.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it; ``.savefig(path)`` saves it.

        Examples
        --------
        >>> import tensor_mmv as tm
        >>> tm.estimate_k(tm.datasets.swimmer()).plot().get_suptitle()
        'K = 16 (confident)'
        """
        from .report.plotting import plot_evidence

        figure = plot_evidence(self)
        title = f"K = {self.k} ({self._verdict})"
        if self.alternatives:
            title += "; also plausible: " + in_brief(self.alternatives)
        figure.suptitle(title, fontweight="bold")
        return figure

    @property
    def _verdict(self) -> str:
        return "confident" if self.confident else "uncertain"

    def __repr__(self) -> str:
        return f"Estimate(k={self.k}, alternatives={self.alternatives}, confident={self.confident})"

    def __str__(self) -> str:
        noun = _NOUNS[self.model] + ("" if self.k == 1 else "s")
        lines = [
            f"K = {self.k} {noun} ({self._verdict}) "
            f"in {self.n_samples} samples × {self.n_features} feature{'s' * (self.n_features != 1)}"
        ]
        if self.alternatives:
            lines.append("Also plausible: " + in_brief(self.alternatives))
        if chances := self.probabilities:
            offered = [self.k, *self.alternatives][:_KS_SHOWN]
            lines.append(
                "Probability of " + ", ".join(f"{k}: {percent(chances[k])}" for k in offered)
            )
        if anchors := self.support_names or [str(i) for i in self.support]:
            more = len(anchors) - _ANCHORS_SHOWN
            shown = ", ".join(anchors[:_ANCHORS_SHOWN]) + (f" and {more} more" * (more > 0))
            lines.append(f"Anchor features (one marks each {_NOUNS[self.model]}): {shown}")
        return "\n".join(lines + bullets(self.notes))

    def _repr_html_(self) -> str:
        """In a notebook: the answer, a bar for each probable K, and the notes."""
        rows = "".join(
            f"<tr><td>{k}</td><td>{html.escape(percent(p))}</td><td style='width:12em'>"
            f"<div style='width:{100 * p:.0f}%;height:0.8em;background:#0072B2'></div></td></tr>"
            for k, p in list((self.probabilities or {}).items())[:_KS_SHOWN]
        )
        table = f"<table><tr><th>K</th><th>Probability</th><th></th></tr>{rows}</table>"
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        headline = html.escape(str(self).partition("\n")[0])
        return f"<p><b>{headline}</b></p>{table if rows else ''}<ul>{notes}</ul>"


def named(estimate: Estimate, features: Sequence[str] | None) -> Estimate:
    """With the anchors' names, if the features have any."""
    names = None if features is None else [features[i] for i in estimate.support]
    return replace(estimate, support_names=names)


def in_brief(alternatives: list[int]) -> str:
    """The most probable first. Of a long list, the tail is given as a count and a range."""
    if len(alternatives) < _KS_SHOWN:
        return ", ".join(map(str, alternatives))
    first, second, third, *rest = alternatives
    return f"{first}, {second}, {third} and {len(rest)} more from {min(rest)} to {max(rest)}"


def percent(probability: float) -> str:
    """A probability in whole percent, which never claims certainty."""
    if probability >= 0.995:
        return ">99%"
    return "<1%" if probability < 0.005 else f"{probability:.0%}"


def json_value(value: Any) -> Any:
    """``value`` in JSON's types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
