import pickle
import subprocess
import sys
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import MultiTaskLasso
from threadpoolctl import threadpool_info

from tensor_mmv import ConvergenceWarning, datasets, mmv_path, moment_matrix, solve_mmv
from tensor_mmv.errors import TooLargeError
from tensor_mmv.mmv import SOLVERS, solve_pair
from tensor_mmv.mmv.certificate import certify
from tensor_mmv.mmv.conic import Conic
from tensor_mmv.mmv.newton import Newton
from tensor_mmv.mmv.problem import Answer, Problem

pytestmark = pytest.mark.filterwarnings(
    "error::tensor_mmv.ConvergenceWarning", "error::RuntimeWarning"
)
each_solver = pytest.mark.parametrize("solver", SOLVERS)
seeds = st.integers(0, 2**32 - 1)


def norms(X):
    return np.linalg.norm(X, axis=1)


def objective(A, Y, X, lam):
    return 0.5 * np.sum((Y - A @ X) ** 2) + lam * norms(X).sum()


def lam_max(M):
    return norms(M.T @ M).max()


def mixture(seed, n_samples=200, n_features=12, k=3):
    """M̂₂ of dense mixtures, whose columns are nearly parallel."""
    rng = np.random.default_rng(seed)
    X = rng.exponential(size=(n_samples, k)) @ rng.random((k, n_features))
    return moment_matrix(X + rng.normal(scale=0.05, size=X.shape))


def assert_optimal(A, Y, X, lam, tolerance=1e-6):
    """The conditions of the paper's Lemma 3, from the raw matrices."""
    pull, used = A.T @ (Y - A @ X) / lam, norms(X) > 0
    np.testing.assert_allclose(pull[used], X[used] / norms(X[used])[:, None], atol=tolerance)
    assert norms(pull).max() <= 1 + tolerance


@given(seed=seeds, f=st.sampled_from([1, 2, 7, 30, 60, 120]), exponent=st.floats(-7, -0.01))
def test_native_meets_the_optimality_conditions(seed, f, exponent):
    M = mixture(seed, n_features=f)
    lam = 10**exponent * lam_max(M)
    solution = solve_mmv(M, lam)
    assert_optimal(M, M, solution.coef, lam)
    assert solution.objective == pytest.approx(objective(M, M, solution.coef, lam), rel=1e-9)
    assert solution.lam_max == pytest.approx(lam_max(M))
    assert solution.relative_error == pytest.approx(
        np.linalg.norm(M - M @ solution.coef) / np.linalg.norm(M), rel=1e-6
    )
    np.testing.assert_allclose(solution.row_norms, norms(solution.coef), atol=1e-12)
    np.testing.assert_array_equal(solution.support, np.flatnonzero(norms(solution.coef) > 1e-6))


@given(seed=seeds, m=st.integers(1, 8), p=st.integers(1, 90), n=st.integers(1, 9))
def test_general_pair_meets_the_optimality_conditions(seed, m, p, n):
    rng = np.random.default_rng(seed)
    A, Y = rng.normal(size=(m, p)), rng.normal(size=(m, n))
    lam = 10 ** rng.uniform(-4, 0.2) * norms(A.T @ Y).max()
    solution = solve_pair(A, Y, lam)
    assert_optimal(A, Y, solution.coef, lam)
    assert solution.objective == pytest.approx(objective(A, Y, solution.coef, lam), rel=1e-9)


def test_a_matrix_that_is_not_symmetric():
    M = np.random.default_rng(0).normal(size=(9, 9))
    assert_optimal(M, M, solve_mmv(M, 5).coef, 5)


def test_native_matches_scikit_learn_with_exact_zeros():
    M = moment_matrix(datasets.paper_model(6000).X)
    lasso = MultiTaskLasso(alpha=10 / 20, fit_intercept=False, tol=1e-14).fit(M, M)
    solution = solve_mmv(M, 10)
    np.testing.assert_allclose(solution.coef, lasso.coef_.T, atol=1e-7)
    assert (solution.coef[10:] == 0).all()
    assert solution.unique


@each_solver
def test_a_diagonal_matrix_has_a_closed_form(solver):
    d = np.array([3, -2, 1.5, 0.5, 0])
    expected = np.diag(1 - 1 / np.maximum(d**2, 1))
    np.testing.assert_allclose(solve_mmv(np.diag(d), 1, solver).coef, expected, atol=1e-6)


@each_solver
def test_the_first_row_enters_at_lam_max(solver):
    M = mixture(0)
    above, below = mmv_path(M, [1.001 * lam_max(M), 0.999 * lam_max(M)], solver)
    assert not above.coef.any()
    assert (above.gap, above.relative_error, above.unique) == (0, 1, True)
    assert above.objective == pytest.approx(0.5 * np.sum(M**2))
    assert list(below.support) == [norms(M @ M).argmax()]


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_back_ends_agree_in_any_units(solver, scale):
    X = datasets.paper_model(300, 14, 6, seed=2, noise=0.1).X
    lams = np.array([100, 10, 1e-3, 1e-5, 1e-9])
    expected = mmv_path(moment_matrix(X), lams)
    assert len({len(solution.support) for solution in expected}) > 2
    for name in ("native", solver):
        path = mmv_path(moment_matrix(scale * X), lams * scale**8, name)
        for solution, reference in zip(path, expected, strict=True):
            np.testing.assert_array_equal(solution.support, reference.support)
            assert solution.objective == pytest.approx(
                reference.objective * scale**8, rel=1e-8, abs=0
            )


@pytest.mark.parametrize(
    ("solver", "ratio"), [*product(["native", "clarabel"], [1e-20, 1e-45, 1e-250]), ("scs", 1e-20)]
)
def test_a_tiny_lam_gives_the_exact_fit_of_least_norm(solver, ratio):
    V = np.linalg.qr(np.random.default_rng(0).normal(size=(15, 3)))[0]
    M = V @ np.diag([1, -1e-2, 1e-4]) @ V.T
    X = cp.Variable((15, 3))
    least = cp.Problem(cp.Minimize(cp.mixed_norm(X, 2, 1)), [np.eye(3) == V.T @ X]).solve(
        "CLARABEL"
    )
    solution = solve_mmv(M, ratio * lam_max(M), solver)
    assert solution.objective / solution.lam == pytest.approx(least, rel=1e-6)
    np.testing.assert_array_equal(solution.support, np.flatnonzero(norms(X.value) > 1e-4))


@given(seed=seeds, exponent=st.floats(-6, -0.1), size=st.sampled_from([1e-4, 1e-2, 1]))
def test_the_gap_bounds_the_true_excess(seed, exponent, size):
    M, rng = mixture(seed), np.random.default_rng(seed)
    lam, problem = 10**exponent * lam_max(M), Problem.from_matrix(M)
    best = solve_mmv(M, lam).coef
    X = best + size * rng.normal(size=M.shape)
    excess = 1 - objective(M, M, best, lam) / objective(M, M, X, lam)
    for dual in (None, rng.normal(size=M.shape), 1e6 * np.eye(len(M))):
        proof = certify(problem, lam, Answer(np.arange(len(M)), X @ problem.basis, dual=dual))
        assert proof.gap >= excess * (1 - 1e-9) > 0


@pytest.mark.parametrize("ratio", [1e-3, 1e-12, 1e-40])
def test_the_certificate_fails_a_wrong_answer_at_any_lam(ratio):
    problem = Problem.from_matrix(mixture(0, n_samples=4, n_features=30))
    lam = ratio * problem.lam_max
    rows, values, *_ = Newton(problem, 1e-8).solve(lam)
    assert certify(problem, lam, Answer(rows, values)).gap < 1e-8
    exact_but_dense = Answer(np.arange(30), problem.basis)
    for wrong in (Answer(rows[1:], values[1:]), Answer(rows, 1.001 * values), exact_but_dense):
        assert certify(problem, lam, wrong).gap > 1e-7


@each_solver
def test_an_uncertified_answer_warns_and_is_not_repaired(solver):
    M = mixture(1)
    with pytest.warns(ConvergenceWarning, match="not certified.*Try") as caught:
        solution = solve_mmv(M, 1e-5 * lam_max(M), solver, max_iter=1)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert not solution.converged
    assert solution.objective > (1 + 1e-6) * solve_mmv(M, solution.lam).objective


@each_solver
def test_duplicate_columns_share_their_weight(solver):
    X = datasets.paper_model(2000, 8, 3).X
    M = moment_matrix(np.column_stack([X, X[:, 0], -X[:, 0], X[:, 5], np.zeros(2000)]))
    solution = solve_mmv(M, 1.0, solver)
    assert list(solution.support) == [0, 1, 2, 8, 9]
    np.testing.assert_allclose(solution.coef[[8, 9]], [solution.coef[0], -solution.coef[0]])
    assert solution.objective == pytest.approx(objective(M, M, solution.coef, 1.0))
    assert not solution.unique
    assert solve_mmv(M[:8, :8], 1.0, solver).unique
    unused_twins = np.ix_(*[[0, 1, 2, 5, 10]] * 2)
    assert solve_mmv(M[unused_twins], 1.0, solver).unique


@each_solver
@pytest.mark.parametrize(("corners", "unique"), [(3, True), (6, False)])
def test_a_tie_without_duplicates_is_not_unique(solver, corners, unique):
    angles = np.pi * np.arange(corners) / corners  # The outer products span only 3 dimensions.
    assert solve_mmv(np.cos(angles[:, None] - angles), 0.1, solver).unique is unique


def test_a_path_matches_separate_solves_in_fewer_steps():
    M = mixture(3, n_features=80, k=6)
    path = mmv_path(M)
    assert [solution.lam for solution in path] == pytest.approx(lam_max(M) * np.geomspace(1, 1e-4))
    separate = [solve_mmv(M, solution.lam) for solution in path]
    for warm, cold in zip(path, separate, strict=True):
        np.testing.assert_array_equal(warm.support, cold.support)
    assert sum(s.n_iter for s in path) < sum(s.n_iter for s in separate)
    assert [solution.lam for solution in mmv_path(M, iter([1, 100, 1, 10]))] == [1, 100, 1, 10]


def test_a_conic_path_compiles_once():
    conic = Conic(Problem.from_matrix(mixture(0, n_features=5)), "clarabel")
    assert conic.model.is_dpp()
    conic.solve(10.0)
    compiled = conic.model._cache.param_prog
    conic.solve(1e-3)
    assert conic.model._cache.param_prog is compiled is not None


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_large_conic_problem_is_refused_unless_allowed(solver):
    for n in (160, 1500):
        with pytest.raises(TooLargeError, match="native"):
            solve_mmv(np.eye(n), 2, solver)
    with pytest.raises(TooLargeError, match="allow_large"):
        mmv_path(np.eye(160), solver=solver)
    assert solve_mmv(np.eye(160), 2, solver, allow_large=True).converged


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_units(scale):
    M = mixture(0) / 1e3
    np.testing.assert_allclose(
        solve_mmv(scale * M, 1e-4 * scale**2).coef, solve_mmv(M, 1e-4).coef, atol=1e-7
    )


def test_a_zero_matrix_and_one_whose_square_overflows():
    zero = solve_mmv(np.zeros((3, 3)), 1)
    assert (zero.objective, zero.converged, zero.coef.tolist()) == (0, True, [[0] * 3] * 3)
    np.testing.assert_allclose(solve_mmv(1e200 * np.eye(3), 1).coef, np.eye(3), atol=1e-12)
    for M, cause in [(np.zeros((3, 3)), "zero"), (1e200 * np.eye(3), "overflows")]:
        with pytest.raises(ValueError, match=cause):
            mmv_path(M)


def test_a_solution_pickles_and_the_threads_are_restored():
    before = threadpool_info()
    solution = solve_mmv(mixture(0, n_features=50), 10)
    assert threadpool_info() == before
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(solution)).coef, solution.coef)


def test_the_native_solver_does_not_import_cvxpy():
    code = "import sys, tensor_mmv as tm; tm.solve_mmv([[2]], 1); sys.exit('cvxpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        *[({"lam": lam}, "lam") for lam in (0, -1.0, np.nan, np.inf, "1", None, True, [1], 1j)],
        ({"solver": "cvx"}, "Unknown solver 'cvx'"),
        ({"eps": -1}, "eps"),
        ({"tol": 0}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"M": [[np.nan]]}, "NaN"),
        ({"M": [[np.inf]]}, "infinity"),
        ({"M": [[1j]]}, "complex"),
        ({"M": [["a"]]}, "text"),
        ({"M": np.empty((0, 0))}, "empty"),
        ({"M": [1, 2]}, "two-dimensional"),
        ({"M": [[1, 2], [3]]}, "differ in length"),
        ({"M": np.ones((2, 3))}, "square"),
    ],
)
def test_bad_arguments_name_the_cause(bad, cause):
    with pytest.raises(ValueError, match=cause):
        solve_mmv(**{"M": np.eye(2), "lam": 1, **bad})


@pytest.mark.parametrize("lams", [[], [1, 0], 3.0, "12", [[1, 2]]])
def test_bad_paths_are_refused(lams):
    with pytest.raises(ValueError, match="lams"):
        mmv_path(np.eye(2), lams)
