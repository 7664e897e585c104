"""Amounts from libraries with the flaws that real ones have, beside plain NNLS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import tensor_mmv as tm

pytestmark = pytest.mark.filterwarnings("error")


def amounts(d, size):
    """A column for each row of the library, and a last one for all that is unnamed."""
    return d.weights @ np.eye(size + 1)[d.library_rows]


def plain(X, library):
    return np.array([nnls(library.T, x)[0] for x in X])


def overlap(found, truth):
    """The part of the true proportions that the found ones have right."""
    found, truth = (W / W.sum(axis=1, keepdims=True) for W in (found, truth))
    return np.minimum(found[:, : truth.shape[1]], truth).sum(axis=1).mean()


FLAWS = {
    "each value": lambda rng, H: H * rng.lognormal(0, 0.2, H.shape),
    "each feature": lambda rng, H: H * rng.lognormal(0, 0.3, H.shape[1]),
    "a few features": lambda rng, H: H * np.where(rng.random(H.shape[1]) < 0.08, 8, 1),
    "a background": lambda rng, H: H + 0.05 * H.mean(),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_library_keeps_its_shares_and_does_as_well_as_nnls(flaw):
    rng = np.random.default_rng(0)
    H, W = rng.lognormal(0, 1.5, (6, 150)), rng.dirichlet(np.full(6, 2), 24)
    X, library = W @ H * rng.lognormal(0, 0.05, (24, 150)), FLAWS[flaw](rng, H)
    d = tm.decompose(X, library=library)
    assert sorted(d.library_rows) == list(range(6))
    assert overlap(amounts(d, 6), W) > max(0.93, overlap(plain(X, library), W) - 0.02)


def test_a_bias_that_all_samples_share_is_no_component():
    rng = np.random.default_rng(3)
    library = rng.choice([0.1, 0.85], (6, 250), p=[0.2, 0.8]) + rng.uniform(-0.08, 0.08, (6, 250))
    W = rng.dirichlet([26, 5, 4, 2, 2, 1], 40)
    X = (W @ library + rng.normal(0, 0.04, 250) + rng.normal(0, 0.02, (40, 250))).clip(0, 1)
    found = amounts(tm.decompose(X, library=library), 6)
    assert found[:, 0].mean() == pytest.approx(W[:, 0].mean(), abs=0.05)
    assert not found[:, -1].any()


def test_a_hypermutated_sample_keeps_its_signatures_under_a_rough_library():
    rng = np.random.default_rng(0)
    library = rng.dirichlet(np.full(96, 0.3), 20)
    W = np.c_[rng.gamma(1, 800, (40, 3)), np.zeros((40, 2))]
    W[0, 3:] = 60_000, 40_000
    X = rng.poisson(W @ (library[:5] * rng.lognormal(0, 0.15, (5, 96))))
    d = tm.decompose(X, library=library)
    assert_allclose(amounts(d, 20)[0, 3:5], W[0, 3:], rtol=0.15)
    assert d.sample_summary()["cosine"].iloc[0] > 0.97
    assert set(d.library_rows[d.reliable]) <= set(range(5))


def test_a_missing_profile_takes_no_other_along():
    rng = np.random.default_rng(0)
    library = rng.dirichlet(np.full(96, 0.3), 15)
    W = rng.gamma(0.8, 1000, (60, 4))
    W[:, 3] = W[:, 0] * rng.lognormal(0, 0.5, 60)  # It comes with the first.
    d = tm.decompose(rng.poisson(W @ library[:4]), library=np.delete(library, 3, axis=0))
    assert sorted(d.library_rows) == [-1, 0, 1, 2]
    assert np.corrcoef(d.components[d.library_rows.argmin()], library[3])[0, 1] > 0.9


def peaks(rng, count):
    axis, shape = np.linspace(0, 1, 100), (count, 3, 1)
    bands = np.exp(-0.5 * ((axis - rng.random(shape)) / rng.uniform(0.03, 0.12, shape)) ** 2)
    return (rng.random(shape) * bands).sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_crowd_of_smooth_unrelated_profiles_is_not_reliable(seed):
    rng = np.random.default_rng(seed)
    means = rng.gamma(0.7, 1, (40, 3)) @ peaks(rng, 3)
    d = tm.decompose(rng.normal(means, 0.02 * means.mean()), library=peaks(rng, 50))
    assert not d.reliable.any()


def test_one_sample_of_unrelated_counts_seldom_gets_a_reliable_name():
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(10):
        H = rng.dirichlet(np.full(96, 0.5), 28)
        x = rng.poisson(rng.gamma(0.7, 500, (1, 3)) @ H[:3])
        wrong += tm.decompose(x, library=H[3:]).reliable.any()
    assert wrong <= 1


def test_a_handful_of_counts_gets_no_new_component():
    rng = np.random.default_rng(1)
    library = rng.dirichlet(np.full(96, 0.3), 25)
    library[0] = rng.dirichlet(np.full(96, 3))
    for _ in range(5):
        d = tm.decompose(rng.multinomial(10, library[0], 1), library=library)
        assert d.library_rows.min() >= 0 and not d.library_rows[d.reliable].any()


@pytest.mark.parametrize("seed", range(2))
def test_scattered_gaps_in_a_library_cost_no_name(seed):
    rng = np.random.default_rng(seed)
    library = rng.dirichlet(np.full(96, 0.5), 25)
    X = rng.poisson(rng.gamma(0.7, 500, (60, 4)) @ library[:4])
    library[rng.random(library.shape) < 0.08] = np.nan
    d = tm.decompose(X, library=library)
    assert sorted(d.library_rows[d.reliable]) == [0, 1, 2, 3]


def test_absent_relatives_are_not_reliable_from_binomial_noise():
    wrong = 0
    for seed in range(4):
        rng, tree = np.random.default_rng(seed), np.repeat(np.eye(24), 4, axis=1)
        for child in range(1, 24):
            tree[child] += tree[rng.integers(child)]
        X = rng.binomial(400, (rng.dirichlet(np.ones(3), 20) @ tree[-3:]).clip(0, 1)) / 400
        d = tm.decompose(X, library=tree)
        assert {21, 22, 23} <= set(d.library_rows)
        wrong += np.sum(d.library_rows[d.reliable] < 21)
    assert wrong <= 1


@pytest.mark.parametrize("height", [1, 5])
@pytest.mark.parametrize("given", ["known", "library"])
def test_a_spike_in_a_given_profile_does_not_bias_its_amounts(given, height):
    rng = np.random.default_rng(0)
    H, W = peaks(rng, 3) + 0.02, rng.dirichlet(np.ones(3), 40)
    X = rng.normal(W @ H, 0.003)
    H[0, 50] += height * H.max()
    found = amounts(tm.decompose(X, 3, **{given: H}), 3)
    assert found[:, 0].sum() == pytest.approx(W[:, 0].sum(), rel=0.05)


@pytest.mark.parametrize("given", ["known", "library"])
def test_sharp_lines_of_a_given_profile_are_not_cleaned_away(given):
    rng, axis = np.random.default_rng(0), np.arange(100)
    H = np.r_[np.exp(-0.5 * ((axis - np.c_[[15, 50, 85]]) / 20) ** 2) + 0.1, np.zeros((1, 100))]
    H[3, [25, 61, 90]] = 1, 0.7, 0.5
    W = np.c_[rng.uniform(0.5, 2, (40, 3)), 3 * (np.arange(40) == 11)]
    found = amounts(tm.decompose(rng.normal(W @ H, 0.01), 4, **{given: H}), 4)
    assert found[11, 3] == pytest.approx(3, abs=0.1)


def test_closure_gives_an_unnamed_component_only_its_own_share():
    rng = np.random.default_rng(1)
    H, W = rng.gamma(0.3, 100, (9, 120)), rng.dirichlet(np.full(4, 2), 50)
    X = W @ H[:4] * rng.lognormal(0, 0.03, (50, 120))
    d = tm.decompose(X, library=H[1:], closure=True)
    assert_allclose(d.weights.sum(axis=1), 1)
    assert_allclose(amounts(d, 8)[:, [-1, 0, 1, 2]].mean(axis=0), W.mean(axis=0), atol=0.08)
    assert np.linalg.norm(d.weights @ d.components - X) < 0.1 * np.linalg.norm(X)


def test_logarithms_of_the_library_are_told():
    rng = np.random.default_rng(0)
    H = rng.lognormal(4, 1.5, (4, 100))
    X = np.log2(1 + rng.dirichlet(np.ones(4), 12) @ H * rng.lognormal(0, 0.05, (12, 100)))
    assert "look like logarithms" in " ".join(tm.decompose(X, library=H).notes)


@pytest.mark.slow
def test_breast_tumours_get_their_main_signatures_from_all_of_cosmic(studies_dir):
    X, cosmic = (tm.read_matrix(studies_dir / n) for n in ("breast119.csv", "cosmic_v3.4_sbs.txt"))
    d = tm.decompose(X, library=cosmic)
    assert {f"SBS{n}" for n in (1, 2, 3, 5, 13)} <= set(d.names)
    assert np.count_nonzero(d.weights, axis=1).mean() < 9
    assert np.mean(d.weights[:, d.names.index("SBS3")] > 0) < 0.5
    assert d.shares[d.library_rows < 0].sum() < 0.15
    assert d.sample_summary()["cosine"].iloc[X.values.sum(axis=1).argmax()] > 0.95
