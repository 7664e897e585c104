"""What is this matrix made of? Start with :func:`decompose`, or :func:`estimate_k` for K alone.

Names load on first use, so that the command line starts without the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

_HOMES = {
    "AutoNMF": "nmf",
    "ConvergenceWarning": "errors",
    "Decomposition": "decomposition",
    "Estimate": "result",
    "MomentAccumulator": "moments",
    "decompose": "decomposition",
    "estimate_k": "estimate",
    "load": "decomposition",
    "mmv_path": "mmv",
    "mmv_problem": "mmv",
    "moment_matrix": "moments",
    "read_matrix": "io",
    "solve_mmv": "mmv",
    "write_report": "report.page",
}
_SUBMODULES = ("datasets", "errors", "io", "mmv", "moments", "paper", "theory")

__all__ = [
    "AutoNMF",
    "ConvergenceWarning",
    "Decomposition",
    "Estimate",
    "MomentAccumulator",
    "datasets",
    "decompose",
    "estimate_k",
    "load",
    "mmv_path",
    "mmv_problem",
    "moment_matrix",
    "read_matrix",
    "solve_mmv",
    "theory",
    "write_report",
]

if TYPE_CHECKING:
    from . import datasets, theory
    from . import errors as errors
    from . import io as io
    from . import mmv as mmv
    from . import moments as moments
    from . import paper as paper
    from .decomposition import Decomposition, decompose, load
    from .errors import ConvergenceWarning
    from .estimate import estimate_k
    from .io import read_matrix
    from .mmv import mmv_path, mmv_problem, solve_mmv
    from .moments import MomentAccumulator, moment_matrix
    from .nmf import AutoNMF
    from .report.page import write_report
    from .result import Estimate


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES, "__version__"})
