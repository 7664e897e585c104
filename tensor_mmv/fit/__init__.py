"""The engine: X ≈ WH with W, H ≥ 0, under one model of the noise.

:class:`Noise` weighs the entries. :func:`solve_weights` gives every W that a user sees, and
:func:`fit_profiles` every H. The letters are scikit-learn's, not the paper's.
"""

from .descent import Descent, fit_profiles
from .noise import EVEN, POISSON, Noise
from .prepared import Prepared, prepare
from .prior import Prior
from .weights import solve_weights

__all__ = [
    "EVEN",
    "POISSON",
    "Descent",
    "Noise",
    "Prepared",
    "Prior",
    "fit_profiles",
    "prepare",
    "solve_weights",
]
