"""Runs that make a decomposition: all outputs show one fit, which uses what the user knows."""

import json
import os
import re
import shlex
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import tensor_mmv as tm

SCHEMA = json.loads(files("tensor_mmv").joinpath("estimate.schema.json").read_text())
FEATURES = ["=a", "-a {k} b", *(f"g{j}" for j in range(14))]
RNG = np.random.default_rng(0)
PURE = pd.DataFrame(RNG.dirichlet(np.full(16, 0.4), 5), [*"PQRST"], FEATURES)
WEIGHTS = RNG.dirichlet(np.full(3, 0.5), 60)
MEANS = 5000 * WEIGHTS @ PURE.to_numpy()[:3]
DATA = pd.DataFrame(RNG.poisson(MEANS), [f"s{i}" for i in range(60)], FEATURES)


@pytest.fixture(autouse=True)
def data(folder):
    DATA.to_csv("data.csv")


def table(path):
    return pd.read_csv(path, index_col=0)


def fits(path):
    text = Path(path).read_text(encoding="utf-8")
    content = json.loads(re.search(r'id="content">(.*?)</script>', text)[1])
    return {fit["k"]: fit for fit in content["fits"]}


def test_every_output_shows_the_fit_that_python_gives(run):
    argv = "--out", "out", "--factors", "f", "--report", "k.html", "--k", "3", "--json"
    status, out, err = run("data.csv", *argv)
    assert (status, err) == (0, "")
    d, record = tm.decompose(tm.read_matrix("data.csv"), 3), json.loads(out)
    saved = json.loads(Path("out/result.json").read_text())
    jsonschema.validate([record, saved], SCHEMA)
    assert set(saved.pop("files")) == set(os.listdir("out"))
    assert saved == record == d.to_dict() | {"input": record["input"]}
    assert record["notes"][0].startswith("Read 60 samples")
    for ours, other in (("W.csv", "f/W.csv"), ("H.csv", "f/H.csv"), ("report.html", "k.html")):
        assert Path("out", ours).read_bytes() == Path(other).read_bytes()
    np.testing.assert_allclose(table("out/W.csv"), d.weights)
    assert run("data.csv", "--k", "3", "--out", "out") == (0, f"{d}\n", "")


def test_the_pages_command_gives_each_k_again(run, monkeypatch):
    monkeypatch.setattr("tensor_mmv.report.series._WORK", 3e5)
    DATA.to_csv("my data.csv")
    argv = "--drop=-a {k} b", "--header", "--k-range", "1:1", "--no-clean", "--loss", "kl"
    assert run("my data.csv", *argv, "--report", "k.html")[0] == 0
    fit = fits("k.html")[2]
    assert run(*shlex.split(fit["command"])[1:])[0] == 0
    again = fits("refit/report.html")[2]
    assert table("refit/H.csv").shape == (2, 15)
    assert (again["methods"], again["components"]) == (fit["methods"], fit["components"])
    assert "limited to K from 1 to 1" in fit["methods"]


def test_the_papers_count_goes_with_a_fit(run):
    paper = "data.csv", "--method", "paper", "--json"
    k = json.loads(run(*paper)[1])["k"]
    assert run(*paper, "--factors", "out")[0] == 0
    assert len(table("out/H.csv")) == k
    record = json.loads(run(*paper, "--report", "k.html", "--k", "2")[1])
    assert (record["method"], record["k"], record["decomposition"]["k"]) == ("paper", k, 2)
    assert "Algorithm 1" in fits("k.html")[2]["methods"]


def test_cleaning_serves_the_fit_unless_it_is_turned_off(run):
    DATA.mask(np.random.default_rng(1).random(DATA.shape) < 0.02, 999_999).to_csv("coded.csv")
    for flags, kinds in (([], ["code"]), (["--no-clean"], [])):
        record = json.loads(run("coded.csv", *flags, "--json", "--k", "3", "--factors", "out")[1])
        assert [finding["kind"] for finding in record["cleaning"]] == kinds
        assert (table("out/W.csv").sum(axis=1).max() < 6000) == bool(kinds)


def test_a_library_names_the_components_and_loses_no_profile(run):
    library = pd.concat([PURE, PURE.iloc[3:].sum().to_frame("Total").T]).T
    library.rename(columns={"P": "Length"}).to_csv("library.csv")
    status, out, _ = run("data.csv", "--library", "library.csv")
    assert (status, out.splitlines()[0]) == (0, "3 of the library's 6 profiles are present")
    assert (
        run("data.csv", "--library", "library.csv", "--report", "k.html", "--factors", "f")[0] == 0
    )
    (fit,) = fits("k.html").values()
    assert [c["name"] for c in fit["components"]] == list(table("f/W.csv").columns)
    assert sorted(table("f/H.csv").index) == ["Length", "Q", "R"]
    assert all(c["facts"][1].startswith("confidence ") for c in fit["components"])
    assert "--k" not in fit["command"]


def test_an_earlier_results_profiles_serve_as_known(run):
    assert run("data.csv", "--k", "3", "--out", "out")[0] == 0
    DATA.iloc[:1, ::-1].to_csv("new.csv")
    project = "new.csv", "--known", "out/H.csv", "--k", "3", "--out"
    assert run(*project, "new")[0] == 0
    old, new = table("out/W.csv"), table("new/W.csv")
    np.testing.assert_allclose(new[old.columns], old[:1], atol=100)
    H = table("out/H.csv")
    np.testing.assert_allclose(table("new/H.csv").loc[H.index, H.columns], H)
    status, _, err = run(*project, "out")
    assert (status, "is an input" in err) == (2, True)


@pytest.mark.parametrize("turned", [False, True])
def test_uncertainties_follow_the_data(run, turned):
    U = pd.DataFrame(np.sqrt(MEANS + 1), DATA.index, FEATURES)
    U["g13"] = U.iloc[:, :-1].sum(axis=1)  # In the data, it is no total.
    X = DATA.assign(Total=DATA.sum(axis=1))
    for frame, name in ((X, "x.csv"), (U.assign(Total=1.0).iloc[::-1], "u.csv")):
        (frame.T if turned else frame).to_csv(name)
    flags = ["--samples", "columns"] * turned + ["--drop", "g2", "--k", "3", "--report", "k.html"]
    status, out, _ = run("x.csv", "--uncertainty", "u.csv", "--json", *flags)
    d = tm.decompose(DATA.drop(columns="g2"), 3, uncertainty=U)
    assert (status, json.loads(out)["notes"][-1]) == (0, d.notes[-1])
    assert d.notes[-1].startswith("Q = ")


def test_project_is_transform_in_the_same_order_and_with_the_same_verdicts(run):
    np.log2(DATA + 1).to_csv("logs.csv")
    np.log2(DATA + 1).iloc[:1, ::-1].to_csv("new.csv")
    assert run("logs.csv", "--k", "3", "--out", "out")[0] == 0
    status, out, _ = run("new.csv", "--project", "out", "--out", "new")
    assert (status, out.splitlines()[0]) == (0, "1 sample projected onto 3 components")
    pd.testing.assert_frame_equal(table("new/W.csv"), table("out/W.csv")[:1], rtol=1e-4)
    assert table("new/summary.csv")["verdict"].equals(table("out/summary.csv")["verdict"])
    assert "--project out" in fits("new/report.html")[3]["command"]
    records = json.loads(run("new.csv", "logs.csv", "--project", "out", "--json")[1])
    jsonschema.validate(records, SCHEMA)
    assert [record["n_samples"] for record in records] == [1, 60]
    status, _, err = run("new.csv", "--project", "out", "--out", "out")
    assert (status, "is an input" in err) == (2, True)


def test_the_seed_is_random_state(run):
    np.save("noise.npy", X := np.random.default_rng(0).random((60, 80)))
    assert run("noise.npy", "--k", "6", "--seed", "2", "--factors", "out")[0] == 0
    np.testing.assert_allclose(table("out/H.csv"), tm.decompose(X, 6, random_state=2).components)


def test_factors_replace_only_their_own_unchanged_files(run):
    for k in "32":
        assert run("data.csv", "--k", k, "--factors", "f")[0] == 0
    assert len(table("f/H.csv")) == 2
    assert run("data.csv", "--k", "1", "--out", "f")[0] == 0
    status, _, err = run("data.csv", "--k", "2", "--factors", "f")
    assert (status, "holds a whole result" in err, len(table("f/H.csv"))) == (2, True, 1)
    assert run("data.csv", "--k", "2", "--factors", "g")[0] == 0
    Path("g/W.csv").write_text(edited := Path("g/W.csv").read_text().replace("component_1", "my"))
    assert run("data.csv", "--k", "2", "--factors", "g")[0] == 2
    assert Path("g/W.csv").read_text() == edited


def test_a_run_never_spoils_its_input_folder(run):
    Path("spectra").mkdir()
    for name, row in DATA[:12].iterrows():
        np.savetxt(f"spectra/{name}.csv", np.c_[400 + 2 * np.arange(16), row], "%d", ",")
    for flag in ("--out", "--factors"):
        assert run("spectra", flag, "spectra")[0] == 2
    for _ in range(2):
        status, out, _ = run("spectra", "--k", "2", "--factors", "spectra/result")
        assert (status, "12 samples" in out) == (0, True)


@pytest.mark.parametrize("given", ["uncertainty", "known", "library"])
def test_a_second_files_sheet_is_chosen_by_the_flag_that_is_advised(run, given):
    with pd.ExcelWriter("book.xlsx") as book:
        other = np.sqrt(DATA + 1) if given == "uncertainty" else PURE[:3]
        for name, frame in (("a", DATA), ("b", other)):
            frame.iloc[:, 2:].to_excel(book, sheet_name=name)
    argv = "book.xlsx", "--key", "a", f"--{given}", "book.xlsx", "--k", "3", "--factors", "f"
    status, _, err = run(*argv)
    assert (status, re.findall(r"--[a-z-]*key", err)) == (2, [f"--{given}-key"])
    assert run(*argv, f"--{given}-key", "b")[0] == 0
    assert ("P" in table("f/H.csv").index) == (given != "uncertainty")


def test_the_coordinates_of_an_atlas_are_no_profiles(run):
    start = np.random.default_rng(0).integers(10**6, 10**8, 16)
    regions = pd.DataFrame({"name": FEATURES, "chr": "chr1", "start": start, "end": start + 300})
    regions.join(PURE.T, on="name").to_csv("atlas.tsv", sep="\t", index=False)
    out = run("data.csv", "--library", "atlas.tsv")[1]
    assert out.startswith("3 of the library's 5 profiles")


def test_closure_alone_prints_a_decomposition(run):
    status, out, _ = run("data.csv", "--closure", "--k", "3", "--json")
    assert (status, json.loads(out)["decomposition"]["closure"]) == (0, True)
    assert os.listdir() == ["data.csv"]


def test_a_component_that_tracks_an_annotation_is_named(run):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"batch": np.where(WEIGHTS[:, 0] > 0.45, "b", "a")}, DATA.index)
    anndata.AnnData(DATA.to_numpy(float), obs).write_h5ad("cells.h5ad")
    out = run("cells.h5ad", "--drop", "s5", "--k", "3", "--report", "k.html")[1]
    assert "tracks batch = b" in out
    assert any("tracks batch = b" in c["facts"] for c in fits("k.html")[3]["components"])


def test_centred_data_get_a_page_but_no_folder(run):
    (DATA - DATA.mean()).to_csv("centred.csv")
    status, out, err = run("centred.csv", "--report", "k.html")
    assert (status, out[:4], "No components are shown" in err) == (0, "K = ", True)
    status, out, err = run("centred.csv", "--out", "out")
    assert (status, out[:4], "Negative values" in err) == (2, "K = ", True)
    assert not Path("out").exists()


def test_a_users_file_is_refused_before_any_work(run):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    status, out, err = run("data.csv", "--out", "out")
    assert (status, out, "summary.csv" in err) == (2, "", True)
