"""Judging anyone's X, and the proof of the support."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tensor_mmv as tm
from tensor_mmv.mmv import certify, solve_pair
from tensor_mmv.mmv.problem import Answer, Problem
from tensor_mmv.mmv.support import norm_bounds

pytestmark = pytest.mark.filterwarnings(
    "error::tensor_mmv.ConvergenceWarning", "error::RuntimeWarning"
)
M = tm.moment_matrix(tm.datasets.paper_model(6000).X)
BEST = tm.solve_mmv(M, 10)


def norms(X):
    return np.linalg.norm(X, axis=1)


def instance(rng, nonneg):
    """A matrix of any rank, the options, and the optimum at some λ."""
    n = rng.integers(2, 10)
    rank = rng.integers(1, n + 1)
    A = rng.normal(rng.choice([0, 1]), size=(n, rank)) @ rng.normal(size=(rank, n))
    options = {"weights": rng.uniform(0.5, 2, n), "nonneg": nonneg}
    lam = 10 ** rng.uniform(-4, 0.3) * norms(A.T @ A).max()
    return A, options, tm.solve_mmv(A, lam, tol=1e-11, **options)


@pytest.mark.parametrize("nonneg", [False, True])
def test_no_wrong_count_is_settled_and_the_gap_is_the_true_excess(nonneg):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(80):
        A, options, best = instance(rng, nonneg)
        X = best.coef + 10 ** rng.uniform(-9, 0) * rng.normal(size=A.shape)
        X = (abs(X) if nonneg else X) * (rng.random((len(X), 1)) < 0.9)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            judged = certify(A, best.lam, X, **options)
        value = 0.5 * np.sum((A - A @ X) ** 2) + best.lam * options["weights"] @ norms(X)
        assert judged.objective == pytest.approx(value, rel=1e-9)
        assert judged.gap == pytest.approx(1 - best.objective / value, abs=1e-9)
        np.testing.assert_allclose(judged.coef, X, atol=1e-12)
        assert judged.settled == (list(judged.support) == list(best.support)) == (not caught)
        verdicts.append(judged.settled)
    assert 15 < sum(verdicts) < 65


@pytest.mark.parametrize("nonneg", [False, True])
def test_the_bounds_hold_from_a_poor_point_too(nonneg):
    rng, proofs = np.random.default_rng(1), []
    for _ in range(100):
        A, options, best = instance(rng, nonneg)
        problem = Problem.from_matrix(A).with_target().varied(*options.values())
        near = tm.solve_mmv(A, best.lam * (1 + 10 ** rng.uniform(-6, 0)), **options).coef
        near = near * (1 + 10 ** rng.uniform(-6, -1) * rng.normal(size=(len(A), 1)))
        near[rng.integers(len(A))] *= rng.random() < 0.7
        low, high = norm_bounds(problem, best.lam, Answer.of(problem, near))
        assert (low <= best.row_norms + 1e-12).all() and (best.row_norms <= high + 1e-12).all()
        proofs.append(np.isfinite(high).all())
    assert 25 < sum(proofs) < 95


@settings(max_examples=50)
@given(d=st.lists(st.floats(-3, 3), min_size=1, max_size=5, unique_by=abs), nonneg=st.booleans())
def test_a_settled_support_is_the_closed_form(d, nonneg):
    expected = np.flatnonzero(1 - 1 / np.maximum(np.square(d), 1) > 1e-6)
    solution = tm.solve_mmv(np.diag(d), 1, nonneg=nonneg)
    assert list(solution.support) == list(expected)
    assert solution.settled or np.isclose(np.abs(d), 1).any()


def test_scs_at_its_defaults_is_counted_by_proof_and_not_by_threshold():
    matrix = tm.moment_matrix(tm.datasets.paper_model(6000, seed=1).X)
    problem = tm.mmv_problem(matrix, 10)
    problem.solve(solver="SCS")
    judged = certify(matrix, 10, problem.var_dict["X"].value)
    assert np.count_nonzero(judged.row_norms > judged.eps) > 10
    assert list(judged.support) == list(range(10))
    assert (judged.settled, judged.converged, judged.solver) == (True, False, "given")


def test_a_small_gap_does_not_settle_a_missing_row():
    with pytest.warns(tm.ConvergenceWarning, match="count of 1 is not settled") as caught:
        judged = certify(np.diag([2, 1 + 1e-5]), 1, np.diag([0.75, 0]))
    assert judged.converged and not judged.settled
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "X", [np.zeros((20, 20)), np.eye(20), tm.solve_mmv(M, 1e3).coef, BEST.coef[::-1] + 1e-3]
)
def test_an_answer_to_something_else_is_not_settled(X):
    with pytest.warns(tm.ConvergenceWarning, match="tighter tolerance"):
        assert not certify(M, 10, X).settled


def test_duplicates_are_never_settled_but_their_zero_rows_are_proved():
    images = tm.datasets.swimmer()
    matrix = tm.moment_matrix(images[:, images.any(axis=0)])
    with pytest.warns(tm.ConvergenceWarning, match="not unique"):
        judged = certify(matrix, 10, tm.solve_mmv(matrix, 10).coef + 1e-5)
    assert (len(judged.support), judged.settled, judged.unique) == (14, False, False)


def test_a_tie_without_duplicates_is_not_settled():
    angles = np.pi * np.arange(6) / 6
    assert not tm.solve_mmv(np.cos(angles[:, None] - angles), 0.1).settled


@pytest.mark.parametrize("ratio", [1e-12, 1e-40])
def test_more_rows_than_the_rank_are_settled_at_a_tiny_lam(ratio):
    points = np.random.default_rng(0).normal(size=(30, 3))
    points *= (np.linspace(1, 1.02, 30) / norms(points))[:, None]
    matrix = points @ points.T
    best = tm.solve_mmv(matrix, ratio * np.sum(matrix**2))
    judged = certify(matrix, best.lam, best.coef + 1e-5)
    assert judged.settled and len(judged.support) == len(best.support) > 3


def test_negative_entries_widen_the_gap():
    X = tm.solve_mmv(M, 10, nonneg=True).coef.copy()
    assert certify(M, 10, X, nonneg=True).converged
    X[15, 0] = -1
    assert certify(M, 10, X, nonneg=True).gap > 0.01


@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), np.eye(3)])
@pytest.mark.parametrize("nonneg", [False, True])
def test_above_lam_max_every_row_is_proved_zero(matrix, nonneg):
    exact, rough = (certify(matrix, 2, x * np.eye(3), nonneg=nonneg) for x in (0, 1e-3))
    assert exact.gap == 0 < rough.gap
    assert (len(rough.support), rough.settled, exact.settled) == (0, True, True)


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (None, "until a solve succeeds"),
        (np.eye(3), r"shape \(3, 3\)"),
        (M * np.nan, "NaN"),
        (M * 1e200, "too large"),
    ],
)
def test_a_bad_x_names_the_cause(X, cause):
    with pytest.raises(ValueError, match=cause):
        certify(M, 10, X)
    if X is not None:
        with pytest.raises(ValueError, match=f"start .*{cause}"):
            solve_pair(M, M, 10, start=X)
