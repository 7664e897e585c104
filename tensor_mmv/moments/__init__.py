"""The paper's moment matrix M̂₂: whole, in one pass, or in factors. Start at :mod:`.matrix`."""

from .accumulator import MomentAccumulator
from .matrix import moment_matrix

__all__ = ["MomentAccumulator", "moment_matrix"]
