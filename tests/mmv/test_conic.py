"""The plain cvxpy problem, and what the conic solvers do when they fail or are interrupted."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tensor_mmv as tm
from tensor_mmv.cli import main
from tensor_mmv.errors import SolverError
from tensor_mmv.mmv import checks, conic, drivers

each_solver = pytest.mark.parametrize("solver", ["clarabel", "scs"])
X = tm.datasets.paper_model(2000, 8, 3).X
M = tm.moment_matrix(X)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1), n=st.integers(1, 6), share=st.floats(0.01, 1.5))
def test_the_plain_problem_is_the_equation(seed, n, share):
    A, anywhere = np.random.default_rng(seed).normal(size=(2, n, n))
    lam = share * np.linalg.norm(A.T @ A, axis=1).max()
    problem = tm.mmv_problem(A, lam)
    problem.var_dict["X"].value = anywhere
    by_hand = 0.5 * np.sum((A - A @ anywhere) ** 2) + lam * np.linalg.norm(anywhere, axis=1).sum()
    size = lam / share**0.5
    unit = 1 if 0.1 <= size <= 1e4 else size / 100
    assert unit * problem.objective.value == pytest.approx(by_hand)
    assert unit * problem.solve("CLARABEL") == pytest.approx(
        tm.solve_mmv(A, lam).objective, rel=1e-6, abs=1e-7
    )


@each_solver
@pytest.mark.parametrize("units", [1e-6, 0.1, 0.5, 3, 100, 1e9])
def test_the_plain_problem_is_solved_in_any_units(solver, units):
    scaled, lam = tm.moment_matrix(units * X), units**8
    problem = tm.mmv_problem(scaled, lam)
    problem.solve(solver.upper())
    assert (problem.status, problem.param_dict["lam"].value) == ("optimal", lam)
    found = problem.var_dict["X"].value
    np.testing.assert_allclose(found, tm.solve_mmv(M, 1).coef, atol=2e-3)
    assert list(tm.mmv.certify(scaled, lam, found).support) == [0, 1, 2]


def test_clarabel_solves_with_a_sign_constraint_at_a_small_lambda():
    A = tm.moment_matrix(tm.datasets.paper_model(6000, seed=2).X)
    lam = 1e-7 * np.linalg.norm(A.T @ A, axis=1).max()
    solution = tm.solve_mmv(A, lam, "clarabel", nonneg=True)
    assert (list(solution.support), solution.converged) == (list(range(10)), True)


def test_a_stalled_clarabel_is_judged_by_the_certificate(monkeypatch):
    def stalled(data, settings, run=drivers._clarabel_once):
        result = run(data, settings)
        fields = {name: getattr(result, name) for name in drivers._CLARABEL_FIELDS}
        return SimpleNamespace(status="InsufficientProgress", **fields)

    monkeypatch.setattr(drivers, "_clarabel_once", stalled)
    assert tm.solve_mmv(M, 10, "clarabel").converged


def test_the_plain_problem_can_be_solved_again_and_extended():
    problem = tm.mmv_problem(M, 10)
    assert type(problem) is cp.Problem
    assert (problem.is_dpp(), problem.constraints, problem.status) == (True, [], None)
    problem.param_dict["lam"].value = 1
    assert problem.solve("CLARABEL") == pytest.approx(tm.solve_mmv(M, 1).objective, rel=1e-6)
    without_first = cp.Problem(problem.objective, [problem.var_dict["X"][0] == 0])
    assert without_first.solve("CLARABEL") > 1.01 * problem.value


@pytest.mark.parametrize(
    ("matrix", "lam", "cause"),
    [(X, 1, "square"), (M, 0, "lam"), (M * np.nan, 1, "NaN"), (np.ma.masked_less(M, 1), 1, "mask")],
)
def test_the_plain_problem_names_bad_arguments(matrix, lam, cause):
    with pytest.raises(ValueError, match=cause):
        tm.mmv_problem(matrix, lam)


@each_solver
def test_a_solver_that_cannot_load_is_an_error(solver, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, solver, None)
    with pytest.raises(SolverError, match=f"{solver} cannot be loaded"):
        tm.solve_mmv(M, 10, solver)
    assert main(["--demo", "swimmer", "--method", "paper", "--solver", solver]) == 1
    assert "K =" not in capsys.readouterr().out


@pytest.mark.parametrize(("status", "x"), [(-4, 0.0), (-2, 0.0), (2, np.nan)])
def test_a_solver_that_ends_without_a_solution_is_an_error(status, x, monkeypatch):
    def broken(data, options, run=conic.run_scs):
        result = run(data, options)
        result["info"]["status_val"], result["x"][:] = status, x
        return result

    monkeypatch.setitem(conic._DRIVERS, "scs", broken)
    with pytest.raises(SolverError, match="no count"):
        tm.estimate_k(X, method="paper", solver="scs")


def test_a_solver_is_named_in_any_case():
    assert tm.solve_mmv(M, 10, "CLARABEL").solver == "clarabel"
    assert tm.estimate_k(X, method="paper", solver="Scs").details["solver"] == "scs"


@pytest.mark.parametrize("name", ["no_such_solver", "SCIPY", None])
def test_an_absent_or_unfit_solver_is_told_those_present(name):
    with pytest.raises(ValueError, match="Use one of native, clarabel, scs"):
        tm.solve_mmv(M, 10, name)


def test_any_installed_conic_solver_runs_at_its_own_defaults(monkeypatch):
    """SCS stands in for a solver that the package knows nothing of."""
    monkeypatch.setattr(checks, "SOLVERS", ("native", "clarabel"))
    monkeypatch.delitem(conic._DRIVERS, "scs")
    monkeypatch.delitem(conic._SETTINGS, "scs")
    solution = tm.solve_mmv(M, 1, "SCS", tol=1e-3)
    assert (list(solution.support), solution.settled) == ([0, 1, 2], True)
    assert solution.objective == pytest.approx(tm.solve_mmv(M, 1).objective, rel=1e-3)
    with pytest.raises(ValueError, match="max_iter is for"):
        tm.solve_mmv(M, 1, "SCS", max_iter=5)


@each_solver
def test_a_huge_iteration_limit_is_capped(solver):
    assert tm.solve_mmv(M, 10, solver, max_iter=10**30).converged


@each_solver
def test_threads_leave_the_warning_filters_alone(solver):
    expected = tm.solve_mmv(M, 10, solver).objective
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda _: tm.solve_mmv(M, 10, solver).objective, range(12)))
    assert warnings.filters == before
    assert found == pytest.approx([expected] * 12)


INTERRUPTED = """
import os, signal, threading
import numpy as np, scs, tensor_mmv as tm
from tensor_mmv.mmv import conic

signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
M = tm.moment_matrix(rng.poisson(rng.gamma(0.7, 5, (500, 6)) @ rng.random((6, 75)) ** 2))
conic._SETTINGS["scs"] |= {"eps_abs": 1e-30, "eps_rel": 1e-30}

def interrupting(function):
    def call(*args, **options):
        timers.append(threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)))
        timers[-1].start()
        return function(*args, **options)
    return call

def expect_interrupt(solver):
    try:
        tm.solve_mmv(M, 1e7, solver, max_iter=10**9)
    except KeyboardInterrupt:
        print("stopped", solver, flush=True)

timers, start, iterate = [], scs.SCS.__init__, scs.SCS.solve
scs.SCS.__init__ = interrupting(start)
expect_interrupt("scs")
for thread in threading.enumerate()[1:]:
    thread.join()
scs.SCS.__init__, scs.SCS.solve = start, interrupting(iterate)
expect_interrupt("scs")
conic._DRIVERS["clarabel"] = interrupting(conic.run_clarabel)
expect_interrupt("clarabel")
print("still at work:", any(thread.daemon for thread in threading.enumerate()))
for thread in threading.enumerate()[1:]:
    thread.join()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send Ctrl-C on Windows")
def test_ctrl_c_stops_each_solver_in_each_phase():
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED], capture_output=True, text=True, timeout=60, check=True
    )
    assert (done.stdout.count("stopped scs"), done.stdout.count("stopped clarabel")) == (2, 1)
    assert "still at work: True" in done.stdout  # The caller did not wait for Clarabel.
