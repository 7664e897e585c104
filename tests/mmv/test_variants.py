"""Row weights and X ≥ 0, against plain cvxpy, SciPy and the optimality conditions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import tensor_mmv as tm
from tensor_mmv.mmv import SOLVERS, certify, nnls, solve_pair
from tensor_mmv.paper import moment_problem

pytestmark = pytest.mark.filterwarnings(
    "error::tensor_mmv.ConvergenceWarning", "error::RuntimeWarning"
)
seeds = st.integers(0, 2**32 - 1)
M = tm.moment_matrix(tm.datasets.paper_model(500, 7, 3, noise=0.2).X * [1, 1, 1, 1, -1, 1, -1])
WEIGHTS = np.array([3, 20, 5, 1, 9, 2, 30.0])
VARIANTS = [{"weights": WEIGHTS}, {"nonneg": True}, {"weights": WEIGHTS, "nonneg": True}]
each_variant = pytest.mark.parametrize("variant", VARIANTS, ids=lambda v: "-".join(v))


def norms(X):
    return np.linalg.norm(X, axis=1)


def by_cvxpy(A, Y, lam, weights=1.0, nonneg=False):
    X = cp.Variable((A.shape[1], Y.shape[1]), nonneg=nonneg)
    cost = 0.5 * cp.sum_squares(Y - A @ X) + lam * cp.sum(cp.multiply(weights, cp.norm(X, axis=1)))
    return cp.Problem(cp.Minimize(cost)).solve("CLARABEL"), X.value


def assert_optimal(A, Y, X, lam, weights, nonneg):
    pull, used = A.T @ (Y - A @ X) / (lam * weights[:, None]), norms(X) > 0
    if nonneg:
        assert X.min() >= 0
        assert not X[pull < -1e-6].any()  # The zeros are exact.
        pull = np.maximum(pull, 0)
    np.testing.assert_allclose(pull[used], X[used] / norms(X[used])[:, None], atol=1e-6)
    assert norms(pull).max() <= 1 + 1e-6


@each_variant
def test_every_entrance_agrees_with_plain_cvxpy(variant):
    value, X = by_cvxpy(M, M, 0.1, **variant)
    assert value > 1.01 * by_cvxpy(M, M, 0.1)[0]
    assert tm.mmv_problem(M, 0.1, **variant).solve("CLARABEL") == pytest.approx(value, rel=1e-6)
    solutions = [certify(M, 0.1, X, **variant)]
    for solver in SOLVERS:
        solutions.append(tm.solve_mmv(M, 0.1, solver, **variant))
        solutions.append(tm.mmv_path(M, [1, 0.1], solver, **variant)[1])
        solutions.append(solve_pair(M, M, 0.1, solver, **variant))
    for solution in solutions:
        assert solution.objective == pytest.approx(value, rel=1e-6)
        np.testing.assert_allclose(solution.coef, X, atol=1e-3)
        np.testing.assert_allclose(solution.row_norms, norms(solution.coef), atol=1e-12)
        np.testing.assert_array_equal(solution.support, np.flatnonzero(norms(X) > 1e-4))
        assert solution.settled and solution.unique


@settings(max_examples=60)
@given(seed=seeds, m=st.integers(1, 12), p=st.integers(1, 90), nonneg=st.booleans())
def test_a_pair_meets_the_optimality_conditions_from_any_start(seed, m, p, nonneg):
    rng = np.random.default_rng(seed)
    n, offset = rng.integers(1, 9), rng.choice([0, 3])
    A, Y = rng.normal(offset, size=(m, p)), rng.normal(offset, size=(m, n))
    weights = 10 ** rng.uniform(-1, 1, p)
    lam = 10 ** rng.uniform(-4, 0.2) * (norms(A.T @ Y) / weights).max()
    for start in (None, rng.normal(size=(p, n)) * 10 ** rng.uniform(-3, 3)):
        solution = solve_pair(A, Y, lam, weights=weights, nonneg=nonneg, start=start)
        assert_optimal(A, Y, solution.coef, lam, weights, nonneg)


def test_a_library_of_near_twins_and_a_warm_start():
    rng = np.random.default_rng(0)
    A = 0.5 + np.exp(-(((np.linspace(0, 1, 60)[:, None] - rng.random(500)) / 0.1) ** 2))
    Y = A[:, :5] @ (rng.exponential(size=(5, 60)) * rng.integers(2, size=(5, 60)))
    Y += rng.normal(0, 0.01, Y.shape)
    cold = solve_pair(A, Y, 1, nonneg=True)
    assert_optimal(A, Y, cold.coef, 1, np.ones(500), True)
    assert (cold.coef[cold.support] == 0).any()
    start = solve_pair(A, Y, 1.2, nonneg=True).coef
    warm = solve_pair(A, Y, 1, nonneg=True, start=start)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-8)
    assert warm.n_iter < cold.n_iter


@pytest.mark.parametrize("bold_rounds", [0, nnls._BOLD_ROUNDS])
@given(seed=seeds)
def test_the_batched_regressions_match_scipy(bold_rounds, seed):
    rng = np.random.default_rng(seed)
    A, Y, eta = rng.normal(1, size=(9, 14)), rng.normal(1, size=(9, 6)), rng.lognormal(2, 2, 14)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nnls, "_BOLD_ROUNDS", bold_rounds)
        Z = nnls.nnls(A.T @ A, eta, Y.T @ A, np.maximum(rng.normal(size=(6, 14)), 0))
    ridged = np.vstack([A, np.diag(eta**-0.5)])
    expected = [optimize.nnls(ridged, np.append(y, 0 * eta), maxiter=1000)[0] for y in Y.T]
    np.testing.assert_allclose(Z * eta, expected, atol=1e-8)


@each_variant
def test_the_path_starts_at_lam_max_and_is_the_same_in_any_units(variant):
    pulls = np.maximum(M @ M, 0) if variant.get("nonneg") else M @ M
    pulls = norms(pulls) / variant.get("weights", 1)
    path = tm.mmv_path(M, **variant)
    assert path[0].lam == pytest.approx(pulls.max())
    assert not path[0].coef.any()
    assert list(tm.solve_mmv(M, 0.999 * pulls.max(), **variant).support) == [pulls.argmax()]
    for solver in SOLVERS:
        for scale in (1e-30, 1e30):
            weights = variant.get("weights", np.ones(7)) * scale
            options = variant | {"weights": weights}
            scaled = tm.solve_mmv(scale * M, scale * path[-1].lam, solver, **options)
            np.testing.assert_allclose(scaled.coef, path[-1].coef, atol=1e-5)


@pytest.mark.parametrize(
    ("variant", "ratio"), [({"weights": WEIGHTS**4}, 1e-40), ({"nonneg": True}, 1e-11)]
)
def test_a_tiny_lam_is_certified(variant, ratio):
    solution = tm.solve_mmv(M, ratio * np.sum(M**2), **variant)
    assert solution.converged
    np.testing.assert_allclose(solution.coef, np.eye(7), atol=1e-3)


def test_copies_depend_on_the_weights_and_the_sign():
    A, Y = np.array([[1.0, 1, -1, 2]]), np.array([[3.0]])
    for options, expected in [
        ({"weights": [1, 1, 1, 9]}, [2 / 3, 2 / 3, -2 / 3, 0]),
        ({"weights": [1, 2, 2, 9]}, [2, 0, 0, 0]),
        ({"weights": [1, 1, 1, 9], "nonneg": True}, [1, 1, 0, 0]),
        ({"weights": [1, 9, 9, 2], "nonneg": True}, [1, 0, 0, 0.5]),
    ]:
        solution = solve_pair(A, Y, 1, **options)
        np.testing.assert_allclose(solution.coef[:, 0], expected, atol=1e-9)
        assert solution.unique == solution.settled == (np.count_nonzero(expected) == 1)


@pytest.mark.parametrize("nonneg", [False, True])
def test_wide_data_take_both(nonneg):
    X = tm.datasets.paper_model(12, 40, 3).X
    options = {"weights": np.linspace(1, 2, 40), "nonneg": nonneg}
    expected = tm.solve_mmv(tm.moment_matrix(X), 1, **options).coef
    np.testing.assert_allclose(
        tm.solve_mmv(moment_problem(X), 1, **options).coef, expected, atol=1e-6
    )
    assert certify(moment_problem(X), 1, expected, **options).converged


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"weights": [1, 2, 3]}, "each of the 2 rows"),
        ({"weights": 1}, "each of the 2 rows"),
        ({"weights": [1, 0]}, "positive, but that of row 1 is 0"),
        ({"weights": [-1, 1]}, "positive"),
        ({"weights": [1, np.nan]}, "NaN"),
        ({"weights": [1, np.inf]}, "infinity"),
        ({"weights": ["a", "b"]}, "text"),
        ({"weights": [1, [2, 3]]}, "weights"),
        ({"weights": np.ma.masked_equal([1, 2], 2)}, "masked"),
        ({"weights": [1e-200, 1]}, "within a factor"),
        ({"nonneg": "no"}, "True or False"),
    ],
)
def test_bad_variants_name_the_cause(bad, cause):
    eye = np.eye(2)
    for function, *arguments in [
        (tm.mmv_problem, eye, 1),
        (tm.solve_mmv, eye, 1),
        (tm.mmv_path, eye),
        (solve_pair, eye, eye, 1),
        (certify, eye, 1, eye),
    ]:
        with pytest.raises(ValueError, match=cause):
            function(*arguments, **bad)
