"""Which profiles of a library the samples hold. The library chooses rows, and supplies a prior.

:mod:`.screen` passes profiles by the group lasso. :mod:`.search` adds and prunes them by the tests
in :mod:`.evidence`, :mod:`.unexplained` adds unnamed components, and :mod:`.confidence` rates the
names. The amounts come from :func:`tensor_mmv.fit.solve_weights`, like all others.
"""

from .screen import SelectionProblem
from .selection import Selection, select, selection_problem

__all__ = ["Selection", "SelectionProblem", "select", "selection_problem"]
