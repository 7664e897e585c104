"""Algorithm 1 with no λ: the plateau, what is confident, whitening, and W."""

import json
import pickle
from importlib.resources import files

import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.cli import main
from tensor_mmv.datasets import paper_model
from tensor_mmv.paper import algorithm_1

pytestmark = pytest.mark.filterwarnings(
    "error::tensor_mmv.ConvergenceWarning", "error::RuntimeWarning"
)
DISTRIBUTIONS = "exponential", "uniform", "bernoulli"
both_ways = pytest.mark.parametrize("whiten", [False, True])


def draws(count, n, **options):
    return [paper_model(n, (20, 50)[seed % 2], seed=seed, **options) for seed in range(count)]


def least_cosine(rows, W):
    cosines = np.vecdot(rows, W.T) / np.linalg.norm(rows, axis=1) / np.linalg.norm(W, axis=0)
    return cosines.min()


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("n", [100, 1000])
def test_the_plateau_is_exact(distribution, n):
    found = [algorithm_1(data.X) for data in draws(20, n, distribution=distribution)]
    assert sum(list(estimate.support) == list(range(10)) for estimate in found) >= 19
    assert n == 100 or sum(estimate.confident for estimate in found) >= 18


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.floats(-50, 50), st.booleans())
def test_units_offset_and_order_change_nothing(seed, exponent, whiten):
    rng = np.random.default_rng(seed)
    X, order = paper_model(1000, 12, 4, seed=rng).X, rng.permutation(12)
    first = algorithm_1(X, whiten=whiten)
    second = algorithm_1(10**exponent * (X + 100 * rng.random(12))[:, order], whiten=whiten)
    assert sorted(order[second.support]) == list(first.support)
    assert second.confident == first.confident
    rows = order[second.support].argsort()
    np.testing.assert_allclose(second.components[rows], first.components[:, order], atol=1e-2)


@pytest.mark.parametrize("solver", tm.mmv.SOLVERS)
def test_the_chosen_lambda_gives_the_same_support_by_hand(solver):
    X = paper_model(2000, 8, 3, distribution="bernoulli").X
    estimate, M = algorithm_1(X, solver=solver), tm.moment_matrix(X, center=True)
    assert (
        list(tm.solve_mmv(M, estimate.details["lam"]).support) == [*estimate.support] == [0, 1, 2]
    )
    path = tm.mmv_path(M, estimate.evidence.path_penalty[1:] * estimate.details["lam_max"])
    assert [len(solution.support) for solution in path] == list(estimate.evidence.path_count[1:])


@both_ways
@pytest.mark.parametrize("shape", [(1000, 50), (60, 60), (40, 300)])
def test_noise_has_no_components(shape, whiten):
    for seed in range(4):
        estimate = algorithm_1(np.random.default_rng(seed).normal(3, 0.7, shape), whiten=whiten)
        assert (estimate.k, estimate.confident) == (0, False)
        assert estimate.components.shape == (0, shape[1])
    assert estimate.plot().axes


def test_a_wrong_count_is_never_confident():
    sets = draws(6, 1000, noise=0.3) + draws(4, 1000, interference=2)
    sets += draws(2, 1000, gamma=-2)
    noise = 0.7 * np.random.default_rng(0).normal(size=(1000, 50))
    wrong = 0
    for X, k in [*((data.X, 10) for data in sets), (noise, 0)]:
        for lam in (None, 0.01, 10, 1e3):
            estimate = algorithm_1(X, lam=lam)
            assert estimate.k == k or not estimate.confident
            wrong += estimate.k != k
    assert wrong > 25


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_whitening_ignores_gaussian_sources(distribution):
    sets = draws(10, 3000, distribution=distribution, interference=3)
    found = [algorithm_1(data.X, whiten=True) for data in sets]
    assert [estimate.k for estimate in found] == [10] * 10
    for estimate, data in zip(found, sets, strict=True):
        assert (list(estimate.support), estimate.detectable) == (list(range(10)), 13)
        oracle = np.linalg.lstsq(data.H - data.H.mean(axis=0), data.X)[0]  # It knows the weights.
        assert least_cosine(estimate.components, data.W) > 0.97 * least_cosine(oracle, data.W)


def test_gaussian_weights_have_a_plateau_but_no_cumulants():
    for data in draws(6, 1000, distribution="gaussian"):
        plain = algorithm_1(data.X)
        assert (plain.k, plain.confident, algorithm_1(data.X, whiten=True).k) == (10, False, 0)


def test_whitening_keeps_the_papers_units_for_a_given_lambda():
    clean, mixed = (paper_model(20_000, interference=g).X for g in (0, 3))
    estimate = algorithm_1(mixed + 5, lam=1, whiten=True)
    assert (estimate.k, estimate.confident) == (10, True)
    expected = tm.paper.moment_problem(clean).lam_max
    assert estimate.details["lam_max"] == pytest.approx(expected, rel=0.5)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_components_are_w(distribution):
    for data in draws(2, 6000, distribution=distribution):
        components = algorithm_1(data.X).components
        np.testing.assert_allclose(components[:, :10], np.eye(10), atol=1e-12)
        np.testing.assert_allclose(components, data.W.T, atol=3e-3)


def test_without_pure_features_only_whitening_finds_w():
    W1 = np.eye(3) + 0.3
    W = np.vstack([W1, 0.8 * np.random.default_rng(0).dirichlet(np.ones(3), 9) @ W1])
    X = paper_model(20_000, W=W).X
    np.testing.assert_allclose(algorithm_1(X).components.T, W @ np.linalg.inv(W1), atol=1e-3)
    assert least_cosine(algorithm_1(X, whiten=True).components, W) > 0.999


@both_ways
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("shape", [(600, 9), (300, 400)])
def test_copies_constants_and_storage_change_nothing(shape, noise, whiten):
    data = paper_model(*shape, 3, noise=noise, distribution="bernoulli")
    X = np.c_[data.X, data.X[:, :2], np.full(shape[0], 7.0), np.zeros(shape[0])]
    chunked = pytest.importorskip("dask.array").from_array(X, chunks=(170, -1))
    for form in (X, sparse.csr_array(X), chunked):
        estimate = algorithm_1(form, whiten=whiten)
        assert (estimate.k, estimate.detectable) == (3, 3)
        rows = (estimate.support % shape[1]).argsort()
        assert least_cosine(estimate.components[rows, : shape[1]], data.W) > 0.98


@both_ways
def test_weights_that_sum_to_one_are_not_confidently_undercounted(whiten):
    rng = np.random.default_rng(0)
    X = rng.dirichlet(np.ones(3), 1000) @ rng.random((3, 30)) + rng.normal(0, 0.003, (1000, 30))
    estimate = algorithm_1(X, whiten=whiten)
    assert not estimate.confident and 3 in (estimate.k, *estimate.alternatives)


def test_samples_of_equal_sum_still_have_a_moment_matrix():
    """The centred swimmer's M̂₂ is zero with the paper's s = t = e."""
    X = tm.datasets.swimmer()
    limbs = X[:, algorithm_1(X).support]
    assert np.unique(limbs, axis=1).shape == limbs.shape == (256, 16)
    assert (limbs.sum(axis=0) == 64).all()


@both_ways
@given(st.integers(0, 2**32 - 1), st.integers(2, 40), st.integers(1, 8), st.integers(1, 3))
def test_any_small_matrix_gets_a_whole_answer(whiten, seed, n, f, levels):
    X = np.random.default_rng(seed).integers(levels, size=(n + 20 * whiten, f))
    estimate = algorithm_1(X, whiten=whiten)
    assert estimate.k == len(estimate.support) <= f
    assert estimate.components is None or estimate.components.shape == (estimate.k, f)
    json.dumps(estimate.to_dict(), allow_nan=False)


def test_whitening_names_bad_input():
    X = paper_model(15).X
    with pytest.raises(ValueError, match="too few"):
        algorithm_1(X, whiten=True)
    with pytest.raises(ValueError, match="True or False"):
        algorithm_1(X, whiten="no")
    with pytest.raises(ValueError, match="only to method='paper'"):
        tm.estimate_k(X, whiten=True)


def test_w_and_its_names_reach_json_and_pickles(tmp_path, capsys):
    frame = pd.DataFrame(paper_model(2000, 8, 2, interference=1).X, columns=list("abcdefgh"))
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    estimate = pickle.loads(pickle.dumps(algorithm_1(frame, whiten=True)))
    assert main([str(path), "--method", "paper", "--whiten", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    schema = files("tensor_mmv").joinpath("estimate.schema.json").read_text("utf-8")
    jsonschema.validate(record, json.loads(schema))
    assert record["support_names"] == estimate.support_names == ["a", "b"]
    np.testing.assert_allclose(record["components"], estimate.components, atol=1e-9)
