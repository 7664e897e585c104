import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from paper_repro import __main__ as everything
from paper_repro import _as_written, backends, swimmer, swimmer_cvxpy, synthetic, tau
from paper_repro._script import Options, load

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
    picture = tmp_path / "swimmer-path-quick.png"
    before = picture.read_bytes()
    numbers["records"][3]["k_hat"] = 5
    (tmp_path / "swimmer-quick.json").write_text(json.dumps(numbers))
    quick_run(swimmer, tmp_path, "--plot-only")
    assert picture.read_bytes() != before


def test_backends_certifies_all_three_and_runs_the_defaults(tmp_path):
    records = quick_run(backends, tmp_path)["records"]
    assert len({(record["solver"], record["defaults"]) for record in records}) == 5
    tuned = [record for record in records if not record["defaults"]]
    assert all(record["gap"] <= 1e-8 for record in tuned)
    assert len({(record["n_features"], record["k_hat"]) for record in tuned}) == 2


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
