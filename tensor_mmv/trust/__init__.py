"""Which components can be believed: their stability, their bands and a verdict on each.

All of it is read from fits that were made elsewhere. A fit's *amounts* are its weights for profiles
that sum to 1.
"""

from .bands import bands
from .stability import pairing, reproduced, stability
from .verdicts import Verdict, verdicts

__all__ = ["Verdict", "bands", "pairing", "reproduced", "stability", "verdicts"]
