"""The path by which pickles from version 0.1.0 name the accumulator's classes."""

from .moments.accumulator import MomentAccumulator, _Sums

__all__ = ["MomentAccumulator", "_Sums"]
