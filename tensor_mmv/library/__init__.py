"""Which profiles of a library the samples hold, and how much of each.

:mod:`.sieve` proposes profiles by the group lasso. :mod:`.search` refits and prunes them by the
tests in :mod:`.evidence`, :mod:`.unexplained` adds unnamed components, and :mod:`.weights` gives
each sample its sparse weights.
"""

from .attribution import Attribution, attribute, selection_problem
from .sieve import SelectionProblem

__all__ = ["Attribution", "SelectionProblem", "attribute", "selection_problem"]
