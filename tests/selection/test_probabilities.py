"""The probabilities: what follows from them, what a range does, and that they are honest."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tensor_mmv as tm
from benchmarks.families import draw


def faint_counts(seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(5 * rng.random((200, 8)) @ rng.random((8, 50)))


@settings(max_examples=10)
@given(st.sampled_from(["twenty samples", "smooth spectra", "faint component"]), st.integers(0, 99))
def test_the_answer_follows_from_the_probabilities(family, seed):
    estimate = tm.estimate_k(draw(family, seed)[0])
    ks, chances = list(estimate.probabilities), list(estimate.probabilities.values())
    offered = [estimate.k, *estimate.alternatives]
    assert chances == sorted(chances, reverse=True)
    assert 0.99 <= sum(chances) <= 1 + 1e-9
    assert ks[: len(offered)] == offered
    assert sum(chances[: len(offered) - 1]) < 0.9 <= sum(chances[: len(offered)])
    assert estimate.confident == (chances[0] >= 0.9)
    stored = json.loads(json.dumps(estimate.to_dict()))["probabilities"]
    assert {int(k): p for k, p in stored.items()} == estimate.probabilities


@pytest.mark.parametrize("options", [{"method": "paper"}, {"model": "gmm"}, {"model": "lda"}])
def test_other_ways_to_count_give_none(options):
    estimate = tm.estimate_k(draw("counts", 0)[0][:, :12], **options)
    assert estimate.probabilities is estimate.to_dict()["probabilities"] is None
    assert "<table" not in estimate._repr_html_()


def test_a_range_conditions_the_probabilities():
    free, bound = (tm.estimate_k(faint_counts(4), k_range=r) for r in (None, (3, 6)))
    assert set(bound.probabilities) <= {3, 4, 5, 6}
    shared = set(free.probabilities) & set(bound.probabilities)
    ratios = [bound.probabilities[k] / free.probabilities[k] for k in shared]
    assert len(ratios) > 1
    np.testing.assert_allclose(ratios, ratios[0])
    assert len(set(bound.support)) == bound.k


@pytest.mark.parametrize("k_range", [(30, 30), (40, 10**9), (0, 0)])
def test_a_range_against_the_data_is_obeyed_and_questioned(k_range):
    X, k = draw("dense", 0)
    estimate = tm.estimate_k(X, k_range=k_range)
    assert estimate.k == len(set(estimate.support)) == k_range[0]
    assert f"the data favour K = {k}" in " ".join(estimate.notes)
    assert estimate.plot().axes


@pytest.mark.parametrize(
    ("n", "k", "f"),
    [(100, k, 20) for k in (1, 2, 11, 15, 18, 19)]
    + [(12, 11, 300), (300, 70, 90), (540, 130, 520)],
)
def test_any_exact_rank_below_the_shorter_side_is_found(n, k, f):
    rng = np.random.default_rng(k)
    assert tm.estimate_k(rng.random((n, k)) @ rng.random((k, f))).k == k


def test_many_components_in_noise():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(1000, 90)) @ rng.random((90, 250)) ** 4
    assert tm.estimate_k(X + rng.normal(0, 0.1, X.shape)).k == 90


@pytest.mark.parametrize("seed", range(6))
def test_components_that_could_hide_in_the_noise_are_allowed_for(seed):
    estimate = tm.estimate_k(faint_counts(seed))
    assert estimate.k == 8 or (not estimate.confident and max(estimate.alternatives) > estimate.k)


@pytest.mark.parametrize("seed", range(4))
def test_ten_exomes_settle_nothing(seed):
    rng = np.random.default_rng(seed)
    X = rng.poisson(rng.gamma(1, 15, (10, 5)) @ rng.dirichlet(np.full(96, 0.5), 5))
    assert not tm.estimate_k(X).confident


@pytest.mark.parametrize("noise", [0.01, 0.03, 0.1])
def test_the_swimmer_in_noise(noise):
    X = tm.datasets.swimmer()
    assert tm.estimate_k(X + np.random.default_rng(0).normal(0, noise, X.shape)).k == 16


def test_drifting_peaks_are_mostly_not_counted():
    trials = [draw("shifting peaks", seed) for seed in range(10)]
    assert sum(tm.estimate_k(X).k == k for X, k in trials) >= 7


def test_a_notebook_shows_the_probabilities():
    estimate = tm.estimate_k(faint_counts(4))
    estimate.notes.append("<b>")
    page = estimate._repr_html_()
    assert f"<td>{estimate.k}</td><td>{estimate.probabilities[estimate.k]:.0%}</td>" in page
    assert "<li>&lt;b&gt;</li>" in page


def test_a_long_list_of_alternatives_is_printed_in_brief_and_stored_whole():
    offered = [3, 2, 114, 4, *range(5, 30)]
    estimate = dataclasses.replace(
        tm.estimate_k(faint_counts(0)),
        k=3,
        alternatives=offered[1:],
        probabilities=dict.fromkeys(offered, 1 / len(offered)),
    )
    _, rivals, chances, *_ = str(estimate).splitlines()
    assert rivals == "Also plausible: 2, 114, 4 and 25 more from 5 to 29"
    assert chances.count("%") == 8
    assert estimate.plot().get_suptitle().endswith("2, 114, 4 and 25 more from 5 to 29")
    assert estimate.to_dict()["alternatives"] == offered[1:]
