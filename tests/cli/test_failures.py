"""A failure never looks like an answer, and leaves nothing half written."""

import json
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import tensor_mmv as tm
from tensor_mmv import cli
from tensor_mmv.errors import SolverError
from tensor_mmv.report.drafts import whole

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and modes")
needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
COMMAND = [sys.executable, "-m", "tensor_mmv"]
DEMO = ["--demo", "swimmer"]


@needs_full
@pytest.mark.parametrize("argv", [[*DEMO, "--json"], ["--help"]])
def test_standard_output_on_a_full_disk(argv):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *argv], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot write to standard output" in done.stderr


@needs_full
def test_standard_error_on_a_full_disk_keeps_the_status():
    with open("/dev/full", "w") as full:
        assert subprocess.run([*COMMAND, "absent.csv"], stderr=full).returncode == 2


def test_an_answer_with_no_standard_output_is_not_a_success(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert cli.main(DEMO) == 2


@posix
@pytest.mark.parametrize("argv", [["--plot", "k.pdf"], ["--report", "k.html"], ["--out", "out"]])
def test_an_output_that_does_not_fit_on_the_disk(argv, capsys):
    import resource

    import matplotlib.font_manager  # noqa: F401  Its cache is written before the limit.

    np.save("x.npy", np.random.default_rng(0).random((20, 1)) * np.arange(1, 7))
    tm.write_report(np.load("x.npy"), "first.html")  # So is numba's.
    os.remove("first.html")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        status = cli.main(["x.npy", "--json", *argv])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, os.listdir()) == (2, ["x.npy"])
    assert f"cannot write {argv[-1]}" in json.loads(capsys.readouterr().out)["error"]


@posix
def test_an_output_keeps_the_permissions_of_the_one_it_replaces():
    assert cli.main([*DEMO, "--k", "2", "--factors", "."]) == 0
    Path("W.csv").chmod(0o600)
    Path("usual").touch()
    with whole([Path("W.csv")]) as (draft,):
        assert draft.stat().st_mode & 0o077 == 0
        draft.write_bytes(Path("W.csv").read_bytes())
    Path("k.html").touch()
    Path("k.html").chmod(0o464)
    assert cli.main([*DEMO, "--k", "1", "--factors", ".", "--report", "k.html"]) == 0
    modes = [os.stat(name).st_mode & 0o777 for name in ("W.csv", "k.html", "H.csv", "usual")]
    assert modes[:3] == [0o600, 0o464, modes[3]]


@posix
def test_a_pipe_is_not_replaced_by_a_file(capsys):
    os.mkfifo("k.png")
    assert cli.main([*DEMO, "--plot", "k.png"]) == 2
    assert Path("k.png").is_fifo()


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_writing_leaves_nothing(name):
    code = f"""
import signal
from pathlib import Path
from tensor_mmv.report.drafts import whole

signal.signal(signal.{name}, signal.SIG_DFL)
with whole([Path("out/W.csv"), Path("out/H.csv")]) as drafts:
    drafts[0].write_text("half")
    signal.raise_signal(signal.{name})
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -getattr(signal, name)
    assert os.listdir() == []


def test_a_stop_between_the_two_tables_does_not_mix_old_and_new(monkeypatch):
    targets, rename = [Path("W.csv"), Path("H.csv")], Path.replace
    handler = signal.getsignal(signal.SIGTERM)

    def stop_after_the_first(draft, target):
        rename(draft, target)
        monkeypatch.setattr(Path, "replace", rename)
        raise KeyboardInterrupt

    for target in targets:
        target.write_text("old")
    monkeypatch.setattr(Path, "replace", stop_after_the_first)
    with pytest.raises(KeyboardInterrupt), whole(targets) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert [path.read_text() for path in Path().iterdir()] == ["new", "new"]
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        (SolverError("it broke"), 1),
        (np.linalg.LinAlgError("it broke"), 1),
        (SystemExit(0), 1),
        (MemoryError(), 2),
        (KeyboardInterrupt(), 130),
    ],
)
@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_failed_estimate_prints_no_k(failure, expected, form, monkeypatch, capsys):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr("tensor_mmv.counting.default_count", fail)
    status = cli.main([*DEMO, *form, "--report", "k.html"])
    out, err = capsys.readouterr()
    assert (status, out, err.count("\n"), os.listdir()) == (expected, "", 1, [])
    if isinstance(failure, SolverError):
        assert err == "tensor-mmv: error: swimmer: it broke\n"


def test_a_failed_output_shows_in_the_summary(capsys):
    X = tm.datasets.swimmer()
    np.save("good.npy", X)
    np.save("centred.npy", X - X.mean(axis=0))
    assert cli.main(["good.npy", "centred.npy", "--factors", "out"]) == 2
    assert "- Error: centred.npy: Negative values" in capsys.readouterr().out
    assert os.listdir("out") == ["good"]


def test_threads_leave_the_warning_filters_alone():
    cli.main(DEMO)
    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(cli.main, [DEMO] * 4)) == {0}
    assert (warnings.filters, warnings.showwarning) == before
