import json

from paper_repro import bounds


def test_quick_run_measures_far_less_than_the_theorem_asks(tmp_path):
    bounds.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "bounds-quick.png").stat().st_size > 0
    numbers = json.loads((tmp_path / "bounds-quick.json").read_text())
    assert all(r["error_quantile"] < r["error_bound"] for r in numbers["by_samples"])
    assert numbers["orders_of_magnitude"] > 30
    chances = [r["recovered"] for r in numbers["by_gamma"]]
    assert (chances[0], chances[-1]) == (0, 1)
