import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import tensor_mmv as tm
from benchmarks.latent_data import mixture
from tensor_mmv.data import blocks
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.latent.scatter import Scatter
from tensor_mmv.subspace.noise_bulk import NoiseBulk
from tensor_mmv.subspace.spectrum import TRACY_WIDOM_QUANTILE, noise_edge

SHAPES = [{"n": 500, "f": 20}, {"n": 90, "f": 200}, {"n": 200, "f": 150}]


def estimate(X):
    return tm.estimate_k(X, model="gmm")


def draw(k, seed=0, **options):
    return mixture(np.random.default_rng(seed), k, **options)


def says(result, words):
    return any(words in note for note in result.notes)


def test_moment_tends_to_its_population_value():
    rng = np.random.default_rng(0)
    means, shares, sd = rng.normal(5, 2, (3, 6)), np.array([0.5, 0.3, 0.2]), np.array([1, 2, 0.5])
    labels = rng.choice(3, 200_000, p=shares)
    scatter = Scatter(as_rows(means[labels] + sd[labels, None] * rng.normal(size=(200_000, 6))))
    spread = means - shares @ means
    population = (spread.T * shares) @ spread + shares @ sd**2 * np.eye(6)
    error = scatter.matrix / scatter.weights.sum() - population
    assert np.linalg.norm(error) < 0.02 * np.linalg.norm(population)


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_axes_are_those_of_the_weighted_covariance(shape):
    X = draw(3, **shape, offset=100)
    scatter = Scatter(as_rows(X))
    axes, w = scatter.axes(24), scatter.weights
    np.testing.assert_allclose(
        np.cov(X.T, aweights=w, bias=True) * w.sum() @ axes.vectors,
        axes.vectors * axes.values,
        atol=1e-8,
    )
    np.testing.assert_allclose((X - w @ X / w.sum()) @ axes.vectors, axes.scores, atol=1e-8)


def test_equal_variances_give_the_white_edge():
    edge, scale = NoiseBulk(np.ones(1), np.array([299.5]), 40).upper()
    assert edge + TRACY_WIDOM_QUANTILE * scale == pytest.approx(noise_edge(300, 40))


def test_edges_of_unequal_variances_match_simulation():
    rng = np.random.default_rng(0)
    variances = np.repeat([0.2, 1, 5], 100)
    noise = rng.normal(size=(300, 300, 30)) * np.sqrt(variances)[:, None]
    values = np.linalg.eigvalsh(noise.mT @ noise)
    floor = NoiseBulk(variances, np.ones(300), 30)
    edge, scale = floor.upper()
    standard = (values[:, -1] - edge) / scale
    assert (standard.mean(), standard.std()) == pytest.approx((-1.21, 1.27), abs=0.25)
    assert 0.85 * values[:, 0].min() < floor.lowest() < np.quantile(values[:, 0], 0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"evenness": 5},
        {"sd_ratio": 5, "distance": 14},
        {"offset": 1e6, "distance": 1e4},
        {"centred": True},
        {"spare": 1, "distance": 15},
        {"n": 200, "f": 600, "distance": 30, "sd_ratio": 4},
    ],
    ids=str,
)
def test_count(options):
    results = {k: estimate(draw(k, k, **{"n": 2000, "f": 30} | options)) for k in range(1, 16)}
    assert sum(result.k == k for k, result in results.items()) >= 14
    for k, result in results.items():
        assert len(set(result.support)) == result.k
        assert result.k == k or not result.confident
        assert not (result.confident and result.alternatives)


def test_noise_level_and_anchors():
    rng = np.random.default_rng(0)
    means = 20 * np.hstack([0.5 * rng.random((4, 8)), np.eye(4)])
    X = means[rng.integers(0, 4, 1000)] + 0.5 * rng.normal(size=(1000, 12))
    for data in (X, X - X.mean(axis=0)):
        result = estimate(data)
        assert (result.support.tolist(), result.confident) == ([8, 9, 10, 11], True)
        assert result.details["noise_sd"] == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize("spare", [0, 1, 3])
def test_equal_signal_in_nearly_all_directions(spare):
    rng = np.random.default_rng(0)
    X = 6 * np.eye(12, 12 + spare)[np.arange(1200) % 12] + rng.normal(size=(1200, 12 + spare))
    assert estimate(X).k == 12


@given(st.integers(0, 2**32), st.integers(1, 8), st.sampled_from(SHAPES), st.floats(-200, 200))
def test_order_scale_and_origin_do_not_matter(seed, k, shape, log_scale):
    rng = np.random.default_rng(seed)
    X = mixture(rng, k, **shape, distance=rng.uniform(3, 20), sd_ratio=2)
    columns = rng.permutation(X.shape[1])
    first, second = estimate(X), estimate(rng.permutation(X)[:, columns] * 10**log_scale)
    assert (first.k, first.confident) == (second.k, second.confident)
    assert sorted(columns[second.support]) == first.support.tolist()
    assert estimate(X + 1000 * rng.normal(size=X.shape[1])).k == first.k


@pytest.mark.parametrize("shape", [*SHAPES, {"n": 25000, "f": 8}])
def test_every_kind_of_input_gives_one_answer(shape, tmp_path, monkeypatch):
    dask_array = pytest.importorskip("dask.array")
    X = draw(4, **shape, distance=20)
    X[abs(X) < 0.1] = 0
    expected = estimate(X)
    assert expected.k == 4
    np.save(tmp_path / "X.npy", X)
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", X.size // 5)
    for other in (
        sparse.csr_array(X),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        dask_array.from_array(X, chunks=(len(X) // 3, 7)),
    ):
        result = estimate(other)
        assert result.support.tolist() == expected.support.tolist()
        assert result.details == pytest.approx(expected.details)


def test_many_clusters():
    assert estimate(draw(40, f=200, distance=30)).k == 40


@pytest.mark.parametrize(("k", "f"), [(3, 1), (3, 2), (8, 3), (15, 5), (30, 10)])
def test_more_clusters_than_features_can_show(k, f):
    for seed in range(5):
        result = estimate(draw(k, seed, n=1000, f=f, distance=30))
        assert result.k <= f
        assert not result.confident
        assert says(result, "features")


def test_dependent_means_are_counted_with_a_note():
    X = np.random.default_rng(0).normal(size=(900, 20))
    X[:, :2] += np.repeat(np.mgrid[:2, :3].reshape(2, 6).T * 15, 150, axis=0)
    result = estimate(X)
    assert (result.k, result.detectable, result.confident) == (6, 2, False)
    assert says(result, "nearly dependent")


def test_continuous_factors_are_not_taken_for_clusters():
    rng = np.random.default_rng(0)
    X = 3 * rng.normal(size=(1000, 3)) @ rng.normal(size=(3, 30)) + rng.normal(size=(1000, 30))
    result = estimate(X)
    assert not result.confident
    assert says(result, "vary continuously")


def test_features_of_unequal_scale_give_the_dominant_count():
    result = estimate(draw(4, distance=20) * np.geomspace(0.5, 2, 50))
    assert (result.k, result.confident) == (4, False)
    assert result.detectable > 10


def test_a_wild_sample_neither_counts_nor_hides_clusters():
    X = draw(4, n=1000, distance=40)
    X[0] += 500
    assert estimate(X).k == 4
    X[0] += 1e5
    result = estimate(X)
    assert result.k == 4
    assert says(result, "Lone samples")


def test_constant_features_and_data_without_noise():
    padded = np.hstack([np.full((500, 2), 0.1), draw(3, n=500, f=10)])
    result = estimate(padded)
    assert (result.k, result.confident) == (3, True)
    assert result.support.min() >= 2
    assert estimate(padded[:5][np.arange(100) % 5]).k == 5
    assert estimate(np.full((9, 3), 0.1)).k == 1


@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(1, 6))
def test_tiny_matrices_get_an_answer(seed, n, f):
    result = estimate(np.random.default_rng(seed).poisson(1, (n, f)))
    assert 1 <= len(set(result.support)) == result.k <= min(n, f)
    json.dumps(result.to_dict(), allow_nan=False)


def test_bad_input():
    with pytest.raises(ValueError, match=r"NaN.*row 1, column 0"):
        estimate([[0, 1], [np.nan, 2]])
    with pytest.raises(ValueError, match="GB of memory"):
        estimate(sparse.eye_array(10**6))
