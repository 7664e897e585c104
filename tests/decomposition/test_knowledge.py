"""What the user knows: profiles, a library, uncertainties and closure."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import minimize

import tensor_mmv as tm
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [f"band {chr(97 + j % 26)}{j // 26}" for j in range(40)]


def mixtures(k=3, n=60, noise=0.01, seed=0):
    rng = np.random.default_rng(seed)
    W, H = (
        rng.dirichlet(np.full(k, 0.5), n),
        rng.gamma(0.6, size=(k, 40)) * np.arange(1, k + 1)[:, None],
    )
    return W @ H + rng.normal(0, noise, (n, 40)), W, H


@pytest.mark.parametrize("loss", ["auto", "frobenius", "kl"])
def test_a_known_profile_stays_and_its_weights_are_amounts(loss):
    X, W, H = mixtures()
    known = pd.DataFrame(H[[1]], ["salt"], NAMES).iloc[:, ::-1]
    d = tm.decompose(pd.DataFrame(X, columns=NAMES), known=known, loss=loss)
    c = d.names.index("salt")
    assert d.k == 3 and d.library_rows.tolist() == [0 if i == c else -1 for i in range(3)]
    np.testing.assert_allclose(d.components[c], H[1])
    np.testing.assert_allclose(d.weights[:, c], W[:, 1], atol=0.03)
    assert cosines(H, d.components).max(axis=1).min() > 0.995


def test_a_known_profile_that_does_not_show_is_added_to_the_count():
    X, _, H = mixtures()
    d = tm.decompose(sparse.csr_array(X), known=np.random.default_rng(5).gamma(0.3, size=40))
    assert (d.k, d.estimate.k) == (4, 3) and d.library_rows[-1] == 0 and d.shares[-1] < 0.01
    assert cosines(H, d.components).max(axis=1).min() > 0.995


def test_known_profiles_alone_project_even_one_sample():
    X, W, H = mixtures()
    d = tm.decompose(X[:1], 3, known=H)
    np.testing.assert_allclose(d.weights[0], W[0, d.library_rows], atol=0.01)


def test_a_library_names_what_is_present_and_leaves_the_rest_unnamed():
    X, W, H = mixtures()
    others = np.random.default_rng(1).gamma(0.6, size=(8, 40))
    library = pd.DataFrame(np.r_[others, H[:2]], list("abcdefghij"), NAMES)
    frame = pd.DataFrame(X, columns=NAMES)
    d = tm.decompose(frame, library=library.T)
    assert sorted(d.library_rows) == [-1, 8, 9] and {"i", "j"} < set(d.names)
    assert d.verdicts[d.library_rows.argmin()] == "not in the library"
    assert np.corrcoef(d.weights[:, d.names.index("j")], W[:, 1])[0, 1] > 0.99
    np.testing.assert_allclose(d.transform(frame[:5]), d.weights[:5], atol=1e-6)


def test_closure_gives_proportions():
    X, W, H = mixtures(2)
    X[0] = [0.4, 0.6] @ H
    W[0] = 0.4, 0.6
    d = tm.decompose(X, closure=True)
    np.testing.assert_allclose(d.weights.sum(axis=1), 1)
    np.testing.assert_allclose(d.weights, W[:, ::-1], atol=0.01)
    np.testing.assert_allclose(d.components, H[::-1], atol=0.06)
    assert abs(tm.decompose(X).weights[0, 0] / X[0].sum() - 0.6) > 0.1


def test_closed_weights_are_the_constrained_minimum():
    X, _, H = mixtures(noise=0.2)
    d = tm.decompose(X, known=H, closure=True, loss="frobenius")
    x = 1.5 * X[:1].clip(0)
    best = minimize(
        lambda w: np.sum((x - w @ d.components) ** 2),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(d.transform(x)[0], best.x, atol=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_uncertainties_serve_the_count_and_the_fit(seed):
    rng = np.random.default_rng(seed)
    clean, _, H = mixtures(4, n=100, noise=0, seed=seed)
    U = np.where(rng.random(clean.shape) < 0.2, 3, 0.02)
    X = clean + U * rng.normal(size=U.shape)
    d = tm.decompose(X, uncertainty=U)
    Q = np.sum(((X - d.weights @ d.components) / U) ** 2)
    assert d.k == tm.estimate_k(X, uncertainty=U).k == 4
    assert cosines(H, d.components).max(axis=1).min() > 0.995
    expected = X.size - 4 * sum(X.shape)
    assert 0.9 < Q / expected < 1.15
    assert f"is {Q:.6g}, where {expected} is expected" in d.notes[-1]


def test_what_lies_below_the_stated_uncertainty_is_not_counted():
    _, W, H = mixtures()
    X = W * [0.02, 1, 1] @ H + np.random.default_rng(0).normal(0, 1e-4, (60, 40))
    assert (tm.estimate_k(X).k, tm.estimate_k(X, uncertainty=0.05).k) == (3, 2)


@pytest.mark.parametrize(
    ("value", "cause"),
    [(0, "zero at sample 2, feature 'band d0'"), (-1, "negative"), (np.nan, "missing")],
)
def test_a_bad_uncertainty_is_located(value, cause):
    frame, U = pd.DataFrame(mixtures()[0], columns=NAMES), np.ones((60, 40))
    U[2, 3] = value
    with pytest.raises(ValueError, match=cause):
        tm.decompose(frame, uncertainty=U)
    with pytest.raises(ValueError, match="is 40 × 60, but the data are 60 samples × 40"):
        tm.estimate_k(frame, uncertainty=U.T)


@pytest.mark.parametrize(("site", "k", "peer"), [("StLouis", 7, 2442), ("BatonRouge", 6, 65871)])
def test_q_on_measured_air_is_no_higher_than_esats(studies_dir, site, k, peer):
    X, U = (pd.read_csv(studies_dir / f"{site}-{part}.csv", index_col=0) for part in ("con", "unc"))
    X = X.drop(columns=["Mass", "TNMOC"], errors="ignore")
    d = tm.decompose(X, k, uncertainty=U)
    assert (((X - d.weights @ d.components) / U[X.columns]) ** 2).to_numpy().sum() <= peer


def test_a_known_profile_in_the_library_is_that_row_of_it():
    X, _, H = mixtures()
    d = tm.decompose(X, known=2 * H[1], library=H)
    assert sorted(d.library_rows) == [0, 1, 2] and d.reliable.all()


def test_closure_on_counts():
    _, W, H = mixtures()
    d = tm.decompose(np.random.default_rng(0).poisson(2000 * W @ H), 3, closure=True)
    assert d.loss == "kl"
    np.testing.assert_allclose(d.weights[:, cosines(H, d.components).argmax(axis=1)], W, atol=0.04)


def test_closure_scales_profiles_in_other_units_and_says_where_it_cannot_fit():
    rng, (_, W, H) = np.random.default_rng(0), mixtures()
    d = tm.decompose(rng.poisson(300 * W @ H), 3, known=H, closure=True)
    np.testing.assert_allclose(d.weights, W[:, d.known_rows], atol=0.05)
    assert "in other units" in " ".join(d.notes) and "do not fit" not in " ".join(d.notes)
    d = tm.decompose(rng.poisson(300 * W @ H * rng.lognormal(0, 1, (60, 1))), 3, closure=True)
    assert "Weights that sum to 1 do not fit" in " ".join(d.notes)


@pytest.mark.parametrize("loss", ["auto", "kl"])
def test_the_units_of_a_known_profile_change_nothing_else(loss):
    _, W, H = mixtures(4)
    X = np.random.default_rng(0).poisson(100 * W @ H)
    fits = (tm.decompose(X, 4, known=unit * H[:2], loss=loss) for unit in (1e-3, 1e6))
    np.testing.assert_allclose(*(d.weights @ d.components for d in fits), rtol=0.01, atol=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_uncertainties_over_six_decades_reach_the_q_of_the_truth(seed):
    rng, clean = np.random.default_rng(seed), mixtures(noise=0, seed=seed)[0]
    U = 0.3 * 10 ** rng.uniform(-6, 0, clean.shape)
    assert tm.decompose(rng.normal(clean, U), 3, uncertainty=U).q < 2 * clean.size


def test_gaps_do_not_make_a_known_profile_look_absent():
    X, _, H = mixtures()
    X[np.random.default_rng(0).random(X.shape) < 0.2], X[:, H[0].argmax()] = np.nan, np.nan
    assert tm.decompose(X, known=H[0]).k == 3


def test_thousands_of_known_profiles_are_refused_and_serve_as_a_library():
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.full(150, 0.3), 3000)
    X = rng.poisson(rng.gamma(1, 1000, (40, 4)) @ profiles[[5, 700, 1800, 2999]])
    with pytest.raises(ValueError, match="3000 profiles are given as known, and at most 500"):
        tm.decompose(X, known=profiles)
    assert sorted(tm.decompose(X, library=profiles).library_rows) == [5, 700, 1800, 2999]


def test_a_new_component_is_found_beside_many_known_profiles():
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.full(300, 0.3), 41)
    X = rng.poisson(rng.gamma(0.7, 3000, (120, 5)) @ profiles[[3, 17, 25, 39, 40]])
    d = tm.decompose(X, known=profiles[:40])
    assert (d.k, sorted(d.known_rows[:5])) == (41, [-1, 3, 17, 25, 39])
    assert np.corrcoef(d.components[d.known_rows < 0], profiles[40])[0, 1] > 0.98
    assert len(d.reliable) == 41
