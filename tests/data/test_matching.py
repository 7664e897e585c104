from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.data.matching import as_profiles, match_features

GENES = [f"gene{i}" for i in range(20)]
TYPES = [t for t in product("ACGT", "CT", "ACGT", "ACGT") if t[1] != t[2]]
VALUES = np.random.default_rng(0).random((3, 20)) + 0.1


def match(source, target):
    return match_features(source, len(source), target, len(target))


@given(st.permutations(range(20)), st.integers(10, 20), st.booleans())
def test_order_does_not_matter_and_absent_features_are_nan(order, kept, is_sparse):
    order = order[:kept]
    found = match([GENES[i] for i in order], GENES)
    result = found.apply(sparse.csr_array(VALUES[:, order]) if is_sparse else VALUES[:, order])
    assert sparse.issparse(result) == is_sparse
    assert_array_equal(found.covered, np.isin(range(20), order))
    expected = np.where(found.covered, VALUES, np.nan)
    assert_array_equal(result.toarray() if is_sparse else result, expected)
    assert bool(found.notes) == (kept < 20)


def test_a_missing_value_stays_in_its_place():
    assert_array_equal(match(list("abc"), list("cba")).apply([[1, 2, np.nan]]), [[np.nan, 2, 1]])


@pytest.mark.parametrize(
    "spelling",
    [
        "{0}{1}{3}>{0}{2}{3}",
        "{0}{1}{3}{2}",
        "{0}.{1}.{2}.{3}",
        "{0}[{1}->{2}]{3}",
        "{1}>{2} {0}{1}{3}",
        "{1}>{2}_{0}{1}{3}",
        "{0}{1}{3} {1}>{2}",
        "{1}{2} {0}.{3}",
    ],
)
def test_spellings_of_a_substitution_agree(spelling):
    found = match(
        [spelling.format(*t) for t in TYPES[::-1]], ["{}[{}>{}]{}".format(*t) for t in TYPES]
    )
    assert_array_equal(found.apply(np.arange(96)), np.arange(96)[::-1])


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (["T[G>T]T", "a[c>g]a"], ["ACA>AGA", "ACA>AAA"]),
        (["ACCA", "CGTA"], ["CG>TA", "AC>CA"]),
        (["DEL:C:1:5+", "DEL_MH_5+_1"], ["5:Del:M:1", "1:Del:C:5"]),
        (["INS:repeats:2:0", " cd4"], ["CD4", "2:Ins:R:0"]),
    ],
)
def test_other_spellings(source, target):
    assert_array_equal(match(source, target).apply([[1, 2]]), [[2, 1]])


def test_repeated_names_are_paired_in_order_or_averaged():
    found = match(list("aabbc"), list("cbaac"))
    assert_array_equal(found.apply([[1, 2, 3, 4, 5]]), [[5, 3.5, 1, 2, 5]])
    assert "repeated" in found.notes[0]


@given(st.sampled_from(["{}", "{} nm", "X{}", "{}nm"]), st.floats(0.3, 7), st.booleans())
def test_an_axis_is_interpolated_as_numpy_does(spelling, step, falling):
    x, wanted = np.arange(420.25, 600, step).round(2), np.arange(400, 560, 2)
    y, order = np.sin(x / 9), slice(None, None, -1 if falling else 1)
    found = match([spelling.format(v) for v in x[order]], list(map(str, wanted)))
    assert_allclose(found.apply(y[order]), np.interp(wanted, x, y, left=np.nan), atol=1e-12)
    assert "interpolated" in found.notes[0]


def test_gaps_and_identifiers_are_not_interpolated():
    axis = [str(i) for i in range(60)]
    assert_array_equal(np.flatnonzero(~match(axis[:20] + axis[25:], axis).covered), range(20, 25))
    ids = [str(i) for i in np.random.default_rng(0).choice(10**5, 200, replace=False)]
    assert match(ids[:150], ids).covered.sum() == 150


@pytest.mark.parametrize(
    ("source", "width", "target", "cause"),
    [
        (None, 19, GENES, "19 features .* no names"),
        (GENES[:2] + list("abcdefghijklmnopqr"), 20, GENES, "only 2 of the 20"),
        (list(map(str, range(20))), 20, list(map(str, range(50, 70))), "overlap.*'50' to '69'"),
        (["1 nm", "2 nm"], 2, ["1 cm-1", "2 cm-1"], "different units"),
    ],
)
def test_what_cannot_be_matched_is_refused(source, width, target, cause):
    with pytest.raises(ValueError, match=cause):
        match_features(source, width, target, len(target))


def test_profiles_are_read_in_either_orientation(tmp_path):
    frame = pd.DataFrame(VALUES, list("abc"), GENES).iloc[:, ::-1]
    frame.T.to_csv(tmp_path / "library.csv")
    for given_ in (frame, frame.T, tm.read_matrix(tmp_path / "library.csv")):
        profiles = as_profiles(given_, GENES, 20, "library")
        assert_allclose(profiles.values, VALUES)
        assert profiles.names == list("abc")
    for given_ in (VALUES, VALUES.T, sparse.csr_array(VALUES)):
        assert_array_equal(as_profiles(given_, None, 20, "library").values, VALUES)


def test_names_decide_the_orientation_of_a_square():
    frame = pd.DataFrame(VALUES[:, :3], index=GENES[:3])
    assert_array_equal(as_profiles(frame, GENES[:3], 3, "known").values, VALUES[:, :3].T)


def test_one_profile():
    series = pd.Series(VALUES[0], GENES, name="water")[::-1]
    for given_ in (VALUES[0], list(VALUES[0]), series):
        assert_array_equal(as_profiles(given_, GENES, 20, "known").values, VALUES[:1])
    assert as_profiles(series, GENES, 20, "known").names == ["water"]


@pytest.mark.parametrize(
    ("value", "cause"), [(np.inf, "infinity"), (np.nan, "NaN"), (-1, "negative"), (0, "zero")]
)
def test_bad_values_name_the_profile(value, cause):
    frame = pd.DataFrame(VALUES, list("abc"), GENES, copy=True)
    frame.loc["b"] = value
    with pytest.raises(ValueError, match=f"'b' of the library .*{cause}"):
        as_profiles(frame, GENES, 20, "library")


@pytest.mark.parametrize(("given_", "cause"), [("a.csv", "^known is text"), (VALUES[:, 1:], "19")])
def test_bad_profiles_name_the_cause(given_, cause):
    with pytest.raises(ValueError, match=cause):
        as_profiles(given_, GENES, 20, "known")
