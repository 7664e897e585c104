"""The two losses: their minima, their starts, and their way with missing values."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.special import kl_div
from sklearn.decomposition import NMF
from sklearn.utils import estimator_checks

from tensor_mmv import AutoNMF, ConvergenceWarning
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")
LOSSES = ["frobenius", "kl", "auto"]


def counts(k=3, seed=0, depth=500, shape=(120, 60)):
    """Poisson counts, their means and their profiles."""
    rng = np.random.default_rng(seed)
    H = rng.dirichlet(np.full(shape[1], 0.3), k)
    means = depth * rng.dirichlet(np.full(k, 0.5), shape[0]) @ H
    return rng.poisson(means).astype(float), means, H


def test_the_divergence_is_that_of_a_long_run_of_scikit_learn():
    X = counts()[0]
    peer = NMF(3, solver="mu", beta_loss=1, tol=0, max_iter=2000, random_state=0).fit(X)
    model = AutoNMF(3, loss="kl")
    fitted = model.inverse_transform(model.fit_transform(X))
    assert model.reconstruction_err_ == pytest.approx(np.sqrt(2 * kl_div(X, fitted).sum()))
    assert model.reconstruction_err_ < 1.001 * peer.reconstruction_err_
    assert model.n_iter_ < 200
    np.testing.assert_allclose(fitted.sum(axis=1), X.sum(axis=1), rtol=1e-4)


def test_kl_recovers_profiles_from_few_counts_better():
    X, _, H = counts(5, depth=30, shape=(300, 60))
    scores = [cosines(H, AutoNMF(5, loss=loss).fit(X).components_).max(1).mean() for loss in LOSSES]
    assert scores[1] > max(scores[0], 0.98)


@pytest.mark.parametrize("depth", [4, 500])
def test_kl_on_sparse_data_is_the_same(depth):
    X = counts(depth=depth, shape=(200, 60))[0]
    X[3, 4] = np.nan
    weights = (AutoNMF(3, loss="kl").fit_transform(Y) for Y in (X, sparse.csr_array(X)))
    np.testing.assert_allclose(*weights, atol=1e-4 * depth)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("loss", LOSSES)
def test_four_fifths_of_the_values_may_be_missing(loss, form):
    X, means, H = counts(depth=20_000, shape=(200, 150))
    holes = np.random.default_rng(1).random(X.shape) < 0.8
    holes[0], holes[:, 0] = True, True
    model = AutoNMF(3, loss=loss)
    weights = model.fit_transform(form(np.where(holes, np.nan, X)))
    assert cosines(H[:, 1:], model.components_[:, 1:]).max(axis=1).min() > 0.995
    errors = (weights @ model.components_ - means)[1:, 1:]
    assert np.linalg.norm(errors) < 0.05 * np.linalg.norm(means)
    assert not weights[0].any()
    assert model.components_[:, 0].max() < 1e-9


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("pure", ["samples", "features"])
def test_the_side_that_has_zeros_fixes_the_components(pure, loss):
    rng = np.random.default_rng(0)
    with_zeros, without = rng.dirichlet(np.full(4, 0.2), 100), 0.5 + rng.random((100, 4))
    W, H = (with_zeros, without.T) if pure == "samples" else (without, with_zeros.T)
    X = np.abs(W @ H + 0.002 * rng.standard_normal((100, 100)))
    assert cosines(H, AutoNMF(4, loss=loss).fit(X).components_).max(axis=1).min() > 0.995


def test_kl_passes_scikit_learns_checks():
    warnings.simplefilter("ignore")  # Many of the checks fit pure noise.
    results = estimator_checks.check_estimator(AutoNMF(loss="kl"))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_kl_at_the_edges():
    X = counts()[0]
    X[:, 0] = 0
    model = AutoNMF(3, loss="kl").fit(X)
    weights = model.transform(X)
    np.testing.assert_allclose(model.transform(1e90 * X), 1e90 * weights, atol=1e86)
    X[:, 0] = 5  # A feature that the fit never saw.
    assert np.isfinite(model.transform(X)).all()
    assert not AutoNMF(2, loss="kl").fit_transform(np.zeros((20, 5))).any()
    with pytest.warns(ConvergenceWarning, match="after 3 iterations"):
        AutoNMF(loss="kl", max_iter=3).fit(X)
    with pytest.raises(ValueError, match="'frobenius' or 'kl'"):
        AutoNMF(loss="poisson").fit(X)


def test_threads_leave_the_warning_filters_alone():
    X = counts(shape=(2000, 60))[0]
    model = AutoNMF(3, loss="kl").fit(X[:100])
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(model.inverse_transform, [X[:, :3].tolist()] * 100))
        list(pool.map(model.transform, [X[:50].tolist()] * 20))
    assert warnings.filters == before


def test_a_few_odd_samples_are_no_trap_for_kl():
    rng = np.random.default_rng(0)
    H = rng.dirichlet(np.full(300, 2), 3) * np.c_[[1, 1, 0.02]]
    H[0, :100] *= 6
    H[1, 100:200] *= 6
    H[2, -2:] = 0.5  # Like red cells: almost nothing but two genes, which no other sample has.
    H[:2, -2:] = 1e-5
    kind = np.r_[np.arange(396) % 2, [2] * 4]
    X = rng.poisson(150 * H[kind] / H[kind].sum(axis=1, keepdims=True))
    peers = [NMF(2, init="random", solver="mu", beta_loss=1, random_state=s) for s in range(3)]
    model = AutoNMF(2, loss="kl")
    weights = model.fit_transform(sparse.csr_array(X))
    assert model.reconstruction_err_ < 1.002 * min(p.fit(X).reconstruction_err_ for p in peers)
    assert abs(np.corrcoef(weights[:396, 0], kind[:396])[0, 1]) > 0.95


@pytest.mark.parametrize("loss", LOSSES)
def test_one_huge_feature_does_not_end_the_fit_early(loss):
    rng = np.random.default_rng(0)
    X = rng.gamma(0.7, size=(200, 5)) @ rng.gamma(0.7, size=(5, 40))
    X[:, 0] *= 1000
    model = AutoNMF(5, loss=loss)
    error = (model.inverse_transform(model.fit_transform(X)) - X)[:, 1:]
    assert np.linalg.norm(error) < 0.01 * np.linalg.norm(X[:, 1:])


def test_the_default_recovers_overdispersed_counts_of_unequal_size():
    rng = np.random.default_rng(0)
    H = rng.dirichlet(np.full(60, 0.5), 4) * 10 ** rng.uniform(-1, 1, 60)
    W = rng.gamma(0.7, 240, (150, 4)) * 10 ** rng.uniform(-1, 1, (150, 1))
    found = AutoNMF(4).fit_transform(rng.poisson(rng.gamma(10, W @ H / 10)))
    shares = (M.T / M.sum(axis=1) for M in (W * H.sum(axis=1), found))
    assert np.corrcoef(*shares)[:4, 4:].max(axis=1).mean() > 0.9
