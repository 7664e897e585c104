"""Frames, labelled arrays and masked arrays give the values and names that they hold."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tensor_mmv as tm
from tensor_mmv.data.inputs import as_rows

rng = np.random.default_rng(0)
X = rng.poisson(rng.gamma(0.7, 5, (300, 4)) @ rng.random((4, 30)) ** 2)
FRAME = pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)


def polars(frame):
    columns = {
        name: column.astype(object).where(column.notna(), None) for name, column in frame.items()
    }
    return pytest.importorskip("polars").DataFrame({n: c.tolist() for n, c in columns.items()})


def dask_frame(frame):
    return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3, sort=False)


def xarray(frame):
    return pytest.importorskip("xarray").DataArray(frame)


FRAMES = {
    "polars": polars,
    "lazy polars": lambda frame: polars(frame).lazy(),
    "arrow": lambda frame: pytest.importorskip("pyarrow").Table.from_pandas(frame),
    "dask": dask_frame,
}
CONTAINERS = FRAMES | {"xarray": xarray, "chunked xarray": lambda frame: xarray(frame).chunk(100)}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_is_read_as_the_pandas_frame_is(kind):
    held, expected = CONTAINERS[kind](FRAME), tm.estimate_k(FRAME)
    found = tm.estimate_k(held)
    assert (found.k, found.support_names) == (4, expected.support_names)
    np.testing.assert_array_equal(as_rows(held).load(), X)
    assert as_rows(held).sample_names == (None if "polars" in kind else tuple(FRAME.index))


@pytest.mark.parametrize("kind", FRAMES)
def test_nulls_are_missing_and_booleans_are_numbers(kind):
    frame = pd.DataFrame({"a": pd.array([1, None, 3], "Int64"), "b": [True, False, True]})
    rows = as_rows(FRAMES[kind](frame))
    np.testing.assert_array_equal(rows.load(), [[1, 1], [np.nan, 0], [3, 1]])
    assert (rows.feature_names, rows.sample_names) == (("a", "b"), None)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("value", [datetime.date(2020, 1, 1), datetime.timedelta(1), "7"])
def test_dates_and_text_are_refused_by_name(kind, value):
    with pytest.raises(ValueError, match=r"text or dates.*'extra'"):
        tm.estimate_k(FRAMES[kind](FRAME.assign(extra=value)))


def test_what_is_no_matrix_is_refused():
    array = xarray(FRAME)
    for held, cause in [
        (array.to_dataset(name="counts"), r"variables \(counts\)"),
        (array.expand_dims("time"), "stack"),
        (array[0], "two-dimensional"),
        (polars(FRAME)["g0"], "two-dimensional"),
        (polars(FRAME).clear(), "empty"),
        (dask_frame(FRAME)["g0"], "Dask Series"),
    ]:
        with pytest.raises(ValueError, match=cause):
            tm.estimate_k(held)


def test_only_the_default_range_is_no_names():
    assert as_rows(pd.DataFrame(X)).feature_names is None
    assert as_rows(xarray(X)).feature_names is None
    rows = as_rows(pd.DataFrame(X, columns=range(400, 460, 2)).iloc[10:, 1:])
    assert (rows.feature_names[:2], rows.sample_names[0]) == (("402", "404"), "10")


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32 - 1), chunks=st.tuples(st.integers(5, 20), st.integers(2, 6)))
def test_a_mask_means_missing_in_every_form(seed, chunks):
    da = pytest.importorskip("dask.array")
    hidden = np.random.default_rng(seed).random((20, 6)) < 0.1
    marked, expected = np.where(hidden, -9999, X[:20, :6]), np.where(hidden, np.nan, X[:20, :6])
    masked = np.ma.masked_equal(marked, -9999)
    for form in (masked, list(masked), da.ma.masked_equal(da.from_array(marked, chunks), -9999)):
        rows = as_rows(form)
        blocks = rows.reduce(lambda block, _: [block], list.__add__)
        np.testing.assert_array_equal(np.vstack(blocks), expected)
        np.testing.assert_array_equal(rows.load(), expected)


def test_unknown_chunk_sizes_stay_unknown():
    whole = pytest.importorskip("dask.array").from_array(X, chunks=(100, -1))
    some = whole[whole[:, 0] > 2]
    assert tm.estimate_k(some).n_samples == np.sum(X[:, 0] > 2)
    assert np.isnan(some.chunks[0]).all()


@pytest.mark.parametrize("kind", ["polars", "xarray", "chunked xarray"])
def test_the_factors_keep_a_containers_names(kind):
    held = CONTAINERS[kind](FRAME)
    model, expected = tm.AutoNMF().fit(held), tm.AutoNMF().fit(FRAME)
    assert list(model.feature_names_in_) == list(FRAME.columns)
    np.testing.assert_allclose(model.transform(held), expected.transform(FRAME), atol=1e-6)
