"""What a sceptic tries first: blocks, exact ranks, more rows and the transpose."""

import numpy as np
import pytest
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.subspace import scaled
from tensor_mmv.subspace.analysis import analyse


@pytest.mark.parametrize("k", [2, 4, 7, 25])
@pytest.mark.parametrize("equal", [True, False])
def test_clean_blocks(k, equal):
    heights = np.ones(k) if equal else np.random.default_rng(k).uniform(1, 50, k)
    assert tm.estimate_k(np.kron(np.diag(heights), np.ones((12, 11)))).k == k


@pytest.mark.parametrize(("k", "larger"), [(6, 30), (12, 1000), (20, 100)])
def test_one_large_component_hides_no_exact_rank(k, larger):
    rng = np.random.default_rng(k)
    W = rng.random((300, k)) * np.r_[larger, np.ones(k - 1)]
    assert tm.estimate_k(W @ rng.random((k, 80))).k == k


def test_noisy_square_matrices_have_no_exact_rank():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.random((40, 3)) @ rng.random((3, 40)) + rng.normal(0, 1e-3, (40, 40))
        assert analyse(X).exact_rank is None


def test_noiseless_data_of_full_rank_are_never_nothing():
    rng = np.random.default_rng(0)
    estimate = tm.estimate_k(rng.exponential(size=(300, 6)) @ rng.random((6, 6)) ** 4)
    assert 0 not in [estimate.k, *estimate.alternatives] and not estimate.confident


@pytest.mark.parametrize("shape", [(20, 20), (30, 30), (60, 20), (25, 50), (100, 100), (300, 20)])
def test_a_product_that_fills_the_shorter_side_says_so(shape):
    (n, f), k = shape, min(shape)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        estimate = tm.estimate_k(rng.random((n, k)) @ rng.random((k, f)))
        offered = [estimate.k, *estimate.alternatives]
        assert k in offered and 0 not in offered and not estimate.confident


@pytest.mark.parametrize("side", [20, 40])
def test_a_small_square_with_a_floor_of_noise_is_not_taken_for_full(side):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.random((side, 4)) @ rng.random((4, side)) + rng.normal(0, 0.02, (side, side))
        assert tm.estimate_k(X).k == 4
        assert tm.estimate_k(rng.random((side, side))).k == 0


def test_components_that_the_noise_drowns_are_not_ruled_out():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.poisson(rng.random((200, 8)) @ rng.random((8, 50)))
        assert not tm.estimate_k(X).confident
        assert "too faint to tell apart" in tm.estimate_k(X, k_range=(0, 0)).notes[0]
        flat = tm.estimate_k(rng.poisson(X.mean(axis=0), X.shape))
        assert flat.k == 0 and "differ only by noise" in flat.notes[0]


def test_a_rank_past_the_search_is_found_or_the_limit_is_said(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.random((600, 270)) @ rng.random((270, 520))
    assert tm.estimate_k(X).k == 270
    monkeypatch.setattr(scaled, "_AFFORDABLE_SIDE", 0)
    estimate = tm.estimate_k(X)
    assert "stops at 255" in estimate.notes[0] and not estimate.confident


@pytest.mark.parametrize("flaw", ["stuck", "constant", "oversampled"])
def test_rows_that_say_nothing_stay_out_past_the_sample(flaw):
    rng = np.random.default_rng(1)
    X = rng.exponential(size=(15_000, 4)) @ rng.random((4, 30)) ** 2 + rng.normal(
        0, 0.03, (15_000, 30)
    )
    X[:3000] = {"stuck": X[-1], "constant": 2.0, "oversampled": X[-rng.integers(1, 15, 3000)]}[flaw]
    estimate = tm.estimate_k(X)
    assert (estimate.k, estimate.detectable) == (4, 4)


@pytest.mark.parametrize("seed", range(2))
def test_a_strong_rare_component_is_found_among_many_rows(seed):
    rng = np.random.default_rng(seed)
    W = rng.exponential(size=(200_000, 4))
    W[15:, -1], W[:15, -1] = 0, 30
    X = W @ rng.random((4, 20)) ** 2 + rng.normal(0, 0.02, (len(W), 20))
    d = tm.decompose(X)
    assert d.k == 4
    assert np.corrcoef(d.weights[:, -1], W[:, -1])[0, 1] > 0.98


@pytest.mark.parametrize("noise", ["normal", "positive", "rounded"])
def test_less_noise_does_not_hide_weights_without_skew(noise):
    for seed, size in enumerate([1e-4, 1e-3, 1e-3, 1e-2, 3e-2]):
        rng = np.random.default_rng(seed)
        k, n, f = rng.integers(4, 11), rng.integers(200, 800), rng.integers(40, 120)
        X = rng.random((n, k)) @ rng.random((k, f))
        flawed = {
            "normal": X + rng.normal(0, size, X.shape),
            "positive": X + size * rng.random(X.shape),
            "rounded": size * np.round(X / size),
        }
        assert tm.estimate_k(flawed[noise]).k == k


def test_the_transpose_has_the_same_k():
    changed = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        k, (n, f) = rng.integers(2, 9), rng.integers(25, 200, 2)
        X = rng.gamma(0.7, size=(n, k)) @ rng.random((k, f)) ** 2
        X += rng.normal(0, 0.1 * X.std(), X.shape)
        changed += tm.estimate_k(X).k != tm.estimate_k(X.T).k
    assert changed <= 1


def test_shallow_counts_show_their_components_in_the_whole_alone():
    rng, k = np.random.default_rng(0), 16
    rates = rng.dirichlet(np.full(k, 0.3), 2500) @ rng.gamma(0.5, 2, (k, 3000))
    estimate = tm.estimate_k(sparse.csr_array(rng.poisson(0.07 * rates)))
    assert estimate.k == k and estimate.probabilities[k] > 0.3
