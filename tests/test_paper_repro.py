import json
from pathlib import Path

import numpy as np
import pytest

from paper_repro import backends, swimmer, synthetic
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
