"""Clarabel and SCS, called on cvxpy's problem data so that Ctrl-C stops them.

Through ``Problem.solve``, Clarabel is deaf to Ctrl-C until it ends. SCS takes the signal for
itself: it forgets one that comes while it factorises, and reports a later one as a failure.
"""

import atexit
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import SimpleNamespace
from typing import Any, TypeVar

from scipy import sparse

T = TypeVar("T")

_POLL_SECONDS = 0.01
_GRACE_SECONDS = 2.0
_SCS_INTERRUPTED = -5
# Clarabel's default, the last, stalls just below λ_max. The first can break down at a small λ.
_REGULARIZATIONS = 1e-11, 1e-10, 1e-9, 1e-8
_CLARABEL_FIELDS = "x", "z", "s", "obj_val", "iterations", "solve_time"


def run_clarabel(data: dict[str, Any], settings: dict[str, Any]) -> Any:
    """Clarabel's result, with the least regularization at which it does not break down.

    Where it stalls, its last iterate counts as a solution, for the certificate to judge.
    """
    for constant in _REGULARIZATIONS:
        result = _clarabel_once(data, {"static_regularization_constant": constant, **settings})
        if (status := str(result.status)) != "NumericalError":
            break
    fields = {name: getattr(result, name) for name in _CLARABEL_FIELDS}
    return SimpleNamespace(status=status.replace("InsufficientProgress", "AlmostSolved"), **fields)


def _clarabel_once(data: dict[str, Any], settings: dict[str, Any]) -> Any:
    """After an interrupt, Clarabel finishes its iteration in the background."""
    import clarabel

    options, dims = clarabel.DefaultSettings(), data["dims"]
    for name, value in {"verbose": False, **settings}.items():
        setattr(options, name, value)
    cones = [clarabel.ZeroConeT(dims.zero), clarabel.NonnegativeConeT(dims.nonneg)]
    cones += map(clarabel.SecondOrderConeT, dims.soc)
    P = sparse.triu(data["P"], format="csc")
    abandoned = threading.Event()

    def solve() -> Any:
        solver = clarabel.DefaultSolver(P, data["c"], data["A"], data["b"], cones, options)
        if hasattr(solver, "set_termination_callback"):  # From Clarabel 0.11.
            solver.set_termination_callback(lambda _: abandoned.is_set())
        return solver.solve()

    try:
        return _wait_for(solve)
    finally:
        abandoned.set()


def run_scs(data: dict[str, Any], settings: dict[str, Any]) -> Any:
    """SCS's own result."""
    import scs

    dims = data["dims"]
    arrays = {name: data[name] for name in "PAbc"}
    cones = {"z": dims.zero, "l": dims.nonneg, "q": dims.soc}
    solver = _wait_for(lambda: scs.SCS(arrays, cones, verbose=False, **settings), _reclaim_sigint)
    result = solver.solve()
    if result["info"]["status_val"] == _SCS_INTERRUPTED:
        signal.raise_signal(signal.SIGINT)  # Hand it on to the program's own handler.
    return result


def _wait_for(work: Callable[[], T], meanwhile: Callable[[], None] = lambda: None) -> T:
    """``work()`` in another thread, which leaves this one free to handle signals."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:  # A panic in Rust is no Exception.
            outcome.set_exception(error)

    try:
        threading.Thread(target=run, daemon=True).start()
        while wait([outcome], _POLL_SECONDS).not_done:
            meanwhile()
    except BaseException:
        # Compiled code that returns while Python shuts down prints a panic, so let it end first.
        atexit.register(wait, [outcome], _GRACE_SECONDS)
        raise
    return outcome.result()


def _reclaim_sigint() -> None:
    """Put Python's handler back in place of one that compiled code has installed."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
