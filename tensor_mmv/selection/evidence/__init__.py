"""Evidence: numbers for every candidate K, from which the classifier makes probabilities.

Each module here has a function ``measure(diagnostics)``, which returns named numbers: one for each
candidate, or one for all. NaN means that a number does not apply. Its ``LABEL`` names it in the
plot. A new kind of evidence is a new module, and a new fit (``python -m training``).
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

import numpy as np

from ..diagnostics import Diagnostics


@cache
def _kinds() -> dict[str, ModuleType]:
    names = sorted(module.name for module in iter_modules(__path__))
    return {name: import_module(f"{__name__}.{name}") for name in names}


def label_of(name: str) -> str:
    """In words, the kind of evidence that a number belongs to."""
    return str(_kinds()[name.partition(".")[0]].LABEL)


def gather(diagnostics: Diagnostics) -> tuple[list[str], np.ndarray]:
    """The name of each number as ``kind.name``, and a table of candidates by numbers."""
    found = {
        f"{kind}.{name}": values
        for kind, module in _kinds().items()
        for name, values in module.measure(diagnostics).items()
    }
    table = np.empty((len(diagnostics.candidates), len(found)), dtype=np.float32)
    for column, values in zip(table.T, found.values(), strict=True):
        column[:] = values
    return list(found), table
