import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tensor_mmv import ConvergenceWarning, datasets, estimate_k, mmv_path, moment_matrix, solve_mmv
from tensor_mmv.errors import SolverError, TooLargeError
from tensor_mmv.mmv import SOLVERS, newton
from tensor_mmv.mmv.problem import Answer
from tensor_mmv.paper import moment_problem

pytestmark = pytest.mark.filterwarnings(
    "error::tensor_mmv.ConvergenceWarning", "error::RuntimeWarning"
)
PLANTED = datasets.paper_model(6000).X


def paper(X, lam=10, **options):
    return estimate_k(X, method="paper", lam=lam, **options)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_papers_model_gives_its_k_without_notes(solver):
    estimate = paper(PLANTED, solver=solver)
    assert (estimate.k, list(estimate.support)) == (10, list(range(10)))
    assert (estimate.method, estimate.confident, estimate.notes) == ("paper", True, [])
    details = json.loads(json.dumps(estimate.to_dict()))["details"]
    assert (details["lam"], details["eps"], details["solver"]) == (10, 1e-6, solver)
    assert details["converged"] is details["unique"] is True


def test_the_count_is_the_rows_above_eps():
    norms = np.linalg.norm(solve_mmv(moment_matrix(PLANTED), 10).coef, axis=1)
    assert paper(PLANTED, eps=np.median(norms[:10])).k == 5


def test_the_evidence_is_the_spectrum_and_the_path():
    M, estimate = moment_matrix(PLANTED), paper(PLANTED)
    evidence, lam_max = estimate.evidence, estimate.details["lam_max"]
    np.testing.assert_allclose(evidence.spectrum, np.linalg.svd(M)[1], atol=1e-10)
    assert evidence.penalty == 10 / lam_max
    path = mmv_path(M, evidence.path_penalty * lam_max)
    assert list(evidence.path_count) == [len(solution.support) for solution in path]


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_swimmers_14_are_the_torso(solver):
    X = datasets.swimmer()
    estimate = paper(X, solver=solver)
    np.testing.assert_array_equal(estimate.support, np.flatnonzero(X.all(axis=0)))
    assert estimate.k == 14
    for phrase in ("not centred", "rank one", "not unique"):
        assert phrase in " ".join(estimate.notes)
    for solution in mmv_path(moment_matrix(X), [1e-5, 1e4, 1e8], solver):
        assert len(solution.support) == 14
        assert solution.relative_error == pytest.approx(
            7.805e-9 * solution.lam, rel=1e-3, abs=1e-10
        )


def test_the_plot_shows_only_counts_that_were_found_and_hides_none():
    estimate = paper(datasets.swimmer())
    figure = estimate.plot()
    curve = figure.axes[1].lines[0]
    counts = dict(curve.get_xydata())
    assert counts.pop(1) == 0 and set(counts.values()) == {14}
    assert (curve.get_drawstyle(), curve.get_marker()) == ("default", "o")
    figure.draw_without_rendering()
    (legend,) = figure.legends
    for axes in figure.axes:
        assert axes.get_legend() is None
        assert not legend.get_window_extent().overlaps(axes.get_tightbbox())


def simplex():
    X = np.random.default_rng(0).dirichlet(np.ones(5), 300)
    return X - X.mean(axis=0)


def low_rank():
    return datasets.paper_model(500, 12, 3, noise=0).X


@pytest.mark.parametrize(
    ("X", "options", "phrase"),
    [
        (PLANTED + 0.2, {}, "not centred"),
        (np.eye(3), {}, "not centred"),
        (np.zeros((5, 3)), {}, "vanishes"),
        (np.zeros((3, 5)), {}, "vanishes"),
        (simplex(), {}, "vanishes"),
        (1e30 * simplex(), {}, "vanishes"),
        (PLANTED, {"lam": 1e9}, "above λ_max"),
        (PLANTED * 1e-30, {}, "above λ_max"),
        (PLANTED, {"lam": 1e-15}, "Every row is kept"),
        (PLANTED * 1e60, {}, "Every row is kept"),
        (np.pad(PLANTED, ((0, 0), (0, 2))), {"lam": 1e-15}, "except those that are zero"),
        (PLANTED, {"eps": 100}, "No row exceeds"),
        (np.random.default_rng(0).normal(size=(4, 60)), {}, "than the rank"),
        (low_rank(), {"lam": 1e-40}, "rounding error"),
    ],
)
def test_notes_say_when_the_answer_means_little(X, options, phrase):
    estimate = paper(X, **options)
    assert phrase in " ".join(estimate.notes)
    assert not estimate.confident
    json.dumps(estimate.to_dict(), allow_nan=False)


def test_an_uncertified_count_warns_and_is_noted(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ITER", 1)
    with pytest.warns(ConvergenceWarning):
        estimate = paper(PLANTED)
    assert not estimate.confident
    assert not estimate.details["converged"]
    assert "not certified" in estimate.notes[-1]


def test_a_solver_that_never_left_zero_gives_no_count(monkeypatch):
    nothing = Answer(np.empty(0, dtype=int), np.empty((0, 20)))
    monkeypatch.setattr(newton.Newton, "solve", lambda *_: nothing)
    with pytest.warns(ConvergenceWarning), pytest.raises(SolverError, match="any row"):
        paper(PLANTED)


@given(seed=st.integers(0, 2**32 - 1), n=st.integers(2, 12), exponent=st.floats(-8, -0.1))
def test_wide_data_give_the_solution_of_the_full_matrix(seed, n, exponent):
    rng = np.random.default_rng(seed)
    X = rng.poisson(1.0, (n, 40)) * rng.random(40)
    X = np.vstack([X, X[0], np.zeros(40), X[1] + 1e-8 * rng.random(40)])
    M = moment_matrix(X)
    expected = solve_mmv(M, 10**exponent * np.linalg.norm(M @ M, axis=1).max())
    for form in (X, sparse.csr_array(X)):
        problem = moment_problem(form)
        B = problem.basis[:]
        np.testing.assert_allclose(
            (B * problem.sigma**2) @ B.T, M @ M, atol=1e-11 * expected.lam_max
        )
        solution = solve_mmv(problem, expected.lam)
        assert solution.objective == pytest.approx(expected.objective, rel=1e-8)
        np.testing.assert_allclose(solution.coef, expected.coef, atol=1e-5)
        np.testing.assert_allclose(
            solution.coef_rows([7, 0, 7]), solution.coef[[7, 0, 7]], atol=1e-12
        )


@pytest.mark.parametrize("shape", [(200, 12), (12, 200)])
def test_every_form_gives_the_same_answer(shape, tmp_path):
    X = np.random.default_rng(0).poisson(0.5, shape)
    np.save(tmp_path / "x.npy", X)
    chunked = pytest.importorskip("dask.array").from_array(X, chunks=(7, 50))
    expected = paper(X, lam=100)
    assert expected.k > 1
    for form in (sparse.csc_array(X), np.load(tmp_path / "x.npy", mmap_mode="r"), chunked):
        estimate = paper(form, lam=100)
        assert (list(estimate.support), estimate.notes) == (list(expected.support), expected.notes)


@pytest.mark.parametrize(("n", "density", "share"), [(20, 1.0, 3), (60, 0.005, 0.5)])
def test_wide_data_take_little_memory(n, density, share):
    rng, f = np.random.default_rng(0), 100_000
    X = (
        rng.exponential(size=(n, f))
        if density == 1
        else sparse.random_array((n, f), density=density, rng=rng)
    )
    tracemalloc.start()
    estimate = paper(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.details["converged"]
    assert peak < share * 8 * n * f


def test_what_cannot_fit_is_refused():
    solution = solve_mmv(moment_problem(np.random.default_rng(0).random((2, 1_000_000))), 10)
    assert solution.coef_rows(solution.support[:1]).shape == (1, 1_000_000)
    with pytest.raises(TooLargeError, match="coef_rows"):
        _ = solution.coef
    for shape in [(1_000_000, 900_000), (900_000, 1_000_000)]:
        with pytest.raises(TooLargeError, match="GB"):
            paper(sparse.csr_array(shape))


def test_allow_large_overrides_the_conic_limit():
    X = np.random.default_rng(0).random((2, 1001))
    with pytest.raises(TooLargeError, match="native"):
        paper(X, solver="clarabel")
    assert paper(X, solver="clarabel", allow_large=True).k == paper(X).k


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "inf"), (1e80, "overflow")])
def test_bad_values_name_the_cause(shape, value, cause):
    X = np.ones(shape)
    X[1, 2] = value
    for form in (X, sparse.csr_array(X)):
        with pytest.raises(ValueError, match=cause):
            paper(form)


@pytest.mark.parametrize("bad", [{"lam": 0}, {"eps": -1}, {"solver": "cvx"}])
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        paper(PLANTED, **bad)


@pytest.mark.slow
def test_every_real_matrix_is_certified(data_dir):
    files = sorted(data_dir.glob("*.npz"))
    assert files
    for file in files:
        estimate = paper(np.load(file)["X"])
        assert estimate.details["gap"] <= 1e-8, file.name
