"""The default method, from the outside: right answers, invariances and honest reports."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse
from scipy.ndimage import zoom

import tensor_mmv as tm
from benchmarks.families import FAMILIES, draw
from training import corpus

# Not every draw of these is exact; benchmarks/generated.py measures their rates.
HARD = {"shifting peaks", "faint component", "expression", "exclusive, dense"}
QUICK = ["dense", "uneven noise", "counts", "simplex", "on/off", "twenty samples", "no noise"]


def planted(n=400, f=40, k=4, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    clean = rng.exponential(size=(n, k)) @ rng.random((k, f)) ** 2
    return clean + noise * clean.std(axis=0).mean() * rng.standard_normal((n, f))


def said(estimate):
    return " ".join(estimate.notes)


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - HARD))
def test_each_family_gives_its_planted_k(family):
    for seed in (0, 1):
        X, k = draw(family, seed)
        estimate = tm.estimate_k(X)
        assert (estimate.k, len(set(estimate.support))) == (k, k)


@pytest.mark.parametrize("family", sorted(HARD - {"shifting peaks"}))
def test_a_hard_family_mostly_gives_its_planted_k(family):
    trials = [draw(family, seed) for seed in range(5)]
    assert sum(tm.estimate_k(X).k == k for X, k in trials) >= 4


def test_the_swimmer_has_sixteen_parts_and_one_anchor_on_each():
    X = tm.datasets.swimmer()
    estimate = tm.estimate_k(X)
    assert (estimate.k, estimate.detectable, estimate.confident) == (16, 13, True)
    anchors = X[:, estimate.support]
    assert np.unique(anchors, axis=1).shape[1] == 16
    assert np.all(anchors.sum(axis=0) == 64)


def test_overlapping_bars_are_counted_past_their_rank():
    rng = np.random.default_rng(0)
    bars = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    X = (rng.random((500, 10)) < 0.2) @ bars + rng.normal(0, 0.1, (500, 25))
    estimate = tm.estimate_k(X)
    assert (estimate.k, estimate.detectable) == (10, 9)


def test_anchors_are_the_pure_features_of_the_papers_model():
    X = tm.datasets.paper_model(6000).X
    assert sorted(tm.estimate_k(X).support) == list(range(10))


def test_anchors_name_original_features_after_some_are_left_out():
    rng = np.random.default_rng(0)
    W = np.hstack([rng.uniform(0.3, 1, (3, 20)), np.eye(3)])
    X = rng.exponential(size=(500, 3)) @ W + rng.normal(0, 0.01, (500, 23))
    frame = pd.DataFrame(np.c_[np.zeros(500), np.ones(500), X]).add_prefix("f")
    assert sorted(tm.estimate_k(frame).support_names) == ["f22", "f23", "f24"]


@pytest.mark.slow
def test_on_public_matrices_it_is_mostly_exact_and_seldom_sure_when_wrong(corpus_dir):
    small = [
        e for e in corpus.entries() if e.role == "design" and e.load(corpus_dir.parent).size < 3e5
    ]
    found = {e: tm.estimate_k(e.load(corpus_dir.parent)) for e in small}
    exact = {e.name for e, estimate in found.items() if estimate.k in e.truth}
    sure = {e.name for e, estimate in found.items() if estimate.confident}
    assert len(exact) >= 0.65 * len(small)
    assert {"swimmer", "swimmer-32", "swimmer-noisy"} <= exact
    assert len(sure - exact) <= 0.1 * len(sure)


@settings(max_examples=15)
@given(st.sampled_from(QUICK), st.integers(0, 1000), st.floats(-200, 200))
def test_scale_and_order_change_nothing(family, seed, exponent):
    X, _ = draw(family, seed)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(X)), rng.permutation(X.shape[1])
    first, other = tm.estimate_k(X), tm.estimate_k(10**exponent * X[rows][:, columns])
    assert (other.k, other.alternatives) == (first.k, first.alternatives)
    assert set(columns[other.support]) == set(first.support)


@settings(max_examples=10)
@given(st.sampled_from([*QUICK, "missing values", "wild entries"]), st.integers(0, 1000))
def test_runs_repeat_and_leave_the_input_alone(family, seed):
    X, _ = draw(family, seed)
    X.flags.writeable = False
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert tm.estimate_k(X).to_dict() == tm.estimate_k(X).to_dict()
    assert np.array_equal(state, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.filterwarnings("error")
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=12),
        elements=st.sampled_from([0.0, 1.0, 2.0, -1.0, 1e-9, 1e9]) | st.floats(-10, 10),
    ),
    st.booleans(),
)
def test_any_small_matrix_gets_a_coherent_answer(X, as_sparse):
    estimate = tm.estimate_k(sparse.csr_array(X) if as_sparse else X)
    assert len(set(estimate.support)) == estimate.k <= X.shape[1]
    assert estimate.k not in estimate.alternatives
    assert not (estimate.confident and estimate.alternatives)
    json.dumps(estimate.to_dict(), allow_nan=False)


ALTERED = {
    "empty and constant lines": lambda X: np.r_[
        np.c_[X, np.ones(400), np.zeros(400)], np.zeros((20, 42)), np.full((5, 42), 7.0)
    ],
    "every column twice": lambda X: np.c_[X, 3 * X],
    "every row three times": lambda X: np.r_[X, X, X],
    "a column of totals": lambda X: np.c_[X, X.sum(axis=1)],
    "rows that sum to one": lambda X: X / X.sum(axis=1, keepdims=True),
    "standardised": lambda X: (X - X.mean(axis=0)) / X.std(axis=0),
    "wide and centred": lambda X: X.T - X.T.mean(axis=0),
    "units over 24 orders": lambda X: X * np.logspace(-12, 12, 40),
    "rows over 8 orders": lambda X: X * np.logspace(-4, 4, 400)[:, None],
    "half precision": lambda X: X.astype(np.float16),
    "saturated entries": lambda X: np.where(np.arange(X.size).reshape(X.shape) % 1999, X, 65535),
    "two wild samples": lambda X: np.r_[X, np.random.default_rng(1).normal(0, 20, (2, 40))],
    "a dark level": lambda X: X + 1000,
    "interpolated": lambda X: zoom(X, (1, 3), order=1),
}


@pytest.mark.parametrize("name", ALTERED)
def test_ordinary_alterations_keep_k(name):
    assert tm.estimate_k(ALTERED[name](planted())).k == 4


@pytest.mark.parametrize("noise", [0, *np.geomspace(1e-8, 1e-3, 11)])
def test_noise_near_rounding_error(noise):
    assert tm.estimate_k(planted(noise=noise)).k == 4


@pytest.mark.parametrize(("k", "f"), [(1, 5), (3, 5), (8, 12), (15, 20)])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_components_may_fill_most_dimensions(k, f, noise):
    assert tm.estimate_k(planted(2000, f, k, noise)).k == k


def test_salt_and_pepper_in_half_the_rows_of_few_features():
    rng = np.random.default_rng(0)
    X = planted(5000, 30)
    X = np.where(rng.random(X.shape) < 0.02, X.max() * (rng.random(X.shape) < 0.5), X)
    assert tm.estimate_k(X).k == 4


def test_many_disjoint_parts_without_noise():
    weights = np.random.default_rng(0).exponential(size=(400, 20))
    assert tm.estimate_k(np.repeat(weights, 6, axis=1)).k == 20


@pytest.mark.parametrize("law", ["normal", "random", "poisson", "lognormal", "standard_cauchy"])
def test_noise_of_any_kind_has_no_components(law):
    estimate = tm.estimate_k(getattr(np.random.default_rng(0), law)(size=(500, 50)))
    assert (estimate.k, len(estimate.support)) == (0, 0)


@pytest.mark.parametrize("X", [np.zeros((9, 9)), np.ones((9, 9)), sparse.csr_array((9, 9))])
def test_nothing_varies(X):
    estimate = tm.estimate_k(X)
    assert estimate.k == 0
    assert "Nothing varies" in said(estimate)


@pytest.mark.parametrize("family", ["dense", "counts"])
@pytest.mark.parametrize("seed", range(4))
def test_missing_values_leave_k_unchanged(family, seed):
    X, k = draw(family, seed)
    X[np.random.default_rng(seed).random(X.shape) < 0.05] = np.nan
    estimate = tm.estimate_k(sparse.csr_array(X) if seed == 3 else X)
    assert estimate.k == k
    assert estimate.details["missing_share"] == pytest.approx(np.isnan(X).mean())
    assert "are missing" in said(estimate)


def test_wholly_missing_lines_are_left_out_whatever_their_share():
    X = planted()
    X[:200], X[:, 3] = np.nan, np.nan
    estimate = tm.estimate_k(X)
    assert estimate.k == 4
    assert "200 samples and 1 feature" in said(estimate)


def test_too_many_missing_values_are_located():
    frame = pd.DataFrame(planted(f=10, k=2), columns=list("abcdefghij"))
    frame.iloc[5:, 1:] = np.nan
    frame.iloc[4, 2] = np.nan
    with pytest.raises(ValueError, match=r"88\.9% .* at most 80%.* c \(99%\).* row 5 \(90%\)"):
        tm.estimate_k(frame)


@pytest.mark.parametrize(
    ("family", "model"),
    [
        ("dense", "even"),
        ("no noise", "none"),
        ("counts", "count-like"),
        ("uneven noise", "uneven across features, even across samples"),
        ("uneven samples", "even across features, uneven across samples"),
        ("multiplicative", "proportional to size"),
    ],
)
def test_the_noise_model_is_named_rightly(family, model):
    estimate = tm.estimate_k(draw(family, 0)[0])
    assert estimate.details["noise_model"] == model
    assert f"Noise model: {model}" in said(estimate)


def test_a_spectrum_without_a_floor_reports_both_counts():
    X, k = draw("scene", 0)
    estimate = tm.estimate_k(X)
    assert estimate.k == k
    assert estimate.detectable > 3 * k
    assert f"{estimate.detectable} directions" in said(estimate)


@pytest.mark.parametrize(("strength", "offered"), [(0.038, [3, 4]), (0.05, [4, 3]), (0.08, [4])])
def test_a_component_near_the_limit_is_offered_but_not_confident(strength, offered):
    rng = np.random.default_rng(0)
    W = rng.random((4, 60)) ** 2 * np.c_[[1, 1, 1, strength]]
    estimate = tm.estimate_k(rng.exponential(size=(2000, 4)) @ W + rng.normal(0, 0.2, (2000, 60)))
    assert [estimate.k, *estimate.alternatives] == offered
    assert estimate.confident == (len(offered) == 1)
    assert ("near the limit" in said(estimate)) == (len(offered) > 1)


@pytest.mark.parametrize(("sources", "all_tested"), [(3, True), (20, False)])
def test_the_verdict_says_when_some_interference_went_untested(sources, all_tested):
    rng = np.random.default_rng(0)
    interference = rng.normal(size=(300, sources)) @ rng.normal(0, 0.05, (sources, 80))
    verdict = tm.estimate_k(planted(300, 80, 3, noise=0.01) + interference).notes[0]
    assert f"{sources} of them vary like Gaussian noise" in verdict
    assert ("a test of the first 9" not in verdict) == all_tested


def test_interference_in_few_samples_is_not_confident():
    rng = np.random.default_rng(0)
    estimate = tm.estimate_k(planted(n=60) + rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40)))
    assert not estimate.confident
    assert "may be interference" in said(estimate)


@pytest.mark.parametrize(("k", "f"), [(3, 1), (8, 2), (3, 3), (8, 4), (8, 8), (20, 12)])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_too_few_features_to_tell(k, f, noise):
    estimate = tm.estimate_k(planted(f=f, k=k, noise=noise))
    assert not estimate.confident
    assert "more components than the data can show" in said(estimate)


@pytest.mark.parametrize("family", ["dense", "interference", "exclusive parts", "scene"])
def test_the_evidence_holds_only_what_was_computed(family):
    estimate = tm.estimate_k(draw(family, 0)[0])
    evidence = estimate.evidence
    assert (len(evidence.path_penalty), evidence.penalty, len(evidence.scores)) == (0, None, 0)
    assert np.sum(evidence.spectrum > evidence.noise_level) == estimate.detectable
    assert evidence.rival != estimate.k
    assert max(evidence.weights.values()) > 0


def test_exact_data_show_no_noise():
    evidence = tm.estimate_k(planted(noise=0)).evidence
    assert (len(evidence.spectrum), evidence.noise_level) == (4, None)


@pytest.mark.parametrize(
    ("X", "options", "panels"),
    [
        (planted(), {}, 3),
        (draw("scene", 0)[0], {}, 3),
        (np.zeros((5, 5)), {}, 1),
        (tm.datasets.paper_model(500).X, {"method": "paper"}, 2),
    ],
)
def test_the_plot_marks_k(X, options, panels):
    estimate = tm.estimate_k(X, **options)
    figure = estimate.plot()
    assert len(figure.axes) == panels
    assert figure.get_suptitle().startswith(f"K = {estimate.k} ")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        ([[1, np.inf], [2, 3]], {}, "infinity, first at row 0, column 1"),
        (sparse.csr_array([[1, 0], [0, -np.inf]]), {}, "infinity, first at row 1, column 1"),
        (np.full((3, 3), np.nan), {}, "Every value"),
        (np.eye(3) * 1j, {}, "complex"),
        ([["a", "b"], ["c", "d"]], {}, "text"),
        (pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}), {}, "name"),
        ("data.csv", {}, "read_matrix"),
        (np.empty((0, 3)), {}, "empty"),
        (np.ones((1, 3)), {}, "one sample"),
        (np.ones(3), {}, "two-dimensional"),
        ([[1, 2], [3]], {}, "differ in length"),
        (np.eye(3), {"method": "best"}, "Unknown method"),
        (np.eye(3), {"model": "pca"}, "Unknown model"),
        (np.eye(3), {"k_range": 5}, "two whole numbers"),
        (np.eye(3), {"k_range": (1.5, 3)}, "two whole numbers"),
        (np.eye(3), {"k_range": (3, 2)}, "least ≤ greatest"),
        (np.eye(3), {"k_range": (4, 9)}, "at most 3 components"),
        (np.ones((3, 3)), {"k_range": (1, 2)}, "at most 0 components"),
        (np.eye(3), {"k_range": (1, 2), "model": "gmm"}, "only to the default"),
        (np.eye(3), {"lam": 1}, "only to method='paper'"),
        (np.eye(3), {"method": "paper", "model": "gmm"}, "covers only"),
    ],
)
def test_bad_input_names_its_cause(X, options, cause):
    with pytest.raises(ValueError, match=cause):
        tm.estimate_k(X, **options)
