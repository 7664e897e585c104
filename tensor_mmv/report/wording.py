"""The report's sentences. In a list of words, a number stands for a component's letter."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..decomposition import Decomposition
from ..decomposition.text import floored
from ..result import Estimate, in_brief
from ..trust import flows, parts
from .series import Stage

Sentence = list[str | int]

_ALIKE = 0.5  # The cosine from which the nearest given profile is worth naming.
_EXCESS = 1.5  # Times the expected Q, or its inverse.


def percent(share: float) -> str:
    """With the digits that tell it from 0% and from 100%."""
    nearest = 100 * min(abs(share), abs(1 - share))
    if nearest < 1e-5 or share > 1:
        return f"{abs(100 * share):.0f}%"
    return f"{100 * share:.{max(0, 1 - int(np.floor(np.log10(nearest))))}f}%"


def probability(p: float) -> str:
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{100 * p:.0f}%"


def joined(items: Sequence[str | int]) -> Sentence:
    words: Sentence = []
    for i, item in enumerate(items):
        words += [" and " if i == len(items) - 1 else ", "] * (i > 0) + [item]
    return words


def headline(estimate: Estimate, d: Decomposition | None) -> tuple[str, str, str]:
    """The answer in large letters, its noun, and the sentences under it."""
    k, text = estimate.k, _confidence(estimate)
    if d and d.inputs.is_projected:
        k, text = d.k, "These samples were projected onto the components of an earlier fit."
    elif d and d.inputs.n_library:
        found = int(np.sum(d.library_rows >= 0))
        new = int(np.sum((d.library_rows < 0) & (d.known_rows < 0)))
        text = f"The library holds {d.inputs.n_library}."
        text += f" {new} other component{' is' if new == 1 else 's are'} not in it." * (new > 0)
        return str(found), f"library profile{'s' * (found != 1)} present", text
    elif d and d.inputs.n_known:
        k, text = d.k, f"Known: {d.inputs.n_known}."
        text += f" The data alone give K = {estimate.k}." * (estimate.n_samples > 1)
    elif d and d.k != k:
        text += f" Fitted with K = {d.k}."
    return f"K = {k}", "component" + "s" * (k != 1), text


def _confidence(estimate: Estimate) -> str:
    phrases = ["Confident" if estimate.confident else "Uncertain"]
    if estimate.probabilities:
        phrases[0] += f", with a probability of {probability(estimate.probabilities[estimate.k])}"
    if estimate.k == 0:
        phrases.append("The samples differ only by noise")
    if rivals := estimate.alternatives:
        phrases.append(f"Also plausible: {in_brief(rivals)}")
    return ". ".join(phrases) + "."


def facts(d: Decomposition, c: int, summary: Mapping[str, Any]) -> list[str]:
    """Component ``c`` in a few phrases, from its row of the summary."""
    is_match = d.inputs.n_library and d.library_rows[c] >= 0
    phrases = [f"{percent(summary['share'])} of the total"]
    phrases.append(f"{'confidence' if is_match else 'stability'} {floored(summary['stability'])}")
    if "agreement" in summary:
        phrases.append(f"agreement {floored(summary['agreement'])}")
    if d.known_rows[c] >= 0:
        phrases.append("known")
    elif d.library_rows[c] < 0 and summary.get("cosine", 0) >= _ALIKE:
        phrases.append(f"nearest to {summary['best_match']} (cosine {summary['cosine']:.2f})")
    return phrases + [f"tracks {summary.get('tracks')}"] * bool(summary.get("tracks"))


def verdict(stage: Stage, c: int, finer: Stage | None) -> Sentence:
    """Its words, with the letter of each component that they name."""
    judgement = stage.d.judgements[c]
    named = {"blend": stage, "group": finer}.get(judgement.kind)
    if named is None or not judgement.of:
        return [judgement.words]
    letters = {named.d.names[other]: named.letters[other] for other in judgement.of}
    pattern = "|".join(map(re.escape, sorted(letters, key=len, reverse=True)))
    words: Sentence = []
    for piece in re.split(rf"(?<= )({pattern})(?![^ ,])", judgement.words):
        words += [letters[piece], f" {piece}"] if piece in letters else [piece]
    return words


def changes(before: Stage, after: Stage) -> list[Sentence]:
    """Where those of ``before`` go that end or feed a newcomer, and which have no forerunner."""
    sentences: list[Sentence] = []
    told = set(before.letters)
    for letter, flow in zip(before.letters, flows(before.amounts, after.amounts), strict=True):
        heirs = [after.letters[c] for c in parts(flow)]
        if heirs and (letter not in after.letters or set(heirs) - set(before.letters)):
            verb = " divides into " if len(heirs) > 1 else " passes into "
            sentences.append([letter, verb, *joined(heirs), "."])
            told.update(heirs)
    for letter, share in zip(after.letters, after.d.shares, strict=True):
        if letter not in told:
            sentences.append([letter, f" comes in, with {percent(share)} of the total."])
    return sentences


def goodness(d: Decomposition, unexplained: float, flagged: int) -> str:
    n = len(d.weights)
    whose = "median sample’s" if n > 1 else "sample’s"
    text = f"The fit leaves {percent(unexplained)} of the {whose} sum of squares."
    if n > 1 or flagged:
        text += f" {flagged or 'None'} of the {n} samples " if n > 1 else " It "
        text += f"{'are' if flagged > 1 else 'is'} flagged for a misfit far above what is usual."
    if d.q is not None and d.q_expected:
        ratio = d.q / d.q_expected
        text += f" Q is {d.q:.6g}, which is {ratio:.3g} times the expected {d.q_expected}."
        text += " The uncertainties are too small, or the model lacks something." * (
            ratio > _EXCESS
        )
        text += " The uncertainties are too large, or K is." * (ratio < 1 / _EXCESS)
    return text
