"""The folders that each release saved still open. ``store_folders.py`` wrote them."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tensor_mmv as tm
from tensor_mmv import cli
from tensor_mmv.report.folder import FILES

HERE = Path(__file__).resolve().parent
RELEASES = "0.3.0", "0.4.0"
pytestmark = pytest.mark.filterwarnings("ignore:.*is from release 0.3")


def table(path):
    return pd.read_csv(path, index_col=0, float_precision="round_trip")


@pytest.mark.parametrize("name", ["counts", "closure", "logarithms", "library"])
@pytest.mark.parametrize("release", RELEASES)
def test_a_folder_gives_its_result_and_weighs_new_samples_as_it_did(release, name):
    d = tm.load(folder := HERE / release / name)
    stored = json.loads((folder / "result.json").read_bytes())["decomposition"]["components"]
    assert_array_equal(d.weights, table(folder / "W.csv"))
    assert_array_equal(d.components, table(folder / "H.csv"))
    assert d.feature_names[:2] == ["-OH", "é"] and d.sample_names[0] in ("s4", "4")
    for key in ("name", "verdict", "stability", "reliable", "library_row"):
        now = d.to_dict()["decomposition"]["components"]
        assert [c[key] for c in now] == [c[key] for c in stored]
    assert all(name in str(d) for name in d.names)
    expected = np.loadtxt(folder / "new_weights.txt")
    found = d.transform(table(folder / "new_samples.csv"))
    assert_allclose(found, expected, atol=(0.02 if name == "library" else 1e-3) * expected.max())


@pytest.mark.parametrize("release", RELEASES)
def test_the_command_projects_onto_a_folder_and_may_replace_it(release, tmp_path, capsys):
    old = shutil.copytree(HERE / release / "counts", tmp_path / "old")
    new = shutil.move(old / "new_samples.csv", tmp_path)
    assert cli.main([new, "--project", str(old), "--out", str(tmp_path / "new")]) == 0
    assert "4 samples projected onto 2 components" in capsys.readouterr().out
    assert sorted(os.listdir(tmp_path / "new")) == sorted(FILES)
    d = tm.load(tmp_path / "new")
    assert_allclose(d.weights, np.loadtxt(old / "new_weights.txt"), atol=3)
    assert ((d.intervals[0] <= d.weights) & (d.weights < d.intervals[1])).all()
    d.save(old)
    assert len(tm.load(old).weights) == 4


def test_the_first_format_says_what_it_lacks():
    with pytest.warns(UserWarning, match="did not save how the entries were weighed"):
        d = tm.load(HERE / "0.3.0/library")
    assert str(d).startswith("2 of the library's profiles are present")
    for read in (d.sample_summary, lambda: d.intervals, lambda: d.feature_scores):
        with pytest.raises(ValueError, match="Decompose the data again"):
            read()
    assert d.plot().axes


@pytest.mark.parametrize("name", ["W.csv", "H_low.csv", "top_features.csv", "result.json"])
def test_a_damaged_folder_of_the_first_format_is_refused(name, tmp_path):
    folder = shutil.copytree(HERE / "0.3.0/counts", tmp_path / "old")
    (folder / name).write_bytes(b"".join((folder / name).read_bytes().splitlines(True)[:1]))
    with pytest.raises(ValueError, match="damaged"):
        tm.load(folder)
