"""The names in a file: cleaning them, looking them up, and listing them in messages."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from .decoding import texts_of
from .source import ReadError

_SHOWN = 6
ASKED, EMPTY = "as asked", "no numbers"


def find_name(name: str, labels: Sequence[str]) -> list[int]:
    """Where ``name`` is among ``labels``: exactly, or failing that in another letter case."""
    name = clean_name(name)
    exact = [i for i, label in enumerate(labels) if label == name]
    return exact or [i for i, label in enumerate(labels) if label.casefold() == name.casefold()]


def clean_name(label: Any) -> str:
    """A label as one line of text, without padding, colour codes or control characters."""
    text = texts_of([label])[0] if isinstance(label, bytes) else str(label)
    if not (text.isascii() and text.isprintable()):
        text = re.sub(r"\x1b\[[0-9;]*m|[\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
        text = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text)
    return text.strip()


def clean_names(labels: Iterable[Any]) -> list[str]:
    labels = list(labels)
    if labels and isinstance(labels[0], bytes):
        labels = texts_of(labels)
    with suppress(TypeError):  # Not all are strings.
        if (joined := "".join(labels)).isascii() and joined.isprintable():
            return list(map(str.strip, labels)) if " " in joined else labels
    return [clean_name(label) for label in labels]


def listed(items: Sequence[str], shown: int = _SHOWN) -> str:
    more = len(items) - shown
    return ", ".join(items[:shown]) + (f" and {more} more" if more > 0 else "")


def counted(noun: str, items: Sequence[str], shown: int = _SHOWN) -> str:
    """``column 'a'`` or ``columns 'a', 'b'``."""
    return f"{noun}{'' if len(items) == 1 else 's'} {listed(items, shown)}"


def explain(
    noun: str, reasons: Mapping[int, str], shown: Callable[[int], str], kept: bool = False
) -> list[str]:
    """A note for each reason for which rows or columns were left out, or ``kept`` in doubt."""
    notes = []
    for why in dict.fromkeys(reasons[i] for i in sorted(reasons)):
        which = counted(noun, [shown(i) for i in sorted(reasons) if reasons[i] == why], 20)
        undo = "; --keep NAME brings one back" * (why not in (ASKED, EMPTY))
        doubt = f"Kept {which}, in doubt: {why}; --drop NAME leaves one out."
        notes.append(doubt if kept else f"Left out {which}: {why}{undo}.")
    return notes


def choose(shapes: Mapping[str, Sequence[int]], key: str | None, noun: str = "matrix") -> str:
    """The array that ``key`` names or, without one, the only matrix. Vectors do not compete."""
    if key is not None:
        if key in shapes:
            return key
        raise ReadError(f"it has no {noun} named {key!r}. It holds: {catalogue(shapes)}.")
    flat = {name: shape for name, shape in shapes.items() if len(shape) == 2}
    matrices = {name: shape for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1}
    candidates = matrices or flat
    if len(candidates) == 1:
        return next(iter(candidates))
    if not candidates:
        raise ReadError(f"it holds no matrix of numbers. It holds: {catalogue(shapes)}.")
    raise ReadError(f"it holds several matrices. Choose one with --key: {catalogue(candidates)}.")


def catalogue(shapes: Mapping[str, Sequence[int]]) -> str:
    entries = [
        f"{clean_name(name)} ({' × '.join(map(str, shape)) or 'one value'})"
        for name, shape in shapes.items()
    ]
    return listed(entries, 40) or "no numeric array"


def join_labels(labels: Mapping[str, list[str]]) -> tuple[list[str], list[str]]:
    """One name per item, and the lists used: the first whose texts all differ, else all joined."""
    for title, texts in labels.items():
        if len(labels) == 1 or len(set(texts)) == len(texts):
            return texts, [title]
    return [" ".join(parts).strip() for parts in zip(*labels.values(), strict=True)], list(labels)
