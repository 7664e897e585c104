"""Which components can be believed: their stability, their bands and a verdict on each.

All of it is read from fits that were made elsewhere.
"""

from .bands import bands
from .stability import reproduced, stability
from .verdicts import Verdict, verdicts

__all__ = ["Verdict", "bands", "reproduced", "stability", "verdicts"]
