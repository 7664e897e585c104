"""The paper's bounds and conditions, corrected as docs/theory.md lists.

Start with :func:`check_theorem`. Matrices here are shaped as in the paper: W is F by K.
"""

from .index_set import IndexSet, find_index_set
from .lemmas import check_inverse, check_perturbation, check_recovery, check_witness
from .model import Model, check_theorem
from .report import Report

__all__ = [
    "IndexSet",
    "Model",
    "Report",
    "check_inverse",
    "check_perturbation",
    "check_recovery",
    "check_theorem",
    "check_witness",
    "find_index_set",
]
