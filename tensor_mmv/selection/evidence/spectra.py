"""The drop in strength after each K, and what lies beyond it, under each scaling."""

import numpy as np

from ...subspace.svd import SVD
from ..diagnostics import Diagnostics
from ..floors import heights, tails

LABEL = "gaps in the spectrum"
_SCALINGS = ("raw", "chi", "standard", "log", "slope")


def measure(diagnostics: Diagnostics) -> dict[str, np.ndarray | float]:
    found: dict[str, np.ndarray | float] = {}
    for scaling in _SCALINGS:
        view = diagnostics.views.get(scaling)
        numbers = _numbers(diagnostics, view) if view else dict.fromkeys(_NAMES, np.nan)
        found |= {f"{scaling}.{name}": numbers[name] for name in _NAMES}
    return found


def gap_numbers(size: np.ndarray) -> dict[str, np.ndarray]:
    """For each K from 0, how the falling ``size`` of the directions changes about it."""
    logs = np.log(np.r_[size[0], size, np.full(5, size[-1])])
    gaps = np.minimum(logs[:-1] - logs[1:], 6)
    count = len(size) + 1
    rivals = np.r_[0, 0, gaps[2:]]  # The first gap only says that the data are positive.
    numbers = {
        "gap_before": np.r_[0, gaps],
        "gap": gaps,
        "gap_next": gaps[1:],
        "best_before": np.r_[0, np.maximum.accumulate(rivals)],
        "best_after": np.maximum.accumulate(rivals[::-1])[::-1][1:],
        "slope_after": (logs[1:-3] - logs[4:]) / 3,
    }
    numbers = {name: np.log(np.maximum(v[:count], 0) + 0.02) for name, v in numbers.items()}
    numbers["depth"] = np.log1p(logs[1] - logs[:count])
    numbers["depth_next"] = np.log1p(np.abs(logs[2] - logs[1 : count + 1]))
    return numbers


def concentration(basis: np.ndarray) -> np.ndarray:
    """The log kurtosis of each column: large where a direction lives on few samples or features."""
    squares = basis**2
    return np.log1p(len(basis) * (squares**2).sum(axis=0) / (squares.sum(axis=0) ** 2 + 1e-200))


def _numbers(diagnostics: Diagnostics, view: SVD) -> dict[str, np.ndarray]:
    numbers = {
        name: diagnostics.detail(values, 1) for name, values in gap_numbers(view.size).items()
    }
    tail = tails(view)
    for name, curve in (
        ("height", np.arcsinh(2 * np.log(heights(view)))),
        ("on_samples", concentration(view.U)),
        ("on_features", concentration(view.V)),
    ):
        numbers |= diagnostics.with_next(name, curve)
    numbers["left"] = diagnostics.detail(np.log1p(np.log(tail[0] / tail)), 1)
    return numbers


_NAMES = (
    *gap_numbers(np.ones(2)),
    *(f"{name}{end}" for name in ("height", "on_samples", "on_features") for end in ("", "_next")),
    "left",
)
