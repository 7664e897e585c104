"""Each kind of sentence on the page, against the numbers."""

import re
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import nnls

import tensor_mmv as tm
from tensor_mmv.report import wording
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")


def words(sentence):
    return "".join(word if isinstance(word, str) else f"<{word}>" for word in sentence)


def is_shown_as(text, share):
    return abs(float(text) - 100 * share) <= 0.51 * 10.0 ** -len(text.partition(".")[2])


def drawn(fit, side):
    """What the pictures show, by letter."""
    return {c["letter"]: np.array(c[side]["values"], float) for c in fit["components"]}


def check_steps(page):
    """Hold each step's sentences against the weights that the page carries."""
    seen = set()
    for before, after in pairwise(page["fits"].values()):
        old, new = drawn(before, "weights"), drawn(after, "weights")
        total, named = sum(new.values()), set()
        for sentence in after["changes"]:
            first, *heirs = (word for word in sentence if isinstance(word, int))
            if arrival := re.search(r"comes in, with ([\d.]+)%", words(sentence)):
                assert first not in old
                assert float(arrival[1]) == pytest.approx(
                    100 * new[first].sum() / total.sum(), abs=0.6
                )
            else:
                shares = np.array(list(new.values())) / total
                flow = nnls(shares.T, old[first] / sum(old.values()))[0] * shares.sum(axis=1)
                assert flow[np.isin(list(new), heirs)].sum() > 0.85 * flow.sum()
                assert ("divides" in words(sentence)) == (len(heirs) > 1)
            named |= {first, *heirs}
            seen.add(sentence[1].split()[0])
        assert set(old) ^ set(new) <= named
    return seen


def test_steps_tell_what_the_numbers_do(signatures_page, fit, page_of, spectra):
    seen = check_steps(signatures_page) | check_steps(page_of(fit(spectra(f=60), 2, [4])))
    assert "divides" in seen


def test_components_keep_their_letters_and_a_group_names_its_parts_by_them(fit, page_of):
    rng = np.random.default_rng(0)
    H = np.kron(np.eye(4), np.ones(6))[:3] * rng.uniform(0.5, 1, 24)
    H[1:, -6:] = 1  # The last two are much alike.
    X = np.eye(3)[np.arange(90) % 3] @ H + 0.01 * rng.random((90, 24))
    page = page_of(fit(X, 2, finest=3, loss="frobenius"))
    two, three = (drawn(page["fits"][k], "profile") for k in (2, 3))
    whole, group = sorted(two, key=lambda letter: two[letter][-6:].sum())
    assert cosines(two[whole][None], three[whole][None]) > 0.99
    parts = set(three) - {whole}
    (change,) = (said for said in page["fits"][3]["changes"] if said[0] == group)
    assert change[:2] == [group, " divides into "] and set(change[2::2]) == parts
    (verdict,) = (c["verdict"] for c in page["fits"][2]["components"] if c["letter"] == group)
    names = {c["letter"]: c["name"] for c in page["fits"][3]["components"]}
    assert all(f"<{letter}> {names[letter]}" in words(verdict) for letter in parts)


def test_what_is_left_and_flagged_is_measured(fit, page_of, spectra):
    X = spectra(f=60)
    X[7] += 0.1 * np.random.default_rng(0).random(60)
    fits = page_of(d := fit(X, 3))["fits"]
    for k in (2, 3):
        left = ((X - d.at(k).weights @ d.at(k).components) ** 2).sum(axis=1) / (X**2).sum(axis=1)
        assert is_shown_as(fits[k]["unexplained"][:-1], np.median(left))
        assert all(fits[k]["unexplained"] in fits[k][part] for part in ("goodness", "methods"))
        for c in fits[k]["components"]:
            share = d.at(k).shares[d.at(k).names.index(c["name"])]
            assert is_shown_as(c["facts"][0].partition("%")[0], share)
    assert "1 of the 60 samples is flagged" in fits[3]["goodness"]
    assert fits[3]["worstSamples"][0][::3] == ["sample_7", 1]


def test_the_work_of_one_sample_is_what_its_picture_shows(fit, page_of, spectra, one_k):
    X = spectra(f=60)
    X[7, 28:31] += 2
    components = page_of(fit(X, 4))["fits"][4]["components"]
    (own,) = (c for c in components if c["verdict"] == ["the work of one sample: sample_7"])
    assert own["weights"]["values"][7] > sum(own["weights"]["values"]) / 2


def test_q_is_stated_with_what_it_means(air, page_of, one_k):
    shown = page_of(air)["fits"][2]
    assert float(shown["q"]) == pytest.approx(air.q / air.q_expected, abs=0.01)
    assert float(shown["q"]) == pytest.approx(4, rel=0.2)
    assert f"{shown['q']} times the expected {air.q_expected}" in shown["goodness"]
    assert "uncertainties are too small" in shown["goodness"]


def test_rounding_error_is_shown_as_0(fit, page_of, one_k):
    X = np.random.default_rng(0).integers(3, size=(30, 2)) @ np.kron(np.eye(2), np.arange(1, 6) / 7)
    page = page_of(fit(X, 2))
    assert page["fits"][2]["unexplained"] == "0%"
    assert not re.search(r"\de-(1[3-9]|[2-9]\d)", str(page["fits"]))


def test_features_that_a_library_lacks_are_no_misfit(catalogue, page_of):
    X, library = catalogue
    (shown,) = page_of(tm.decompose(X, library=library.iloc[:, 10:]))["fits"].values()
    assert float(shown["unexplained"][:-1]) < 1
    assert "kept 3 of the library's 6 profiles." in shown["methods"]


def test_one_sample_is_not_spoken_of_as_many(catalogue, page_of):
    page = page_of(tm.decompose(catalogue[0][:1], library=catalogue[1]))
    (shown,) = page["fits"].values()
    assert "1 sample (row)" in page["text"] and not shown["stacked"]
    assert not re.search("median|samples|None", shown["goodness"] + shown["methods"])


def test_the_methods_say_what_was_done_and_the_call_does_it_again(catalogue, page_of):
    X, known = catalogue[0], catalogue[1][:1]
    fits = page_of(tm.decompose(X, (1, 1), known=known, loss="kl", random_state=1))["fits"]
    text, command = fits[2]["methods"], fits[2]["command"]
    again = eval(command, {"tensor_mmv": tm, "X": X, "known": known})
    said = "with K = 2 was", "1 known profile was held", f"rated {again.reliable.sum()} of 2"
    assert all(part in text for part in (*said, again.method, tm.__version__))
    assert not re.search(r"\bWe\b|chose", text)
    for c in fits[2]["components"]:
        expected = again.weights[:, again.names.index(c["name"])]
        np.testing.assert_allclose(c["weights"]["values"], expected, rtol=1e-3, atol=1e-6)


def test_shares_keep_the_digits_that_matter():
    shown = [wording.percent(share) for share in (0, 0.0004, 0.031, 0.5, 0.99925, 1)]
    assert shown == ["0%", "0.040%", "3.1%", "50%", "99.925%", "100%"]
