from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.data.inputs import as_rows
from tensor_mmv.data.matching import as_profiles, facing, match_features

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


@pytest.mark.parametrize(("value", "cause"), [(np.inf, "inf"), (np.nan, "NaN"), (-1, "negative")])
def test_bad_values_name_the_profile(value, cause):
    frame = pd.DataFrame(VALUES, list("abc"), GENES, copy=True)
    frame.loc["b"] = value
    with pytest.raises(ValueError, match=f"'b' of the library .*{cause}"):
        as_profiles(frame, GENES, 20, "library")


@pytest.mark.parametrize(("given_", "cause"), [("a.csv", "^known is text"), (VALUES[:, 1:], "19")])
def test_bad_profiles_name_the_cause(given_, cause):
    with pytest.raises(ValueError, match=cause):
        as_profiles(given_, GENES, 20, "known")


def test_a_library_may_hold_a_shade_and_one_name_twice():
    frame = pd.DataFrame(VALUES * [[1], [0], [1]], ["soil", "shade", "soil"], GENES)
    profiles = as_profiles(frame, GENES, 20, "library")
    assert_array_equal(profiles.values, frame)
    assert profiles.names == ["soil", "shade", "soil"]
    with pytest.raises(ValueError, match=r"zero .*'shade'"):
        as_profiles(frame, GENES, 20, "known")
    frame.iloc[2] = -1
    with pytest.raises(ValueError, match=r"'soil' \(number 3\)"):
        as_profiles(frame, GENES, 20, "library")


def indels(spell):
    """COSMIC's 83 types, with their repeats counted from 0."""
    units = [(1, "C"), (1, "T"), *((size, "R") for size in range(2, 6))]
    types = [(s, kind, u, n) for kind in ("Del", "Ins") for s, u in units for n in range(6)]
    types += [(s, "Del", "M", n) for s in range(2, 6) for n in range(1, s + (s == 5))]
    return [spell(*one) for one in types]


def dotted(*from_one):
    def spell(size, kind, unit, n):
        count = n + (kind in from_one and unit != "M")
        unit = {"R": "repeats", "M": "MH"}.get(unit, unit)
        return f"{kind.upper()}.{unit}.{size}{'+' * (size == 5)}.{count}{'+' * (n == 5)}"

    return spell


def worded(size, kind, unit, n):
    what = unit if size == 1 else f"{size}{'+' * (size == 5)}bp"
    change = {"Del": "deletion", "Ins": "insertion"}[kind] + "_with_microhomology" * (unit == "M")
    return f"{what}_{change}_{n + (kind == 'Del' and unit != 'M')}{'+' * (n == 5)}"


INDELS = [indels(s) for s in ("{}:{}:{}:{}".format, dotted(), dotted("Del"), dotted("Del", "Ins"))]
INDELS += [indels(worded), ["X" * n[0].isdigit() + n.replace("+", ".") for n in indels(worded)]]


@pytest.mark.parametrize("source", INDELS)
def test_indels_agree_wherever_their_count_starts(source):
    for target in INDELS:
        found = match(source[::-1], target)
        assert_array_equal(found.apply(np.arange(83)[::-1]), np.arange(83))
        assert found.notes == []


def test_indels_that_do_not_show_where_their_count_starts_are_refused():
    with pytest.raises(ValueError, match="overlap"):
        match([name for name in INDELS[2] if name[-1] in "234" and "MH" not in name], INDELS[0])


@pytest.mark.parametrize("spelling", ["{0}[{1}>{2}]{3}", "{0}{1}{3}{2}"])
def test_no_mutation_is_lost_between_one_strand_and_both(spelling):
    pair = dict(zip("ACGT", "TGCA", strict=True))
    opposite = [[pair[t[i]] for i in (3, 1, 2, 0)] for t in TYPES]
    one, other = ([spelling.format(*t) for t in types] for types in (TYPES, opposite))
    counts = np.random.default_rng(0).poisson(9, 192)
    for both in (one + other, one + one):
        assert_array_equal(match(both, one).apply(counts), counts[:96] + counts[96:])
        assert_array_equal(match(one, both).apply(counts[:96]), np.tile(counts[:96], 2) / 2)
    assert_array_equal(match(one + other, other + one).apply(counts), np.roll(counts, 96))


def test_many_shared_names_are_enough_and_so_is_a_whole_small_panel():
    genes = [f"gene{i}" for i in range(2000)]
    found = match(genes[:600], genes[560:])
    assert found.covered.sum() == 40 and "1400 had no match" in found.notes[0]
    assert match(genes[:6], genes).covered.sum() == 6
    with pytest.raises(ValueError, match="only 12"):
        match(genes[:600], genes[588:])


@pytest.mark.parametrize("width", [3, 20, 500])
def test_where_nothing_matches_both_spellings_are_shown(width):
    frame = pd.DataFrame(VALUES, list("abc"), GENES)
    for library in (frame, frame.T):
        with pytest.raises(ValueError, match=r"probe0.*gene0"):
            as_profiles(library, [f"probe{j}" for j in range(width)], width, "library")


def test_position_does_not_overrule_names():
    with pytest.raises(ValueError, match="overlap"):
        as_profiles(pd.DataFrame(VALUES[:, :3], columns=[*"abc"]), GENES[:3], 3, "library")


def test_the_profiles_names_turn_the_data_only_where_they_settle_it():
    library = pd.DataFrame(VALUES, list("abc"), GENES)
    data = pd.DataFrame(VALUES[:2], ["x", "y"], GENES)
    for profiles, given_ in product((library, library.T), (data, data.T, data.T[["x"]])):
        rows, notes = facing(as_rows(given_, min_samples=1), profiles, "library")
        assert rows.feature_names == tuple(GENES) and bool(notes) == (given_ is not data)
        assert_array_equal(rows.values, VALUES[: rows.shape[0]])
    assert facing(as_rows(library.T), library.reset_index(drop=True), "library")[0].shape == (3, 20)
    pure = as_rows(library.add_prefix("other "))
    numbered = as_rows(pd.DataFrame(VALUES.T, [*map(str, range(1, 21))], [*"xyz"]))
    for rows, profiles in ((pure, library), (numbered, library.set_axis(range(1, 21), axis=1))):
        assert facing(rows, profiles, "library") == (rows, [])


def test_absent_features_are_warned_of_or_refused():
    match(GENES[:12], GENES).check(VALUES * (np.arange(20) < 12))
    with pytest.warns(UserWarning, match="only 12 of the fit's 20 features"):
        match(GENES[:12], GENES).check(VALUES)
    with pytest.raises(ValueError, match="too few to tell 15 components"):
        match(GENES[:12], GENES).check(np.tile(VALUES, (5, 1)))
