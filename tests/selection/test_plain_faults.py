"""Where the answer is plain, a learned count must not lose to a one-line rule, nor to rounding."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import tensor_mmv as tm
from benchmarks.families import draw
from tensor_mmv.selection.thin_fit import clipped_misfit, fit_thin
from tensor_mmv.subspace.analysis import analyse


def offered(estimate):
    return [estimate.k, *estimate.alternatives]


def product(rng, n=400, f=60, k=4):
    return rng.exponential(size=(n, k)) @ rng.random((k, f)) ** 2


@pytest.mark.parametrize(
    ("n", "f", "k", "noise", "distribution"),
    [
        (1000, 50, 10, 0.3, "exponential"),
        (1000, 20, 10, 0.4, "exponential"),
        (300, 30, 5, 0.3, "uniform"),
        (800, 40, 18, 0.2, "exponential"),
        (1000, 50, 8, 0.12, "bernoulli"),
        (2000, 20, 10, 0.01, "uniform"),
    ],
)
def test_the_papers_model_with_a_plain_gap(n, f, k, noise, distribution):
    for seed in range(100, 103):
        X = tm.datasets.paper_model(n, f, k, seed=seed, noise=noise, distribution=distribution).X
        assert tm.estimate_k(X).k == k


@pytest.mark.parametrize(("n", "f", "k"), [(150, 60, 4), (300, 100, 5), (40, 90, 4), (200, 16, 4)])
@pytest.mark.parametrize("counted", [True, False])
def test_weak_components_over_a_flat_floor_do_not_fill_the_matrix(n, f, k, counted):
    for seed in range(100, 103):
        rng = np.random.default_rng(seed)
        mean = 40 * rng.uniform(0.5, 1, (n, k)) @ rng.uniform(0.3, 1, (k, f))
        estimate = tm.estimate_k(rng.poisson(mean) if counted else rng.normal(mean, 9))
        assert estimate.k <= min(n, f) / 2
        assert min(n, f) not in offered(estimate)


def with_gaps(seed):
    """Few features with gaps, of which three have a direction to themselves."""
    rng = np.random.default_rng(seed)
    X = rng.lognormal(0, 1, (400, 4)) @ rng.random((4, 13)) ** 2 * rng.lognormal(0, 0.2, (400, 13))
    X[:, :3] = rng.lognormal(0, 1.2, (400, 3))
    return np.where(rng.random(X.shape) < 0.05, np.nan, X)


@pytest.mark.parametrize("seed", range(6))
def test_filling_gaps_does_not_amplify_rounding(seed):
    X = with_gaps(seed)
    nudged = X * (1 + 1e-13 * np.random.default_rng(0).normal(size=X.shape))
    first, second = (analyse(M).signal.spectrum.values for M in (X, nudged))
    np.testing.assert_allclose(first, second, rtol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_numbers_give_the_same_answer_however_they_are_stored(seed):
    X = with_gaps(seed).astype(np.float32)
    forms = X.astype(float), np.asfortranarray(X, float), X.repeat(2, axis=1)[:, ::2]
    assert all(tm.estimate_k(M).to_dict() == tm.estimate_k(X).to_dict() for M in forms)


BLOCKS = {
    "ones": lambda rng, a, b: np.outer(a, b),
    "sparse": lambda rng, a, b: sparse.csr_array(np.outer(a, b)),
    "a profile": lambda rng, a, b: np.outer(a, rng.random(len(b))),
    "whole rows": lambda rng, a, b: np.outer(a, np.ones(len(b))),
    "one sample": lambda rng, a, b: np.outer(np.arange(len(a)) == 3, b),
    "with gaps": lambda rng, a, b: np.where(rng.random((100, 50)) < 0.05, np.nan, np.outer(a, b)),
    "counted": lambda rng, a, b: rng.poisson(20 * np.outer(a, b)),
}


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("share", [0.2, 0.8])
def test_one_block_beside_empty_rows_is_one_component(name, share):
    rng = np.random.default_rng(1)
    X = BLOCKS[name](rng, rng.random(100) < share, rng.random(50) < 0.4)
    estimate = tm.estimate_k(X)
    assert estimate.k == 1 and "min-max" not in " ".join(estimate.notes)


@pytest.mark.parametrize(("rate", "f"), [(0.05, 10), (0.2, 8), (0.1, 30)])
def test_rows_that_are_empty_by_chance_are_no_component(rate, f):
    assert tm.estimate_k(np.random.default_rng(0).poisson(rate, (1000, f))).k == 0


@pytest.mark.parametrize(("n", "f", "k"), [(500, 9, 3), (2000, 12, 3), (300, 16, 4)])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_short_rows_that_repeat_keep_their_noise(n, f, k, turn):
    rng = np.random.default_rng(0)
    clean = np.eye(k)[rng.integers(k, size=n)][:, np.arange(f) % k]
    X = np.abs(clean - (rng.random((n, f)) < 0.05))
    estimate = tm.estimate_k(turn(X))
    edge = np.std(X - clean) * (np.sqrt(n) + np.sqrt(f))
    assert (estimate.k, estimate.detectable) == (k, k)
    assert estimate.evidence.spectrum[0] < 2 * np.linalg.norm(X, 2) / edge


@pytest.mark.parametrize("seed", range(3))
def test_subtypes_that_stand_clear_of_the_noise_are_offered(seed):
    rng = np.random.default_rng(seed)
    H = rng.gamma(1, size=(3, 200)).repeat(3, axis=0) * rng.lognormal(0, 0.1, (9, 200))
    assert 9 in offered(tm.estimate_k(rng.poisson(10 * H[rng.integers(9, size=600)])))


@pytest.mark.parametrize("seed", range(3))
def test_a_component_on_one_feature_is_offered(seed):
    rng = np.random.default_rng(seed)
    X = product(rng) + rng.normal(0, 0.05, (400, 60))
    X[:, 0] += rng.exponential(size=400)
    assert {4, 5} <= set(offered(tm.estimate_k(X)))


@pytest.mark.parametrize("family", ["units", "positive noise"])
def test_neither_units_nor_an_offset_make_a_rival(family):
    for seed in range(3):
        assert "is offered" not in " ".join(tm.estimate_k(draw(family, seed)[0]).notes)


@pytest.mark.parametrize("trial", [0, 2, 6])
def test_a_plain_gap_does_not_rule_out_interference(trial):
    X = tm.datasets.paper_model(3000, seed=np.random.default_rng([0, trial]), interference=5).X
    assert 10 in offered(tm.estimate_k(X))


@pytest.mark.parametrize("seed", range(3))
def test_the_direction_that_centring_takes_is_offered(seed):
    rng = np.random.default_rng(seed)
    X = rng.dirichlet(np.ones(5), 400) @ rng.random((5, 60)) + rng.normal(0, 0.01, (400, 60))
    assert 5 in offered(tm.estimate_k(X - X.mean(axis=0)))


@pytest.mark.parametrize(("n", "f", "seed"), [(150, 150, 0), (150, 150, 1), (260, 200, 1)])
def test_a_large_square_product_is_never_confidently_short(n, f, seed):
    rng = np.random.default_rng(seed)
    estimate = tm.estimate_k(rng.random((n, f)) @ rng.random((f, f)))
    assert not estimate.confident and max(offered(estimate)) >= f - 2


@pytest.mark.parametrize("seed", range(3))
def test_a_thin_fit_states_its_misfit_and_needs_no_more_parts_than_there_are(seed):
    rng = np.random.default_rng(seed)
    A, B, start = rng.exponential(size=(50, 4)), rng.random((30, 4)) ** 2, rng.random((4, 50))
    Y = A @ B.T
    fit = fit_thin(A, B, start, np.zeros((4, 30)), 1e-5 * np.sum(Y**2))
    assert min(fit.H.min(), fit.W.min()) >= 0
    assert fit.misfit == pytest.approx(np.sum((Y - fit.H.T @ fit.W) ** 2), rel=1e-6)
    assert fit.misfit < 1e-5 * np.sum(Y**2)
    assert clipped_misfit(A, B, start[:3], 0) >= 0.999 * np.linalg.svdvals(Y)[3] ** 2


def test_an_ordinary_count_does_not_wait_for_the_engine():
    code = (
        "import sys, numpy as np, tensor_mmv as tm; r = np.random.default_rng(0);"
        "X = r.exponential(size=(200, 4)) @ r.random((4, 50)) ** 2 + r.normal(0, 0.03, (200, 50));"
        "print(tm.estimate_k(X).k, 'numba' in sys.modules)"
    )
    root = Path(tm.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=root)
    assert done.stdout.split() == ["4", "False"]


@pytest.mark.parametrize("seed", range(8))
def test_noise_on_one_profile_has_no_components(seed):
    assert tm.estimate_k(10 + np.random.default_rng(seed).standard_normal((200, 30))).k == 0


@pytest.mark.parametrize("k", [17, 30, 60])
def test_many_equal_blocks_are_counted(k):
    assert tm.estimate_k(np.kron(np.eye(k), np.ones((8, 5)))).k == k


@pytest.mark.parametrize("shape", [(600, 200), (1500, 700)])
def test_subtypes_that_fade_into_the_noise_are_offered(shape):
    (n, f), rng = shape, np.random.default_rng(0)
    spread = np.repeat([0.15, 0.08, 0.04], 3)[:, None] * (120_000 / n / f) ** 0.25
    H = rng.gamma(1, size=(3, f)).repeat(3, axis=0) * rng.lognormal(0, spread, (9, f))
    estimate = tm.estimate_k(rng.poisson(10 * H[rng.integers(9, size=n)]))
    assert not estimate.confident
    assert max(offered(estimate)) >= 7


@pytest.mark.parametrize(("side", "seed"), [(50, 5), (20, 29)])
def test_square_noise_that_is_singular_by_chance_is_still_noise(side, seed):
    X = 10 + np.random.default_rng(seed).normal(size=(side, side))
    sizes = np.linalg.svd(X, compute_uv=False)
    assert sizes[-1] < 1e-3 * sizes[-2]
    assert tm.estimate_k(X).k <= 1


def test_many_exact_blocks_count_once_each():
    assert tm.estimate_k(np.kron(np.eye(60), np.ones((2, 2)))).k == 60


@pytest.mark.parametrize("seed", range(4))
def test_even_noise_on_few_spare_features_adds_no_direction(seed):
    estimate = tm.estimate_k(tm.datasets.paper_model(3000, 20, 10, seed=seed, interference=3).X)
    assert (estimate.k, estimate.detectable) == (10, 13)


@pytest.mark.parametrize("seed", range(3))
def test_too_few_samples_to_tell_interference_are_never_confident(seed):
    X = tm.datasets.paper_model(100, 20, 10, seed=seed, interference=3).X
    estimate = tm.estimate_k(X)
    assert not estimate.confident
    assert any("interference" in note for note in estimate.notes)


@pytest.mark.parametrize("seed", range(3))
def test_wild_values_do_not_hide_components_that_their_signs_show(seed):
    rng = np.random.default_rng(seed)
    wild = (rng.random((400, 60)) < 0.2) * rng.uniform(1, 1000, (400, 60))
    assert 4 in offered(tm.estimate_k(product(rng) + rng.normal(0, 0.05, wild.shape) + wild))
    assert max(offered(tm.estimate_k(rng.normal(0, 0.05, wild.shape) + wild))) == 0


@pytest.mark.parametrize(("trial", "f"), [(3, 50), (4, 20)])
def test_the_noise_of_empty_samples_is_no_further_part(trial, f):
    seed = np.random.default_rng([0, trial])
    X = tm.datasets.paper_model(3000, f, 10, seed=seed, distribution="bernoulli").X
    assert tm.estimate_k(X).k == 10


@pytest.mark.parametrize("seed", [1003, 1094])
def test_a_sheer_fall_to_even_noise_breaks_a_tie(seed):
    X, k = draw("on/off", seed)
    assert tm.estimate_k(X).k == k
