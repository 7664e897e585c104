import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from paper_repro import __main__ as everything
from paper_repro import (
    _as_written,
    backends,
    controls,
    reweighted,
    swimmer,
    swimmer_cvxpy,
    synthetic,
    tau,
)
from paper_repro._saved import holds, load, save
from paper_repro._script import Options

FIGURES = Path(__file__).resolve().parents[1] / "figures"


def quick_run(script, out, *flags):
    script.main(["--quick", "--out", str(out), *flags])
    (saved,) = out.glob("*.json")
    assert list(out.glob("*-quick.png"))
    return load(saved)


def test_synthetic_finds_k_with_enough_samples(tmp_path):
    numbers = quick_run(synthetic, tmp_path, "--seed", "3")
    assert (numbers["seed"], numbers["solver"], numbers["quick"]) == (3, "native", True)
    for record in numbers["records"]:
        if record["n_samples"] == 6000 and record["distribution"] != "centred-bernoulli":
            assert record["k_hat"] == [10, 10]


def test_swimmer_gives_14_until_lam_max_and_replots_from_its_file(tmp_path):
    numbers = quick_run(swimmer, tmp_path, "--solver", "scs")
    assert [record["k_hat"] for record in numbers["records"]] == [14] * 14 + [0]
    assert numbers["columns"]["k_hat"] == [0, 0] + [16] * 7
    picture = tmp_path / "swimmer-path-scs-quick.png"
    before = picture.read_bytes()
    numbers["records"][3]["k_hat"] = 5
    (tmp_path / "swimmer-scs-quick.json").write_text(json.dumps(numbers))
    quick_run(swimmer, tmp_path, "--plot-only", "--solver", "SCS")
    assert picture.read_bytes() != before


def test_backends_shows_that_a_loose_tolerance_needs_the_proof(tmp_path):
    records = quick_run(backends, tmp_path)["records"]
    assert len({(record["solver"], record["defaults"]) for record in records}) == 5
    for record in records:
        assert record["k_certified"] == record["k"] == [10, 10]
        if not record["defaults"]:
            assert max(record["gap"]) <= 1e-8 and record["k_hat"] == record["k"]
        elif record["tolerance"] == 1e-3:
            assert min(record["gap"]) > 1e-8 and min(record["k_hat"]) > 10


def test_controls_show_what_needs_cumulants_and_take_an_estimator(tmp_path):
    def half_the_features(X):
        return X.shape[1] // 2

    controls.main(["--quick", "--out", str(tmp_path), "--format", "pdf"], half_the_features)
    stem = tmp_path / "controls-half_the_features-quick"
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    found = {r["experiment"]: r["k_hat"] for r in load(stem.with_suffix(".json"))["records"]}
    plateau, whitened = "Plateau of the path", "Whitened cumulants"
    assert (found["distribution"][plateau], found["distribution"][whitened]) == ([10], [0])
    assert found["interference"][plateau] != found["interference"][whitened] == [10]
    assert found["units"]["half_the_features"] == [10]
    with pytest.raises(ValueError, match="whole number"):
        controls.compute(Options("native", 0, True), {"mean": np.mean})


def test_a_rerun_changes_no_file_unless_asked(tmp_path):
    def files(*flags):
        backends.main(["--quick", "--out", str(tmp_path), "--solver", "native", *flags])
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    first = files()
    assert set(first) == {"backends-native-quick.json", "backends-native-quick.png"}
    assert files() == first
    assert files("--overwrite") != first


def test_saved_numbers_hold_up_to_rounding_and_times(tmp_path):
    def numbers(**changes):
        return {"format_version": 1, "records": [{"gap": 1e-12, "k": 3, "seconds": 1.0} | changes]}

    path = tmp_path / "saved.json"
    assert not holds(path, numbers())
    save(path, numbers())
    assert holds(path, numbers(gap=5e-12, seconds=2.0))
    assert not any(holds(path, numbers(**change)) for change in ({"gap": 1e-7}, {"k": 4}, {"n": 1}))


def test_a_conic_run_says_how_long_before_it_starts(tmp_path, monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(tau, "progress", interrupted)
    with pytest.raises(SystemExit):
        tau.main(["--solver", "scs", "--out", str(tmp_path)])
    assert re.match(r"8000 solves with scs will take about \d+ minutes", capsys.readouterr().err)


def test_reweighting_recovers_beyond_the_papers_penalty():
    records = reweighted.compute(Options("native", 0, True))["records"]
    assert [list(record["exact"]) for record in records] == [[0, 0], [0, 1], [1, 1]]


def test_a_small_tau_loses_components(tmp_path):
    exact = {
        (r["n_features"], r["norm"], r["n_samples"]): r["exact"]
        for r in quick_run(tau, tmp_path)["records"]
    }
    assert exact[20, 0.1, 1000] < 0.5 < exact[50, 0.9, 1000]


def test_cvxpy_alone_keeps_every_pixel_at_a_tiny_lambda(tmp_path):
    records = quick_run(swimmer_cvxpy, tmp_path)["records"]
    assert [(r["lam"], r["solve_mmv_k_hat"]) for r in records] == [(1e-5, 14), (10, 14)]
    assert records[0]["k_hat"] > records[1]["k_hat"] == 14


def test_a_failed_solve_is_no_count(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_as_written.cp.Problem, "solve", lambda *_, **__: None)
    with pytest.raises(SystemExit) as stop:
        swimmer_cvxpy.main(["--quick", "--out", str(tmp_path)])
    assert (stop.value.code, list(tmp_path.iterdir())) == (1, [])
    assert "no solution" in capsys.readouterr().err


@pytest.mark.slow
def test_one_command_draws_every_picture(tmp_path):
    for saved in FIGURES.glob("*.json"):
        shutil.copy(saved, tmp_path)
    everything.main(["--plot-only", "--out", str(tmp_path)])
    drawn, kept = ({path.name for path in folder.glob("*.png")} for folder in (tmp_path, FIGURES))
    assert drawn == kept


def test_the_committed_swimmer_numbers_are_current():
    saved, fresh = load(FIGURES / "swimmer.json"), swimmer.compute(Options("native", 0, False))
    for key in ("k_hat", "relative_error"):
        old, new = ([record[key] for record in run["records"]] for run in (saved, fresh))
        np.testing.assert_allclose(old, new, atol=1e-12)


@pytest.mark.parametrize("flags", [["--solver", "cvx"], ["--seed", "-1"], ["--plot-only"]])
def test_bad_flags_exit_with_2(flags, tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        swimmer.main(["--out", str(tmp_path), *flags])
    assert stop.value.code == 2
    assert "error" in capsys.readouterr().err
