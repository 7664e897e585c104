"""The checks of the solvers' arguments."""

from numbers import Integral
from typing import Any

import numpy as np

from ..data.checks import real_matrix
from ..errors import TooLargeError

SOLVERS = ("native", "clarabel", "scs")
"""The back ends that are always installed."""

# Beyond these numbers of unknowns, one solve takes minutes and gigabytes.
_INTERIOR_POINT_UNKNOWNS, _SCS_UNKNOWNS = 100**2, 150**2
_SAFE_TO_SQUARE = 1e100


def installed_solvers() -> tuple[str, ...]:
    """``SOLVERS``, and then cvxpy's other installed solvers that take second-order cones."""
    import cvxpy as cp
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    conic = (SOLVER_MAP_CONIC.get(name) for name in cp.installed_solvers())
    names = [one.name().lower() for one in conic if one and cp.SOC in one.SUPPORTED_CONSTRAINTS]
    return tuple(dict.fromkeys([*SOLVERS, *names]))


def check_solver(solver: Any) -> str:
    """The name of an installed back end, in lower case."""
    name = solver.lower() if isinstance(solver, str) else ""
    if name not in SOLVERS and name not in (present := installed_solvers()):
        raise ValueError(
            f"Unknown solver {solver!r}: it is not installed, or takes no second-order cones. "
            f"Use one of {', '.join(present)}."
        )
    return name


def square_matrix(M: Any) -> np.ndarray:
    M = real_matrix(M, "M")
    if M.shape[0] != M.shape[1]:
        raise ValueError(
            f"M must be square, but its shape is {M.shape}. For data X, pass moment_matrix(X)."
        )
    return M


def shaped_matrix(X: Any, name: str, shape: tuple[int, int]) -> np.ndarray:
    """``X``, if it could be a solution of this ``shape``."""
    if X is None:
        raise ValueError(f"{name} is None, as a cvxpy variable's value is until a solve succeeds.")
    X = real_matrix(X, name)
    if X.shape != shape:
        raise ValueError(f"{name} has shape {X.shape}, but a solution has shape {shape}.")
    if (largest := np.abs(X).max()) > _SAFE_TO_SQUARE:
        raise ValueError(f"{name} holds {largest:.0e}, which is too large to square.")
    return X


def check_variant(weights: Any, nonneg: Any, n_rows: int) -> tuple[np.ndarray | None, bool]:
    """``weights`` as one positive float for each row of X, or None; and ``nonneg``."""
    if not isinstance(nonneg, bool | np.bool_):
        raise ValueError(f"nonneg must be True or False, not {nonneg!r}.")
    if weights is None:
        return None, bool(nonneg)
    if (shape := np.asarray(weights, dtype=object).shape) != (n_rows,):
        raise ValueError(
            f"weights must hold one number for each of the {n_rows} rows of X, "
            f"but its shape is {shape}."
        )
    weights = real_matrix(weights[None] if np.ma.isMA(weights) else [weights], "weights")[0]
    if (least := weights.min()) <= 0:
        raise ValueError(
            f"weights must be positive, but that of row {weights.argmin()} is {least:g}. "
            "To leave a row almost free, give it a small weight, such as 1e-6."
        )
    if weights.max() / _SAFE_TO_SQUARE > least:
        raise ValueError(f"weights must lie within a factor of {_SAFE_TO_SQUARE:g} of each other.")
    return weights, bool(nonneg)


def check_max_iter(max_iter: Any, solver: str) -> None:
    if max_iter is None:
        return
    if not (isinstance(max_iter, Integral) and int(max_iter) > 0):
        raise ValueError(f"max_iter must be a positive integer or None, not {max_iter!r}.")
    if solver not in SOLVERS:
        raise ValueError(
            f"max_iter is for {', '.join(SOLVERS)} only. To set the options of {solver}, solve "
            "mmv_problem with it and pass the answer to certify."
        )


def refuse_large(solver: str, n_features: int, width: int | None = None) -> None:
    """Refuse a conic problem too large to finish.

    It has ``width`` unknowns for each distinct feature. Without ``width``, refuse only where
    finding it would itself take a noticeable time.
    """
    if solver == "native":
        return
    limit = _SCS_UNKNOWNS if solver == "scs" else _INTERIOR_POINT_UNKNOWNS
    if n_features > 1000 if width is None else n_features * width > limit:
        raise TooLargeError(
            f"A problem with {n_features} features is too large for {solver}, which is limited to "
            f"about {limit**0.5:.0f}² unknowns. Use the native solver "
            "(solver='native', --solver native), or "
            "pass allow_large=True (--allow-large) to try anyway."
        )
