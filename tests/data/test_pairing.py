"""Things that have names are paired by them or refused, and never by position."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.data.inputs import annotations_of, as_rows
from tensor_mmv.data.pairing import places
from tensor_mmv.data.uncertainty import as_uncertainty

U = pd.DataFrame(np.arange(1.0, 26).reshape(5, 5), [f"Day-{i}" for i in range(5)], [*"abcde"])
NAMES = st.lists(st.sampled_from("abcdefgh"), min_size=1, max_size=7)


def paired(source, target, **options):
    return places(source, len(source), target, len(target), "samples", "one", "other", **options)


def stated(uncertainty, X=U):
    return np.broadcast_to(as_uncertainty(uncertainty, as_rows(X)).load(), X.shape)


@settings(derandomize=True)
@given(NAMES, NAMES)
def test_a_name_is_paired_with_itself_or_refused(source, target):
    try:
        found = paired(source, [name.upper() for name in target], complete=False)
    except ValueError:
        shared = set(source) & set(target)
        assert not shared or any(source.count(name) + target.count(name) > 2 for name in shared)
    else:
        assert [i >= 0 and source[i] for i in found] == [n in source and n for n in target]
        assert len(set(found[found >= 0])) == np.sum(found >= 0)


def test_copies_are_paired_only_where_the_order_is_kept():
    assert_array_equal(paired([*"abcad"], [*"acad"]), [0, 2, 3, 4])
    with pytest.raises(ValueError, match="'a' is repeated"):
        paired([*"abca"], [*"acba"])


def test_default_numbers_are_no_names_beside_words():
    assert_array_equal(paired([*"012"], [*"cab"]), [0, 1, 2])
    assert_array_equal(paired([*"012"], [*"201"]), [2, 0, 1])
    assert_array_equal(paired(["400.0", "402.0"], ["402 nm", "400 nm"]), [1, 0])


@pytest.mark.parametrize(
    ("uncertainty", "cause"),
    [
        (U.add_prefix("sd of "), "None of the features .*'a' to 'e'.*'sd of a'"),
        (U.iloc[1:], "lacks 1, such as 'Day-0'"),
        (U["a"], "None of the features"),
    ],
)
def test_other_names_are_refused_with_both_spellings(uncertainty, cause):
    with pytest.raises(ValueError, match=cause):
        stated(uncertainty)


def through_a_file(frame, folder):
    frame.to_csv(folder / "u.csv")
    return tm.read_matrix(folder / "u.csv", keep=True)


FORMS = {
    "frame": lambda u, _: u,
    "turned": lambda u, _: u.T,
    "respelt": lambda u, _: u.rename(lambda s: s.lower().replace("-", ".")).rename(
        columns=str.upper
    ),
    "sparse": lambda u, _: u.astype(pd.SparseDtype(float, 0)),
    "xarray": lambda u, _: pytest.importorskip("xarray").DataArray(u),
    "AnnData": lambda u, _: pytest.importorskip("anndata").AnnData(u),
    "Arrow": lambda u, _: pytest.importorskip("pyarrow").table(u),
    "Dask": lambda u, _: pytest.importorskip("dask.dataframe").from_pandas(u, 2, sort=False),
    "file": through_a_file,
    "turned file": lambda u, folder: through_a_file(u.T, folder),
}


@pytest.mark.parametrize("form", FORMS)
def test_uncertainties_take_every_form_of_the_data(form, tmp_path):
    mixed = U.iloc[[3, 0, 4, 1, 2], [2, 4, 0, 3, 1]]
    assert_array_equal(stated(FORMS[form](mixed, tmp_path)), U)
    assert_array_equal(stated(FORMS[form](mixed.iloc[:1], tmp_path)), U.iloc[[3] * 5])


def test_one_line_or_one_number_serves_all():
    line, xarray = U.iloc[0], pytest.importorskip("xarray")
    unnamed = [list(line), line.to_numpy(), pd.Series(list(line)), sparse.csr_array([list(line)])]
    for form in (line[::-1], xarray.DataArray(line[::-1]), *unnamed):
        assert_array_equal(stated(form), U.iloc[[0] * 5])
    for form in (2, np.float32(2), np.array(2.0), [2]):
        assert_array_equal(stated(form), 0 * U + 2)


def test_any_obs_becomes_numbers_or_text():
    data = pytest.importorskip("anndata").AnnData(U)
    data.obs["guides"], data.obs["n"] = [["g"] * i for i in range(5)], [1, None, 3, 4, 5]
    data.raw = data
    found = annotations_of(data, 5)
    assert list(found["guides"][:2]) == ["[]", "['g']"]
    assert_array_equal(found["n"], [1, np.nan, 3, 4, 5])
    assert annotations_of(data.raw, 5) == {}
