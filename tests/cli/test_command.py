"""The command's contract: streams, exit status, JSON and output files."""

import csv
import json
import logging
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import warnings
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.cli import analysis
from tensor_mmv.cli.flags import build_parser
from tensor_mmv.report import folder as results

SCHEMA = json.loads(files("tensor_mmv").joinpath("estimate.schema.json").read_text())
COMMAND = [sys.executable, "-m", "tensor_mmv"]
NAMES = ["=1+1", "$x^$", "-2.5", "@me", "é", *(f"f{j}" for j in range(15))]


def planted(n=400):
    rng = np.random.default_rng(0)
    clean = rng.exponential(size=(n, 3)) @ rng.random((3, 20)) ** 2
    return clean + 0.02 * rng.standard_normal(clean.shape)


@pytest.fixture(autouse=True)
def table(folder):
    frame = pd.DataFrame(planted(), [f"=s{i}" for i in range(400)], NAMES)
    frame.to_csv("data.csv")
    return frame


def test_the_report_says_k_and_what_was_read(run):
    status, out, err = run("data.csv")
    assert (status, err) == (0, "")
    assert out.startswith("K = 3 ")
    assert "Read 400 samples × 20 features" in out


def test_json_is_the_estimate_and_fits_the_schema(run):
    status, out, _ = run("data.csv", "--json", "--drop", "f3", "--method", "paper", "--lam", "3")
    record = json.loads(out)
    jsonschema.validate(record, SCHEMA)
    assert set(record) <= set(SCHEMA["$defs"]["estimate"]["properties"])
    matrix = tm.read_matrix("data.csv", drop="f3")
    expected = tm.estimate_k(matrix, method="paper", lam=3).to_dict()
    assert (status, record.pop("input")["samples"]) == (0, "rows")
    assert set(record.pop("notes")) == {*matrix.notes, *expected.pop("notes")}
    assert record == expected


def test_band_axis(run):
    np.save("cube.npy", planted().reshape(25, 16, 20).swapaxes(1, 2))
    assert "400 samples × 20 features" in run("cube.npy", "--band-axis", "1")[1]


def test_the_docs_name_every_flag_and_json_key():
    docs = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    flags = re.findall(r"--[a-z-]+", build_parser().format_help())
    keys = SCHEMA["$defs"]["estimate"]["properties"]
    assert [name for name in (*flags, *keys) if f"`{name}" not in docs] == []


def test_the_demo(run):
    status, out, _ = run("--demo", "swimmer", "--json")
    jsonschema.validate(record := json.loads(out), SCHEMA)
    assert (status, record["k"], record["n_features"]) == (0, 16, 220)


def test_a_bad_file_does_not_stop_the_rest(run):
    Path("bad.csv").write_text("")
    status, out, err = run("bad.csv", "--json", "data.csv")
    jsonschema.validate(records := json.loads(out), SCHEMA)
    assert (status, err) == (2, "tensor-mmv: error: bad.csv: it is empty.\n")
    assert [record.get("k") for record in records] == [None, 3]
    _, out, _ = run("bad.csv", "data.csv")
    rows = [line.split()[:2] for line in out.splitlines()[:3]]
    assert rows == [["file", "K"], ["bad.csv", "-"], ["data.csv", "3"]]


@pytest.mark.parametrize(
    "argv",
    [
        [],
        ["absent.csv"],
        ["data.csv", "--demo", "swimmer"],
        ["data.csv", "--key", "X"],
        ["data.csv", "--encoding", "no such"],
        ["data.csv", "--label-columns", "-1"],
        ["data.csv", "--method", "paper", "--lam", "-1"],
        ["data.csv", "--plot", "k.doc"],
        ["data.csv", "--plot", "data.csv/k.png"],
        ["data.csv", "--factors", "data.csv"],
        ["data.csv", "--report", "k.pdf"],
        ["data.csv", "--report", "k.html", "--model", "gmm"],
        ["data.csv", "--k", "3"],
        ["data.csv", "--k", "0", "--factors", "out"],
        ["data.csv", "--k", "2.5", "--factors", "out"],
        ["data.csv", "--loss", "kl"],
        ["data.csv", "--k-range", "5"],
        ["data.csv", "--k-range", "9:5"],
        ["data.csv", "--k-range", "2:5", "--method", "paper"],
        ["--demo", "swimmer", "--keep", "x"],
        ["data.csv", "--out", "data.csv"],
        ["data.csv", "--out", "out", "--model", "lda"],
        ["data.csv", "--out", "out", "--lam", "3"],
        ["data.csv", "--out", "out", "--plot", "out/components.pdf"],
        ["data.csv", "--out", "out", "--library", "absent.csv"],
        ["data.csv", "--out", "out", "--library", "data.csv", "--loss", "kl"],
        ["data.csv", "--out", "out", "--known", "data.csv", "--k", "2"],
        ["data.csv", "--uncertainty", "data.csv"],
        ["data.csv", "--uncertainty", "data.csv", "--method", "paper"],
        ["data.csv", "--uncertainty", "data.csv", "--loss", "kl", "--factors", "out"],
        ["-", "--known", "-"],
        ["data.csv", "--seed", "1"],
        ["data.csv", "--seed", "-1", "--factors", "out"],
        ["data.csv", "--project", "absent"],
        ["data.csv", "--project", "."],
        ["data.csv", "--project", ".", "--k", "2"],
        ["data.csv", "--library-key", "X"],
    ],
)
def test_bad_input_is_one_line_and_status_2(run, argv):
    status, out, err = run(*argv)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert os.listdir() == ["data.csv"]


@pytest.mark.parametrize(
    ("name", "start"), [("k.png", b"\x89PNG"), ("new/k.PDF", b"%PDF"), ("k.svg", b"<?xml")]
)
def test_plot(run, name, start):
    assert run("data.csv", "--plot", name)[0] == 0
    assert Path(name).read_bytes().startswith(start)


def test_factors_rebuild_the_matrix_and_labels_stay_text(run, table):
    assert run("data.csv", "--factors", "out")[0] == 0
    W, H = (pd.read_csv(f"out/{name}.csv", index_col=0) for name in "WH")
    assert (W.shape, list(W.columns)) == ((400, 3), list(H.index))
    error = np.linalg.norm(W.to_numpy() @ H.to_numpy() - table.to_numpy())
    assert error < 0.05 * np.linalg.norm(table)
    with open("out/H.csv", encoding="utf-8-sig") as stream:
        assert next(csv.reader(stream))[1:6] == ["'=1+1", "$x^$", "-2.5", "'@me", "é"]
    assert W.index[0] == "'=s0"


@pytest.mark.parametrize("loss", ["auto", "frobenius", "kl"])
def test_factors_at_a_chosen_k_and_loss(run, table, loss):
    assert run("data.csv", "--k", "2", "--loss", loss, "--factors", "out")[0] == 0
    expected = tm.AutoNMF(2, loss=loss).fit(table).components_
    np.testing.assert_allclose(pd.read_csv("out/H.csv", index_col=0), expected, atol=1e-6)


def test_k_range_bounds_the_answer_and_its_probabilities(run):
    status, out, _ = run("data.csv", "--k-range", "5:8", "--json")
    jsonschema.validate(record := json.loads(out), SCHEMA)
    assert (status, str(record["k"])) == (0, next(iter(record["probabilities"])))
    assert set(record["probabilities"]) <= {"5", "6", "7", "8"}


def test_keep_brings_back_what_the_reader_left_out(run, table):
    table.assign(Total=table.sum(axis=1)).to_csv("data.csv")
    widths = [
        json.loads(run("data.csv", "--json", *more)[1])["n_features"]
        for more in ([], ["--keep", "Total"])
    ]
    assert widths == [20, 21]


def test_each_file_gets_its_own_outputs(run):
    np.save("data.npy", planted())
    assert run("data.csv", "data.npy", "--plot", "k.svg", "--factors", "out")[0] == 0
    status, out, _ = run("data.csv", "data.npy", "--report", "k.html", "--out", "all", "--k", "1")
    assert (status, out.count("\ncomponent_1 ")) == (0, 2)
    assert "<title>data.npy" in Path("k-data-2.html").read_text(encoding="utf-8")
    for name in (
        "k-data.svg",
        "k-data-2.svg",
        "out/data/W.csv",
        "out/data-2/H.csv",
        "all/data/H.csv",
    ):
        assert Path(name).is_file()


def test_an_input_is_never_written_over(run):
    os.link("data.csv", "W.csv")
    before = Path("data.csv").read_bytes()
    status, _, err = run("data.csv", "--factors", ".")
    assert status == 2
    assert "is an input" in err
    assert Path("W.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("failure", "expected"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2)]
)
def test_outputs_are_whole_or_absent(run, monkeypatch, failure, expected):
    write = results.write_table

    def fail_on_the_second(path, header, **rest):
        write(path, header, **rest)
        if header[0] == "component":
            raise failure

    monkeypatch.setattr(results, "write_table", fail_on_the_second)
    status, out, err = run("data.csv", "--factors", "new/out")
    assert (status, err.count("\n") - err.count(": warning: ")) == (expected, 1)
    assert out.startswith("K = 3 ")
    assert os.listdir() == ["data.csv"]


def test_warnings_are_plain_lines_and_progress_needs_a_terminal(run, monkeypatch):
    def noisy(*args, **options):
        logging.getLogger("tensor_mmv.test").info("halfway")
        warnings.warn("The gap\nis large.", tm.ConvergenceWarning, stacklevel=1)
        return tm.estimate_k(*args, **options)

    monkeypatch.setattr(analysis, "estimate_k", noisy)
    monkeypatch.setattr("tensor_mmv.progress._REDRAW_SECONDS", 0)
    monkeypatch.setattr("tensor_mmv.progress._DELAY_SECONDS", 0)
    _, out, err = run("data.csv", "--json")
    assert json.loads(out)["k"] == 3
    assert err == "tensor-mmv: warning: The gap is large.\n"
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = run("data.csv")
    assert re.search(r"\r[\d:]+ halfway", err)
    assert "halfway" not in out


@pytest.mark.parametrize(
    ("argv", "absent"),
    [
        ("--help", "numpy"),
        ("--version", "numpy"),
        ("data.csv", "pandas cvxpy matplotlib sklearn h5py dask numba"),
    ],
)
def test_start_up_imports(argv, absent):
    code = f"import sys, tensor_mmv.cli as c; assert not c.main([{argv!r}]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not set(absent.split()) & set(done.stdout.splitlines()[-1].split())


def test_standard_input_and_an_ascii_terminal():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    content = Path("data.csv").read_bytes()
    done = subprocess.run([*COMMAND, "-"], input=content, capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"400 samples x 20 features" in done.stdout


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "data.csv"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
def test_ctrl_c():
    os.mkfifo("pipe")
    process = subprocess.Popen(
        [*COMMAND, "pipe"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with open("pipe", "w"):  # Opens once the command is reading.
        process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == b"tensor-mmv: interrupted\n"
    assert process.returncode == 130


def test_an_unreachable_scheduler_is_one_line(run, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("tensor_mmv.cli.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, _, err = run("data.csv", "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}")
    assert (status, err.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in err


def test_workers_read_the_file_themselves(run, monkeypatch):
    distributed, anndata = pytest.importorskip("distributed"), pytest.importorskip("anndata")
    from tensor_mmv.cli import cluster

    np.save("data.npy", planted().T)
    anndata.AnnData(sparse.csr_matrix(planted())).write_h5ad("data.h5ad")
    monkeypatch.setattr(cluster, "_CHUNK_ENTRIES", 3000)
    on_disk = tm.read_matrix("data.npy", samples="columns", lazy=True).values
    assert len(pickle.dumps(cluster.as_dask(on_disk))) < planted().nbytes / 10
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        for argv in (["data.npy", "--samples", "columns"], ["data.h5ad"], ["data.csv"]):
            done = local.scheduler.n_tasks
            status, out, _ = run(*argv, "--json", "--scheduler", local.scheduler_address)
            assert (status, json.loads(out)["k"]) == (0, 3)
            assert local.scheduler.n_tasks > done
        monkeypatch.setattr("tensor_mmv.decomposition.samples._SMALL", 0)
        there = "--scheduler", local.scheduler_address
        assert run("data.h5ad", "--k", "3", "--out", "out", *there)[0] == 0
        assert run("data.h5ad", "--project", "out", "--factors", "new", *there)[0] == 0
    expected = tm.decompose(planted(), 3).weights
    for name in ("out", "new"):
        np.testing.assert_allclose(pd.read_csv(f"{name}/W.csv", index_col=0), expected, atol=1e-3)
