"""How far a fit can be believed: a verdict on each component, intervals, and residuals.

All of it is read from fits that were made elsewhere.
"""

from .bands import bands
from .intervals import intervals, mixings
from .lineage import flows, identities, parts, reproduced
from .residuals import Residuals, Scatter
from .verdicts import Verdict, verdicts

__all__ = [
    "Residuals",
    "Scatter",
    "Verdict",
    "bands",
    "flows",
    "identities",
    "intervals",
    "mixings",
    "parts",
    "reproduced",
    "verdicts",
]
