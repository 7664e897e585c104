"""A result as lines of text."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..result import Estimate
from ..text import table
from ..trust import Verdict
from .model import Inputs


def headline(inputs: Inputs, count: Callable[[], Estimate], k: int, named: int) -> str:
    """``named`` of the ``k`` components are a library's. Such a result needs no ``count``."""
    if inputs.is_projected:
        n = inputs.shape[0]
        return f"{n} sample{'s' * (n > 1)} projected onto {k} component{'s' * (k > 1)}"
    if size := inputs.n_library:
        verb = "is" if named == 1 else "are"
        profiles = f"{size} profile{'s' * (size > 1)}" if size > 0 else "profiles"
        return f"{named} of the library's {profiles} {verb} present"
    estimate = replace(count(), notes=[], support=np.empty(0), support_names=None)
    return str(estimate) + f"\nFitted with K = {k}" * (k != estimate.k)


def floored(value: float) -> str:
    """Rounded down, so that a value below a limit never reads as the limit."""
    return f"{np.floor(100 * value + 1e-9) / 100:.2f}"


def advice(verdicts: Sequence[Verdict]) -> str:
    """The reason and the next step of each kind of verdict that occurs."""
    kinds = {v.kind: [f"{v.title}:", f"{v.reason} {v.next_step}"] for v in verdicts}
    return table(list(kinds.values()), widths=[None, 70])
