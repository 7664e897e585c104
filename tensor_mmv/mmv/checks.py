"""The checks of the solvers' arguments."""

from numbers import Integral
from typing import Any

import numpy as np

from ..data.checks import real_matrix
from ..errors import TooLargeError

SOLVERS = ("native", "clarabel", "scs")

# Beyond these numbers of unknowns, one solve takes minutes and gigabytes.
_CONIC_UNKNOWNS = {"clarabel": 100**2, "scs": 150**2}


def check_solver(solver: Any) -> None:
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise ValueError(f"Unknown solver {solver!r}: use one of {', '.join(SOLVERS)}.")


def square_matrix(M: Any) -> np.ndarray:
    M = real_matrix(M, "M")
    if M.shape[0] != M.shape[1]:
        raise ValueError(
            f"M must be square, but its shape is {M.shape}. For data X, pass moment_matrix(X)."
        )
    return M


def check_max_iter(max_iter: Any) -> None:
    if max_iter is not None and not (isinstance(max_iter, Integral) and int(max_iter) > 0):
        raise ValueError(f"max_iter must be a positive integer or None, not {max_iter!r}.")


def refuse_large(solver: str, n_features: int, rank: int | None = None) -> None:
    """Refuse a conic problem too large to finish.

    It has one unknown for each distinct feature and nonzero eigenvalue. Without ``rank``, refuse
    only where finding the rank would itself take a noticeable time.
    """
    if solver == "native":
        return
    limit = _CONIC_UNKNOWNS[solver]
    if n_features > 1000 if rank is None else n_features * rank > limit:
        raise TooLargeError(
            f"A problem with {n_features} features is too large for {solver}, which is limited to "
            f"about {limit**0.5:.0f}. Use the native solver (solver='native'), or pass "
            "allow_large=True to try anyway."
        )
