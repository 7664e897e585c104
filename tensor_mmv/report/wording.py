"""The report's sentences. In a list of words, a number stands for the component at that place."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..decomposition import Decomposition
from ..decomposition.model import Model
from ..result import Estimate, in_brief
from .labels import Names
from .leftover import FAINT, Direction, Leftover
from .series import Arrival, Step

Sentence = list[str | int]

_ALIKE = 0.5  # The cosine from which the nearest given profile is worth naming.
_EXCESS = 2  # Times the expected variance, from which noise is not plain.
_TITLES = {
    "exact": "Nothing",
    "untestable": "Cannot be tested",
    "inside": "No new direction",
    "noise": "Plain noise",
    "sample": "One odd sample",
    "feature": "One odd feature",
    "values": "A few odd values",
    "saturation": "Saturation",
    "baseline": "A baseline",
    "shift": "A shifting peak",
    "pattern": "A pattern",
}


def percent(share: float) -> str:
    """With the digits that tell it from 0% and from 100%."""
    nearest = 100 * min(abs(share), abs(1 - share))
    if nearest < 1e-5 or share > 2:
        return f"{abs(100 * share):.0f}%"
    return f"{100 * share:.{max(0, 1 - int(np.floor(np.log10(nearest))))}f}%"


def probability(p: float) -> str:
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{100 * p:.0f}%"


def joined(items: Sequence[str | int]) -> Sentence:
    words: Sentence = []
    for i, item in enumerate(items):
        words += [" and " if i == len(items) - 1 else ", "] * (i > 0) + [item]
    return words


def headline(model: Model, d: Decomposition | None) -> tuple[str, str, str]:
    """The answer in large letters, its noun, and the sentences under it."""
    estimate = model.counted.estimate
    if d and model.library:
        found, size = int(np.sum(d.library_rows >= 0)), len(model.library.values)
        new = int(np.sum((d.library_rows < 0) & (d.solved.known_rows < 0)))
        text = f"The library holds {size}."
        text += f" {new} other component{' is' if new == 1 else 's are'} not in it." * (new > 0)
        return str(found), f"library profile{'s' * (found != 1)} present", text
    k, text = estimate.k, _confidence(estimate)
    if d and model.known:
        k, text = d.k, f"Known: {len(model.known.values)}."
        text += f" The data alone give K = {estimate.k}." * (estimate.n_samples > 1)
    elif d and d.k != k:
        text += f" Fitted with K = {d.k}."
    return f"K = {k}", "component" + "s" * (k != 1), text


def _confidence(estimate: Estimate) -> str:
    parts = ["Confident" if estimate.confident else "Uncertain"]
    if estimate.probabilities:
        parts[0] += f", with a probability of {probability(estimate.probabilities[estimate.k])}"
    if estimate.k == 0:
        parts.append("The samples differ only by noise")
    if rivals := estimate.alternatives:
        parts.append(f"Also plausible: {in_brief(rivals)}")
    return ". ".join(parts) + "."


def facts(d: Decomposition, c: int, summary: Mapping[str, Any]) -> list[str]:
    """Component ``c`` in a few phrases, from its row of the summary."""
    is_given = d.solved.known_rows[c] >= 0
    phrases = [f"{percent(summary['share'])} of the total"]
    # Rounded down, so that a value below the limit of "reliable" never reads as the limit.
    sureness = f"{np.floor(100 * summary['stability'] + 1e-9) / 100:.2f}"
    if not d.model.library:
        phrases.append(f"stability {sureness}")
    elif d.library_rows[c] >= 0:
        phrases.append(f"confidence {sureness}")
    if is_given:
        phrases.append("known")
    elif d.library_rows[c] < 0 and summary.get("cosine", 0) >= _ALIKE:
        phrases.append(f"nearest to {summary['best_match']} (cosine {summary['cosine']:.2f})")
    return phrases + [f"tracks {summary.get('tracks')}"] * bool(summary.get("tracks"))


def changes(step: Step) -> list[Sentence]:
    """What splits or is new, and every share that moves."""
    sentences = [_arrival(arrival) for arrival in step.arrivals]
    moves: Sentence = []
    for c, old, new in step.moved:
        verb = "grows" if new > old else "falls"
        moves += [" "] * bool(moves) + [c, f" {verb} from {percent(old)} to {percent(new)}."]
    sentences += [moves] * bool(moves)
    if step.reshaped:
        verb = " changes" if len(step.reshaped) == 1 else " change"
        sentences.append([*joined(step.reshaped), f"{verb} shape."])
    return sentences


def _arrival(arrival: Arrival) -> Sentence:
    place, parent, share = arrival.place, arrival.parent, percent(arrival.share)
    words: Sentence = [place, f" is new, with {share} of the total."]
    if parent is not None:
        words = [place, " splits from ", parent, f", with {share} of the total."]
    if arrival.twin is not None:
        words += [" It has nearly the profile of ", arrival.twin, "."]
    return words


def gain(step: Step, before: Leftover, by_noise: float | None) -> str:
    """How much more the step explains, beside what a fit to noise would."""
    first = before.directions[0]
    if first.kind == "exact":
        return "There was nothing left to explain."
    if step.removed <= -0.0005:
        return f"The misfit grows by {percent(-step.removed)}."
    if step.removed < 0.0005:
        return "It explains no more of the data."
    text = f"It removes {percent(step.removed)} of the misfit."
    if by_noise is not None and len(step.arrivals) == 1:
        noise = "even noise"
        if first.kind == "noise":  # The residual then shows how uneven the noise is.
            noise, by_noise = "noise like this", max(by_noise, first.by_noise)
        text += f" A component fitted to {noise} would remove about {percent(by_noise)}."
    return text


def left_out(direction: Direction, samples: Names, features: Names) -> tuple[str, Sentence]:
    """A title for the direction, and what it means."""
    kind, index = direction.kind, direction.index or 0
    size = f"It holds {percent(direction.share)} of what is left"
    strong = f"{size}, and is {direction.strength:.1f} times as strong as noise could be. "
    if direction.strength < FAINT:
        strong = f"{size}, and barely stands above the noise. "
    words: Sentence
    if kind == "inside":
        words = [
            f"{percent(direction.share)} of what is left lies along the components, and needs no "
            "new direction. It comes of how the fit weighs the entries, or of a constraint such as "
            "the ban on negative values."
        ]
    elif kind == "exact":
        words = ["These components rebuild the data to within 0.01%."]
    elif kind == "untestable":
        words = ["Too few independent samples or features are left over to tell noise from signal."]
    elif kind == "noise":
        words = [f"{size}, which noise of this size would give too."]
        if (times := direction.dispersion or 0) >= _EXCESS:
            usual = "the stated one" if direction.is_stated else "that of Poisson counts"
            words += [f" But the variance of what is left is {times:,.{int(times < 10)}f} times "]
            return "Excess scatter", [*words, f"{usual}, so it may hide more components."]
    elif kind in ("sample", "feature"):
        name = (samples if kind == "sample" else features)[index]
        words = [f"{size}, and lies mostly in “{name}”. Check that {kind}, or leave it out."]
    elif kind == "values":
        words = [f"{size}, and lies mostly in a few features of a few samples."]
    elif kind == "saturation":
        words = [strong + "The highest values fall short, as when a detector nears its limit."]
    elif kind == "baseline":
        words = [strong + "It looks like an offset, slope or bow that varies between samples."]
        words += [" The picture lacks the part of it that the components have taken up."]
    elif kind == "shift":
        words = [strong + "It looks like the slope of ", direction.component or 0]
        words += [f" near “{features[index]}”: a peak that moves, or two that lie close together."]
    else:
        words = [strong + "It matches none of the usual flaws, and may be a component."]
    faint = kind == "pattern" and direction.strength < FAINT
    return "A faint pattern" if faint else _TITLES[kind], words
