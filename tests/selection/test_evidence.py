"""Each kind of evidence shows what it is meant to, apart from the classifier."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.families import draw
from tensor_mmv.selection.evidence.dependence import by_neighbours, by_products
from tensor_mmv.selection.evidence.rotation import rotations
from tensor_mmv.subspace.flatness import sphericity
from tensor_mmv.subspace.svd import truncated_svd
from training.examples import evidence_of


def numbers(X):
    names, table, _ = evidence_of(X)
    return dict(zip(names, table.T, strict=True))


@given(st.integers(0, 999), st.sampled_from([(30, 12), (12, 30), (150, 100), (400, 420)]))
def test_the_leading_directions_are_those_of_the_svd(seed, shape):
    rng = np.random.default_rng(seed)
    Y = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])) + rng.normal(0, 0.1, shape)
    view, (U, size, V) = truncated_svd(Y, 3), np.linalg.svd(Y, full_matrices=False)
    np.testing.assert_allclose(
        view.U * view.size @ view.V.T, U[:, :3] * size[:3] @ V[:3], atol=1e-6
    )


def test_the_raw_gap_is_the_ratio_of_singular_values():
    X, _ = draw("twenty samples", 0)
    size = np.linalg.svd(X, compute_uv=False)
    gaps = np.exp(numbers(X)["spectra.raw.gap"][1:9]) - 0.02
    np.testing.assert_allclose(gaps, np.log(size[:8] / size[1:9]), atol=1e-4)


def test_anchors_represent_the_samples_without_negative_weights_at_k_alone():
    rng = np.random.default_rng(0)
    X = np.r_[np.eye(4), rng.dirichlet(np.ones(4), 200)] @ rng.random((4, 50))
    negative = numbers(X + rng.normal(0, 1e-4, X.shape))["representation.chi.samples.negative"]
    assert negative[4] < np.log(2e-4) < negative[5]


def test_a_shift_is_recognised_only_along_an_axis():
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, 200)
    X = np.exp(-(((axis - rng.normal(0.5, 0.003, (60, 1))) / 0.05) ** 2))
    X += rng.normal(0, 1e-3, X.shape)
    assert numbers(X)["order.shift"][2] < np.log(0.01)
    assert np.isnan(numbers(X[:, rng.permutation(200)])["order.shift"]).all()


def test_poisson_counts_leave_poisson_noise():
    X, k = draw("counts", 0)
    dispersion = np.sinh(numbers(0.37 * X)["noise.dispersion"]) / 2
    assert dispersion[k] == pytest.approx(0, abs=0.1)
    assert dispersion[k - 1] > 0.2


@pytest.mark.parametrize("shape", [(8, 8), (40, 5), (30, 25)])
@pytest.mark.parametrize("k", [0, 2])
def test_a_floor_of_white_noise_has_the_stated_mean_and_deviation(shape, k):
    X = np.random.default_rng(0).normal(size=(2000, *shape))
    X[:, range(k), range(k)] += 1e3
    tests = (sphericity(size**2, shape[0]) for size in np.linalg.svd(X, compute_uv=False))
    z = [excess[k] / deviation[k] for excess, deviation in tests]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.08)


def test_a_square_product_falls_more_steeply_than_a_floor_of_noise():
    rng = np.random.default_rng(0)
    W, H = rng.random((2, 40, 40))
    noisy = W[:, :3] @ H[:3] + rng.normal(0, 0.1, (40, 40))
    full, floor = (np.sinh(numbers(X)["floor.significance_at_rank"][0]) for X in (W @ H, noisy))
    assert abs(floor) < 3 and full > 6


@pytest.mark.parametrize("family", ["counts", "smooth spectra"])
def test_the_order_of_the_samples_and_the_scale_are_no_evidence(family):
    X, k = draw(family, 0)
    other = 1e7 * np.random.default_rng(0).permutation(X)
    np.testing.assert_allclose(evidence_of(other)[1][:k], evidence_of(X)[1][:k], atol=0.01)


@given(st.integers(0, 999), st.integers(2, 8))
def test_the_rotation_finds_weights_that_exclude_each_other(seed, k):
    rng = np.random.default_rng(seed)
    W = np.eye(k)[np.arange(120) % k].T * rng.uniform(0.5, 1, 120)
    W /= np.linalg.norm(W, axis=1, keepdims=True)
    white = np.linalg.svd(rng.random((30, k)) @ W, full_matrices=False)[2][:k]
    turn = rotations(white)[-1]
    np.testing.assert_allclose(turn @ turn.T, np.eye(k), atol=1e-9)
    assert (turn @ white @ W.T).max(axis=0).min() > 0.99


def test_classes_end_the_tree_and_one_factor_more_is_bell_shaped():
    rng = np.random.default_rng(0)
    found = numbers(rng.random((5, 60))[np.arange(200) % 5] + rng.normal(0, 0.05, (200, 60)))
    assert np.nanargmax(found["clusters.even.samples.gap"]) == 5
    skew = np.exp(found["rotation.even.least_skew"]) - 0.1
    assert skew[5] == pytest.approx(np.sqrt(5), abs=0.05)  # That of a class of one in five.
    assert skew[6] < skew[5] / 2


@pytest.mark.parametrize("left", [by_products, by_neighbours])
def test_a_bend_depends_on_the_earlier_directions_and_a_third_source_does_not(left):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 250))
    shares = left(np.c_[np.ones(250), x, x * x - 1 / 3, y])
    assert shares[2] < 0.01 and shares[3] == pytest.approx(1, abs=0.25)
