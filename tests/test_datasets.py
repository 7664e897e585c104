import numpy as np
import pytest

from tensor_mmv import datasets


def test_swimmer_is_the_published_one(data_dir):
    np.testing.assert_array_equal(datasets.swimmer(), np.load(data_dir / "swimmer.npz")["X"])


def test_swimmer_has_rank_13_and_26_pixels_an_image():
    X = datasets.swimmer()
    assert X.shape == (256, 220)
    assert X.dtype == np.float64
    assert len(np.unique(X, axis=0)) == 256
    assert np.linalg.matrix_rank(X) == 13
    assert (X.sum(axis=1) == 26).all()


def test_paper_model_follows_the_paper():
    data = datasets.paper_model(20_000, 30, 6, seed=1)
    np.testing.assert_array_equal(data.W[:6], np.eye(6))
    assert data.W.min() >= 0
    assert data.W[6:].sum(axis=1).max() == pytest.approx(0.9)
    assert (data.X - data.H @ data.W.T).std() == pytest.approx(0.01, rel=0.01)
    assert (data.H.min(), data.H.mean(), data.H.std()) == pytest.approx((-1, 0, 1), abs=0.02)


@pytest.mark.parametrize(("distribution", "mean"), [("bernoulli", 0.2), ("centred-bernoulli", 0)])
def test_bernoulli_weights(distribution, mean):
    H = datasets.paper_model(5000, distribution=distribution).H
    assert len(np.unique(H)) == 2
    assert H.mean() == pytest.approx(mean, abs=0.01)


def test_the_seed_fixes_the_data():
    first, again, other = (datasets.paper_model(5, seed=seed).X for seed in (3, 3, 4))
    assert (first == again).all()
    assert (first != other).all()


@pytest.mark.parametrize(("distribution", "fourth"), [("uniform", 1.8), ("gaussian", 3)])
def test_weights_of_unit_variance(distribution, fourth):
    H = datasets.paper_model(20_000, distribution=distribution).H
    assert [np.mean(H**p) for p in (1, 2, 4)] == pytest.approx([0, 1, fourth], abs=0.06)


def test_interference_is_added_to_a_w_of_ones_own():
    W = np.arange(16).reshape(8, 2)
    plain, mixed = (datasets.paper_model(50, W=W, noise=0, interference=g) for g in (0, 3))
    np.testing.assert_allclose(plain.X, plain.H @ W.T)
    assert np.linalg.matrix_rank(mixed.X - plain.X, tol=1e-9) == 3


@pytest.mark.parametrize(
    "bad",
    [
        *({"k": 21}, {"k": 0}, {"noise": -1}, {"distribution": "normal"}),
        *({"interference": 0.5}, {"W": np.ones((2, 5))}, {"W": [[np.nan]]}, {"W": [1, 2]}),
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        datasets.paper_model(10, **bad)


@pytest.mark.parametrize("gamma", [-1, 0.1, 0.7, 1])
def test_gamma_sets_the_margin_of_the_theorems_condition(gamma):
    W = datasets.paper_model(1, gamma=gamma).W
    assert W[10:].sum(axis=1).max() == pytest.approx(1 - gamma)


@pytest.mark.parametrize("gamma", [1.1, np.nan, -np.inf])
def test_a_bad_gamma_is_named(gamma):
    with pytest.raises(ValueError, match="gamma"):
        datasets.paper_model(1, gamma=gamma)
