"""Which profiles of a library are named, and what is left unnamed."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.library import selection_problem

LIBRARY = np.random.default_rng(0).gamma(0.5, size=(20, 60)) * np.geomspace(0.1, 10, 20)[:, None]
PRESENT = [2, 7, 11, 16]


def mixtures(n=40, noise="even", seed=0, level=0.02):
    """Samples, and their weights on PRESENT. Each lacks some profiles."""
    rng, H = np.random.default_rng(seed), LIBRARY[PRESENT]
    on = (rng.random((n, 4)) < 0.6) | np.eye(4, dtype=bool)[np.arange(n) % 4] | (n == 1)
    W = rng.uniform(1000, 3000, (n, 4)) * on / H.sum(axis=1)
    mean = W @ H
    if noise == "counts":
        return rng.poisson(mean).astype(float), W
    return rng.normal(mean, level * (mean.mean() if noise == "even" else mean)), W


def attribute(X, library, **options):
    """A decomposition in the library's order, with the new components last."""
    d = tm.decompose(X, library=library, **options)
    order = np.argsort(np.where(d.library_rows < 0, len(library), d.library_rows), kind="stable")
    named = order[d.library_rows[order] >= 0]
    return SimpleNamespace(
        d=d,
        rows=d.library_rows[named],
        weights=d.weights[:, order],
        new=d.components[order[len(named) :]],
        confidence=d.stability[named],
    )


def error(found, expected):
    return np.abs(found - expected).sum() / np.abs(expected).sum()


@pytest.mark.parametrize("noise", ["even", "counts", "proportional"])
@pytest.mark.parametrize("n", [1, 40])
def test_planted_profiles_are_found_with_exact_zeros(noise, n):
    X, W = mixtures(n, noise, seed=1)
    found = attribute(X, LIBRARY)
    assert_array_equal(found.rows, PRESENT)
    assert_array_equal(found.weights > 0, W > 0)
    assert error(found.weights, W) < 0.05
    assert found.new.shape == (0, 60)
    assert (found.confidence > 0.95).all() and found.d.reliable.all()
    assert "roughly" not in " ".join(found.d.notes)


def test_data_without_noise_are_fitted_exactly():
    X, W = mixtures(level=0)
    assert_allclose(attribute(X, LIBRARY).weights, W, rtol=1e-4)


@settings(max_examples=4)
@given(st.integers(0, 99), st.permutations(range(20)), st.sampled_from([1e-12, 1e-3, 1e12]))
def test_order_and_units_do_not_matter(seed, order, unit):
    X, order = mixtures(12, seed=seed)[0], np.array(order)
    first, second = attribute(X, LIBRARY), attribute(X * unit, LIBRARY[order] * 7)
    back = np.argsort(order[second.rows])
    assert_array_equal(order[second.rows][back], first.rows)
    assert error(second.weights[:, back] * 7 / unit, first.weights) < 1e-3


def test_counts_are_all_shared_out():
    X = mixtures(noise="counts")[0]
    found = attribute(sparse.csr_array(X), LIBRARY)
    assert_allclose(found.weights @ LIBRARY[found.rows].sum(axis=1), X.sum(axis=1), rtol=1e-9)
    assert_allclose(found.weights, attribute(X, LIBRARY).weights)


@pytest.mark.parametrize("lacking", [[16], [11, 16]])
def test_what_the_library_lacks_becomes_new_components(lacking):
    X, library = mixtures()[0], np.delete(LIBRARY, lacking, axis=0)
    library[:, :5] = np.nan
    found = attribute(X, library)
    assert_array_equal(found.rows, PRESENT[: -len(lacking)])
    assert_allclose(found.new.sum(axis=1), np.ones(len(lacking)))
    for truth in LIBRARY[lacking]:
        assert min(error(new, truth / truth.sum()) for new in found.new) < 0.1
    assert error(found.weights @ np.vstack([LIBRARY[found.rows], found.new]), X) < 0.04


def test_a_crowd_that_imitates_a_missing_profile_is_not_reliable():
    rng, axis = np.random.default_rng(0), np.arange(100)
    bands = np.exp(-(((axis - np.arange(5, 100, 10)[:, None]) / 9) ** 2))
    broad = np.exp(-(((axis - 62) / 16) ** 2))
    X = rng.dirichlet([0.5] * 3, 60) @ np.vstack([bands[[0, 2]], broad])
    d = tm.decompose(rng.normal(X, 0.002), library=bands)
    assert sorted(d.library_rows[d.reliable]) == [0, 2]


def test_profiles_in_a_fixed_ratio_keep_their_names_if_they_fit_exactly():
    rng = np.random.default_rng(1)
    X = rng.dirichlet([0.5] * 3, 60) @ np.vstack([LIBRARY[[9, 10]], LIBRARY[6:9].sum(axis=0)])
    found = attribute(rng.normal(X, 0.01 * X.mean()), LIBRARY)
    assert (found.rows.tolist(), len(found.new)) == ([6, 7, 8, 9, 10], 0)


def test_replicates_of_one_mixture_keep_their_names():
    rng = np.random.default_rng(0)
    x = mixtures(1, level=0)[0] * rng.lognormal(0, 0.03, 60)
    found = attribute(rng.normal(x, 0.01 * x.mean(), (20, 60)), LIBRARY)
    assert (found.rows.tolist(), len(found.new)) == (PRESENT, 0)


def test_a_library_that_is_slightly_off_still_names_them():
    found = attribute(mixtures()[0], LIBRARY * np.random.default_rng(0).lognormal(0, 0.1, (20, 60)))
    assert (found.rows.tolist(), len(found.new)) == (PRESENT, 0)
    assert "roughly" in " ".join(found.d.notes)


def test_an_unrelated_library_names_nothing():
    found = attribute(mixtures()[0], np.delete(LIBRARY, PRESENT, axis=0))
    assert (len(found.rows), len(found.new)) == (0, 4)


@pytest.mark.parametrize("difference", [0, 1e-4])
def test_twins_are_reported(difference):
    twin = 3 * LIBRARY[7] * np.random.default_rng(0).lognormal(0, difference, 60)
    found = attribute(mixtures()[0], np.vstack([LIBRARY, twin]))
    (j,) = np.flatnonzero(np.isin(found.rows, [7, 20]))
    verdict = found.d.verdicts[list(found.d.library_rows).index(found.rows[j])]
    assert verdict == f"cannot be told from library_{27 - found.rows[j]}"
    assert found.confidence[j] < 0.7


def test_known_rows_stay():
    found = attribute(mixtures()[0], LIBRARY, known=LIBRARY[0])
    assert_array_equal(found.rows, [0, *PRESENT])
    assert found.confidence[0] == 1


@pytest.mark.parametrize(("k", "count"), [((1, 2), 2), ((3, 9), 4), ((6, 6), 6)])
def test_the_range_of_k_is_kept(k, count):
    found = attribute(mixtures()[0], LIBRARY, k=k)
    assert found.weights.shape[1] == count
    assert np.isin(found.rows, PRESENT).sum() == min(count, 4)


def test_gaps_empty_samples_and_uncertain_entries_are_ignored():
    X, W = mixtures()
    bad = np.random.default_rng(0).random(X.shape) < 0.2
    gaps = np.vstack([np.where(bad, np.nan, X), np.zeros(60), np.full(60, np.nan)])
    found = attribute(gaps, LIBRARY)
    assert error(found.weights[:-2], W) < 0.02 and not found.weights[-2:].any()
    found = attribute(X + 500 * bad, LIBRARY, uncertainty=np.where(bad, 1e6, 2.0))
    assert error(found.weights, W) < 0.02


def test_transform_survives_a_pickle_and_treats_each_sample_alone():
    X, (later, W) = mixtures()[0], mixtures(seed=1)
    d = pickle.loads(pickle.dumps(tm.decompose(X, library=LIBRARY)))
    assert_allclose(d.transform(X[3:4]), d.weights[3:4], rtol=1e-5)
    assert error(d.transform(later)[:, d.library_rows.argsort()], W) < 0.02


def test_a_rare_profile_is_found_among_many_samples():
    X = mixtures(1500, "counts")[0]
    X[1234] += np.round(1000 * LIBRARY[5] / LIBRARY[5].sum())
    found = attribute(X, LIBRARY)
    assert_array_equal(found.rows, sorted([5, *PRESENT]))
    assert np.flatnonzero(found.weights[:, 1]).tolist() == [1234]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=20)
@given(*[st.integers(1, 7)] * 3, st.integers(0, 999))
def test_any_small_input_gives_a_valid_result(n, f, m, seed):
    rng = np.random.default_rng(seed)
    X, library = (rng.poisson(1.5, (rows, f)) * rng.choice([1, 0.37]) for rows in (n, m))
    X[0, 0] = library[0, -1] = 1
    found = attribute(X, library)
    assert found.weights.shape == (n, len(found.rows) + len(found.new))
    assert np.isfinite(found.weights).all() and (found.weights >= 0).all() and found.weights.any()
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    low, high = found.d.intervals
    assert ((low <= found.d.weights) & (found.d.weights <= high)).all() and str(found.d)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"X": np.ones((3, 59))}, "60"),
        ({"X": np.zeros((3, 60))}, "no positive value"),
        ({"X": np.full((3, 60), np.inf)}, "infinit"),
        ({"library": LIBRARY * np.nan}, "library"),
        ({"uncertainty": np.zeros((3, 60))}, "above zero"),
        ({"uncertainty": np.ones((60, 3))}, "60 × 3"),
        ({"k": (3, 2)}, "least"),
    ],
)
def test_bad_input_names_its_cause(changed, cause):
    with pytest.raises(ValueError, match=cause):
        attribute(**{"X": np.ones((3, 60)), "library": LIBRARY} | changed)


def test_every_back_end_solves_the_same_selection_problem():
    problem = selection_problem(mixtures(8)[0], LIBRARY, certain=[2])
    native, model = problem.solve(), problem.to_cvxpy()
    assert set(PRESENT) <= set(native.support) and model.is_dpp()
    assert model.solve(solver="CLARABEL") == pytest.approx(native.objective, rel=1e-5)
    assert_allclose(model.var_dict["X"].value, native.coef, atol=1e-4)
    for solver in ("clarabel", "scs"):
        assert_allclose(problem.solve(solver, tol=1e-3).coef, native.coef, atol=2e-3)


def test_a_published_catalogue(corpus_dir):
    name = "bayesnmf_catalogue.npz"
    with np.load(corpus_dir / name) as data, np.load(corpus_dir / "truth" / name) as truth:
        assert_array_equal(attribute(data["X"], truth["library"]).rows, np.sort(truth["present"]))
