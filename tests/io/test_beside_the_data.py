"""What comes with a matrix: its samples' annotations, and tables of which nothing may be lost."""

import numpy as np
import pandas as pd
import pytest

from tensor_mmv import read_matrix


def test_an_h5ad_brings_its_obs(tmp_path):
    anndata = pytest.importorskip("anndata")
    obs = {"batch": pd.Categorical(["a", None, "b", "a"]), "n": pd.array([1, None, 3, 4], "Int64")}
    path, X = tmp_path / "x.h5ad", np.arange(12.0).reshape(4, 3)
    anndata.AnnData(X, pd.DataFrame(obs, [*"wxyz"])).write_h5ad(path)
    found = read_matrix(path, drop="y").annotations
    assert list(found["batch"]) == ["a", "", "a"]
    np.testing.assert_array_equal(found["n"], [1, np.nan, 4])
    assert read_matrix(path, samples="columns").annotations == {}


@pytest.mark.filterwarnings("ignore::anndata.OldFormatWarning")
def test_old_and_future_h5ad_files(tmp_path):
    h5py, _ = pytest.importorskip("h5py"), pytest.importorskip("anndata")
    path, text = tmp_path / "x.h5ad", h5py.string_dtype()
    with h5py.File(path, "w") as root:  # Before 0.7, the tables were arrays of records.
        root["X"] = np.arange(6.0).reshape(3, 2)
        root["obs"] = np.array([(b"a", 0), (b"b", 1), (b"c", 0)], [("index", "S1"), ("n", "i1")])
        root["var"] = np.array([(b"g", 0), (b"h", 1)], [("index", "S1"), ("n", "i1")])
    matrix = read_matrix(path)
    assert (matrix.sample_names, matrix.feature_names) == ([*"abc"], [*"gh"])
    with h5py.File(path, "a") as root:  # In 0.7, codes referred to their categories.
        del root["obs"]
        root["obs/_index"], root["obs/kind"] = np.array([*"abc"], text), np.int8([1, 0, 1])
        root["obs/__categories/kind"] = np.array(["B", "T"], text)
        root["obs/__categories/kind"].attrs["ordered"] = False
        root["obs/kind"].attrs["categories"] = root["obs/__categories/kind"].ref
        root["obs"].attrs.update({"_index": "_index", "column-order": np.array(["kind"], text)})
        root["obs"].attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0"})
    assert list(read_matrix(path).annotations["kind"]) == [*"TBT"]
    with h5py.File(path, "a") as root:
        root["obs"].attrs["encoding-version"] = "99.0.0"
    with pytest.raises(ValueError, match="newer anndata"):
        read_matrix(path)


def test_keeping_all_keeps_totals_and_annotation_but_not_the_axis(tmp_path):
    values = np.random.default_rng(0).random((30, 6))
    frame = pd.DataFrame(values, pd.Index(range(400, 700, 10), name="nm"), [*"abcdef"])
    frame.assign(Total=values.sum(axis=1), Year=2020).to_csv(path := tmp_path / "x.csv")
    assert read_matrix(path).shape == (30, 6)
    matrix = read_matrix(path, keep=True)
    assert (matrix.feature_names, matrix.sample_names[0]) == ([*"abcdef", "Total", "Year"], "400")
    frame = frame.T
    frame.loc["Total"] = frame.loc["Mean"] = frame.sum()
    frame.to_csv(path)
    assert read_matrix(path, keep=True).shape == (8, 30)
