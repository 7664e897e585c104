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
