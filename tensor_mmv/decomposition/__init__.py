"""The second front door: from a matrix to its components, and how far each can be trusted."""

from .pipeline import decompose
from .result import Decomposition
from .storage import load

__all__ = ["Decomposition", "decompose", "load"]
