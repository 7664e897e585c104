"""The report's sentences. In a list of words, a number stands for the component at that place."""

from collections.abc import Sequence

import numpy as np

from .. import __version__
from ..result import Estimate
from .leftover import FAINT, Direction, Leftover
from .series import Arrival, Step
from .views import Names

Sentence = list[str | int]

WHOLES = {"frobenius": "sum of squares", "kl": "deviance from a single shared profile"}
_OBJECTIVES = {"frobenius": "Frobenius norm of the residual", "kl": "Kullback–Leibler divergence"}
_TITLES = {
    "exact": "Nothing",
    "untestable": "Cannot be tested",
    "inside": "Missing parts",
    "noise": "Plain noise",
    "sample": "One odd sample",
    "feature": "One odd feature",
    "saturation": "Saturation",
    "baseline": "A baseline",
    "shift": "A shifting peak",
    "pattern": "A pattern",
}


def percent(share: float) -> str:
    """With the digits that tell it from 0% and from 100%."""
    nearest = 100 * min(abs(share), abs(1 - share))
    if nearest < 1e-5:
        return f"{abs(100 * share):.0f}%"
    return f"{100 * share:.{max(0, 1 - int(np.floor(np.log10(nearest))))}f}%"


def probability(p: float) -> str:
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{100 * p:.0f}%"


def _joined(items: Sequence[str | int]) -> Sentence:
    words: Sentence = []
    for i, item in enumerate(items):
        words += [" and " if i == len(items) - 1 else ", "] * (i > 0) + [item]
    return words


def _listed(ks: list[int]) -> str:
    return "".join(map(str, _joined([str(k) for k in sorted(ks)])))


def verdict(estimate: Estimate) -> str:
    """What follows the answer at the top of the page."""
    parts = ["Confident" if estimate.confident else "Uncertain"]
    if estimate.probabilities:
        parts[0] += f", with a probability of {probability(estimate.probabilities[estimate.k])}"
    if estimate.k == 0:
        parts.append("The samples differ only by noise")
    if rivals := estimate.alternatives:
        parts.append(f"Also plausible: {_listed(rivals)}")
    return ". ".join(parts) + "."


def changes(step: Step, samples: Names) -> list[Sentence]:
    """Which component splits, or what is new."""
    sentences = [_arrival(arrival, samples) for arrival in step.arrivals]
    if step.reshaped:
        verb = " changes" if len(step.reshaped) == 1 else " change"
        sentences.append([*_joined(step.reshaped), f"{verb} shape."])
    return sentences


def _arrival(arrival: Arrival, samples: Names) -> Sentence:
    place, parent = arrival.place, arrival.parent
    if parent is not None:
        words: Sentence = [parent, " splits into ", parent, " and ", place, "."]
    elif arrival.sources:
        words = [place, " is new, and takes from ", *_joined(arrival.sources), "."]
    else:
        words = [place, " is new."]
    if arrival.twin is not None:
        words += [" ", place, " has nearly the profile of ", arrival.twin, "."]
    if arrival.sample is not None:
        words += [" Nearly all of ", place, f" lies in one sample, “{samples[arrival.sample]}”."]
    return words


def gain(step: Step, before: Leftover, by_noise: float | None) -> str:
    """How much more the step explains, beside what a fit to noise would."""
    first = before.directions[0]
    if first.kind == "exact":
        return "There was nothing left to explain."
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
            f"{percent(direction.share)} of what is left needs no new direction, but a negative "
            "weight or profile. More parts may supply it, unless the data themselves go below zero."
        ]
    elif kind == "exact":
        words = ["These components rebuild the data exactly."]
    elif kind == "untestable":
        words = ["Too few independent samples or features are left over to tell noise from signal."]
    elif kind == "noise":
        words = [f"{size}, which noise of this size would give too."]
    elif kind in ("sample", "feature"):
        name = (samples if kind == "sample" else features)[index]
        words = [f"{size}, and lies mostly in “{name}”. Check that {kind}, or leave it out."]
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


def methods(estimate: Estimate, k: int, loss: str, explained: float, shown: list[int]) -> str:
    """A paragraph for a paper, for one who settles on ``k``."""
    text = estimation(estimate)
    if k != estimate.k:
        p = (estimate.probabilities or {}).get(k)
        others = f", after comparing the components at K = {_listed(shown)}" * (len(shown) > 1)
        text += f" We chose K = {k}{f' (probability {probability(p)})' if p else ''}{others}."
    return (
        f"{text} Nonnegative matrix factorization with K = {k}, minimising the "
        f"{_OBJECTIVES[loss]}, explained {percent(explained)} of the {WHOLES[loss]}."
    )


def estimation(estimate: Estimate) -> str:
    """The part of that paragraph that is the same for every K."""
    method = "its default method"
    if estimate.method == "paper":
        method = "Algorithm 1 of Liu (support union recovery)"
    text = (
        f"The number of components, K, of the matrix of {estimate.n_samples} samples by "
        f"{estimate.n_features} features was estimated with tensor_mmv {__version__}, using "
        f"{method}. The estimate was K = {estimate.k}"
    )
    if estimate.probabilities:
        text += f" (probability {probability(estimate.probabilities[estimate.k])})"
    if estimate.alternatives:
        text += f", with K = {_listed(estimate.alternatives)} also plausible"
    return text + "."
