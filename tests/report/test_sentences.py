"""Each kind of sentence on the page, against the numbers."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.report import wording
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")


def words(sentence):
    return "".join(word if isinstance(word, str) else f"<{word}>" for word in sentence)


def counts(n=80, f=40, k=3, depth=1000, excess=0):
    rng = np.random.default_rng(0)
    means = depth * rng.dirichlet(np.ones(k), n) @ rng.dirichlet(np.full(f, 0.3), k)
    return rng.poisson(rng.gamma(means / excess, excess) if excess else means)


def is_shown_as(text, share):
    return abs(float(text) - 100 * share) <= 0.51 * 10.0 ** -len(text.partition(".")[2])


def check_steps(page):
    """Hold each step's sentences against the W and H that the page carries."""

    def factors(fit):
        W, H = (
            np.nan_to_num(np.array([c[side]["values"] for c in fit["components"]], float))
            for side in ("weights", "profile")
        )
        return W, H, W.sum(axis=1) / W.sum()

    fits, seen = list(page["fits"].values()), set()
    for before, after in pairwise(fits):
        (W0, H0, old), (W, H, new) = factors(before), factors(after)
        text = " ".join(map(words, after["step"]["changes"]))
        moves = re.findall(r"<(\d+)> (grows|falls) from ([\d.]+)% to ([\d.]+)%", text)
        for c, verb, start, end in moves:
            assert [float(start), float(end)] == pytest.approx(
                100 * np.r_[old[int(c)], new[int(c)]], abs=0.55
            )
            assert (verb == "grows") == (new[int(c)] > old[int(c)])
        unnamed = [c for c in range(len(old)) if str(c) not in [move[0] for move in moves]]
        assert (np.abs(new[unnamed] - old[unnamed]) < 0.031).all()
        arrivals = re.findall(
            r"<(\d+)> (?:is new|splits from <(\d+)>), with ([\d.]+)% of the total\."
            r"(?: It has nearly the profile of <(\d+)>)?",
            text,
        )
        assert [int(arrival[0]) for arrival in arrivals] == list(range(len(old), len(new)))
        for c, parent, share, twin in arrivals:
            assert float(share) == pytest.approx(100 * new[c := int(c)], abs=0.55)
            if parent:
                lost = W0[int(parent)] - W[int(parent)]
                assert np.linalg.norm(lost - W[c]) < 0.21 * np.linalg.norm(W[c])
            assert not twin or cosines(H, H)[c, int(twin)] > 0.979
        for listed in re.findall(r"((?:<\d+>(?:, | and )?)+) changes? shape", text):
            assert all(cosines(H0, H)[int(c), int(c)] < 0.901 for c in re.findall(r"\d+", listed))
        seen |= set(re.findall("is new|splits|falls|grows|nearly|shape", text))
    return seen


def test_steps_tell_what_the_numbers_do(signatures_page, fit, page_of, spectra):
    seen = check_steps(signatures_page) | check_steps(page_of(fit(spectra(f=60), 2, [4])))
    assert seen >= {"is new", "falls"}


def test_components_keep_their_places_and_a_split_is_named(fit, page_of):
    rng = np.random.default_rng(0)
    H = np.kron(np.eye(4), np.ones(6))[:3] * rng.uniform(0.5, 1, 24)
    H[1:, -6:] = 1  # The last two are much alike.
    X = rng.dirichlet(np.full(3, 0.3), 90) @ H + 0.01 * rng.random((90, 24))
    page = page_of(fit(X, 2, loss="frobenius"))
    two, three = ([c["profile"]["values"] for c in page["fits"][k]["components"]] for k in (2, 3))
    assert list(cosines(np.array(two), np.array(three)).argmax(axis=1)) == [0, 1]
    parent = np.array(two)[:, -6:].sum(axis=1).argmax()
    assert words(page["fits"][3]["step"]["changes"][0]).startswith(f"<2> splits from <{parent}>")
    assert "splits" in check_steps(page)


def test_what_is_explained_and_removed_is_measured(fit, page_of, spectra):
    d = fit(X := spectra(f=60), 3)
    fits, left = page_of(d)["fits"], {}
    for k in (2, 3):
        left[k] = np.sum((X - d.at(k).weights @ d.at(k).components) ** 2)
        assert is_shown_as(fits[k]["explained"][:-1], 1 - left[k] / np.sum(X**2))
    removed = re.match(r"It removes ([\d.]+)%", fits[3]["step"]["gain"])[1]
    assert is_shown_as(removed, 1 - left[3] / left[2])
    assert [fits[k]["leftOut"][-1]["kind"] for k in (3, 4)] == ["noise", "noise"]


@pytest.mark.parametrize(
    "flaw", [None, "sample", "feature", "baseline", "shift", "saturation", "pattern"]
)
def test_a_flaw_is_named(fit, page_of, spectra, one_k, flaw):
    shown = page_of(fit(spectra(flaw), 3, loss="frobenius"))["fits"][3]
    assert shown["leftOut"][0]["kind"] == (flaw or "noise")
    if flaw == "sample":
        assert "“sample_7”" in words(shown["leftOut"][0]["text"])
        assert shown["worst"][0]["name"] == "sample_7"


def test_a_few_large_values_are_not_a_faint_pattern(fit, page_of, spectra, one_k):
    X = spectra()
    X[np.ix_([3, 4], [20, 90])] += 0.2
    assert page_of(fit(X, 3, loss="frobenius"))["fits"][3]["leftOut"][0]["kind"] == "values"


@pytest.mark.parametrize(("size", "kind"), [(0, "noise"), (0.04, "pattern")])
def test_a_few_noisy_features_do_not_hide_a_pattern(fit, page_of, one_k, size, kind):
    rng = np.random.default_rng(0)
    noise = 0.1 * rng.standard_normal((200, 60)) * np.where(np.arange(60) < 6, 6, 1)
    pattern = np.outer(rng.standard_normal(200), np.resize([1, -1], 60))
    X = np.outer(rng.uniform(10, 20, 200), np.ones(60)) + noise + size * pattern
    page = page_of(fit(pd.DataFrame(X).add_prefix("gene"), 1, loss="frobenius"))
    assert page["fits"][1]["leftOut"][0]["kind"] == kind


def test_the_odd_sample_is_found_among_more_than_are_examined(
    fit, page_of, spectra, one_k, monkeypatch
):
    monkeypatch.setattr("tensor_mmv.report.leftover._MOST_ENTRIES", 1)
    shown = page_of(fit(spectra("sample", n=200), 3, loss="frobenius"))["fits"][3]
    assert shown["examined"] < 70
    assert "“sample_7”" in words(shown["leftOut"][0]["text"])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_poisson_counts_leave_plain_noise(fit, page_of, one_k, form):
    page = page_of(fit(form(counts()), 3, loss="kl"))
    assert page["fits"][3]["leftOut"][0]["title"] == "Plain noise"


def test_scatter_beyond_the_expected_is_not_plain(fit, page_of, spectra, one_k):
    noisy = fit(counts(depth=100_000, excess=29), 3, loss="kl")
    for d, times in ((noisy, 30), (fit(spectra(f=60), 3, uncertainty=0.001), 25)):
        (left,) = page_of(d)["fits"][3]["leftOut"]
        said = float(re.search(r"is (\d+) times", words(left["text"]))[1])
        assert (left["title"], said) == ("Excess scatter", pytest.approx(times, rel=0.25))


def test_exact_parts_are_not_called_noise(fit, page_of, one_k):
    X = np.random.default_rng(0).random((30, 2)) @ np.kron(np.eye(2), np.arange(1, 6))
    assert page_of(fit(X, 2))["fits"][2]["leftOut"][0]["kind"] == "exact"


def test_features_that_a_library_lacks_are_no_misfit(catalogue, page_of):
    X, library = catalogue
    page = page_of(tm.decompose(X, library=library.iloc[:, 10:], closure=True))
    (shown,) = page["fits"].values()
    assert float(shown["explained"][:-1]) > 95
    assert "kept 3 of the library's 6 profiles." in shown["methods"]


def test_the_methods_say_what_was_done_and_the_call_does_it_again(catalogue, page_of):
    X, known = catalogue[0], catalogue[1][:1]
    fits = page_of(tm.decompose(X, (1, 1), known=known, loss="kl"))["fits"]
    text, command = fits[2]["methods"], fits[2]["command"]
    again = eval(command, {"tensor_mmv": tm, "X": X, "known": known})
    said = "with K = 2 was", "1 known profile was held", f"rated {again.reliable.sum()} of 2"
    assert all(part in text for part in (*said, again.solved.method, tm.__version__))
    assert not re.search(r"\bWe\b|chose", text)
    for c in fits[2]["components"]:
        expected = again.weights[:, again.names.index(c["name"])]
        np.testing.assert_allclose(c["weights"]["values"], expected, rtol=1e-3)


def test_shares_keep_the_digits_that_matter():
    shown = [wording.percent(share) for share in (0, 0.0004, 0.031, 0.5, 0.99925, 1)]
    assert shown == ["0%", "0.040%", "3.1%", "50%", "99.925%", "100%"]
