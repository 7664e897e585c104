"""What a release offered keeps working: its import paths, its pickles and its command."""

import json
import pickle
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tensor_mmv as tm

HERE = Path(__file__).resolve().parent
PROJECT = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
OFFERED = {
    "tensor_mmv": "AutoNMF ConvergenceWarning Estimate MomentAccumulator estimate_k mmv_path "
    "moment_matrix read_matrix solve_mmv __version__ mmv_problem write_report "
    "Decomposition decompose",
    "tensor_mmv.cli": "main",
    "tensor_mmv.datasets": "Planted SWIMMER_SHAPE paper_model swimmer",
    "tensor_mmv.errors": "ConvergenceWarning SolverError TooLargeError",
    "tensor_mmv.estimate": "estimate_k",
    "tensor_mmv.io": "Matrix ReadError read_matrix",
    "tensor_mmv.mmv": "Solution mmv_path solve_mmv solve_pair",
    "tensor_mmv.moments": "MomentAccumulator moment_matrix",
    "tensor_mmv.nmf": "AutoNMF",
    "tensor_mmv.paper": "moment_problem",
    "tensor_mmv.result": "Estimate Evidence",
    "tensor_mmv.theory": "IndexSet Model Report check_inverse check_perturbation check_recovery "
    "check_theorem check_witness find_index_set",
}

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def stored(request):
    """What ``store.py`` wrote with that release."""
    return pickle.loads((HERE / request.param / "objects.pickle").read_bytes())


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("module", OFFERED)
def test_import_paths(module):
    home = pkgutil.resolve_name(module)
    assert [name for name in OFFERED[module].split() if not hasattr(home, name)] == []


@pytest.mark.parametrize("name", ["datasets", "errors", "io", "mmv", "moments", "theory"])
def test_a_submodule_loads_on_first_use(name):
    code = f"import sys, tensor_mmv as tm; print('numpy' in sys.modules, tm.{name}.__name__)"
    assert python("-c", code).split() == ["False", f"tensor_mmv.{name}"]


def test_a_stored_model_transforms(stored):
    model = stored["model"]
    assert isinstance(model, tm.AutoNMF)
    assert model.estimate_.k == model.n_components_ == 3
    np.testing.assert_allclose(model.transform(stored["X"]), stored["weights"], atol=1e-6)
    assert model.fit(stored["X"]).components_.shape == (3, 16)


def test_a_stored_model_keeps_its_loss_and_its_cleaning():
    others = pickle.loads((HERE / "0.3.0/objects.pickle").read_bytes())["others"]
    assert [model.loss for model, _, _ in others] == ["kl", "auto", "frobenius"]
    for model, X, weights in others:
        again = pickle.loads(pickle.dumps(model))
        np.testing.assert_allclose(again.transform(X), weights, atol=1e-3 * weights.max())


def test_stored_estimates_print_and_plot(stored):
    for estimate, record, spectrum in stored["estimates"]:
        assert isinstance(estimate, tm.Estimate)
        assert record.items() <= estimate.to_dict().items()
        assert estimate.evidence.spectrum.tolist() == spectrum
        assert str(estimate).startswith(f"K = {record['k']} ")
        assert estimate.plot().axes


@pytest.mark.parametrize("center", [False, True])
def test_a_stored_accumulator_carries_on(stored, center):
    total = stored["first_half"][center].update(stored["X"][40:])
    expected = tm.moment_matrix(stored["X"], center=center)
    np.testing.assert_allclose(total.moment_matrix(), expected, atol=1e-10 * abs(expected).max())


@pytest.mark.parametrize("way", ["module", "script"])
def test_the_command_keeps_its_json(way, stored, tmp_path):
    module, function = PROJECT["scripts"]["tensor-mmv"].split(":")
    script = f"from {module} import {function}; raise SystemExit({function}())"
    start = ("-m", "tensor_mmv") if way == "module" else ("-c", script)
    np.save(tmp_path / "counts.npy", stored["X"])
    now = json.loads(python(*start, tmp_path / "counts.npy", "--json"))
    then = stored["estimates"][0][1]
    assert (now["format_version"], now["k"]) == (then["format_version"], then["k"])
    assert [key for key in then if type(now[key]) is not type(then[key])] == []


def test_the_extra_all_holds_every_run_time_extra():
    extras = PROJECT["optional-dependencies"]
    (requirement,) = extras["all"]
    included = requirement.removeprefix("tensor-mmv[").removesuffix("]").split(",")
    assert set(included) == set(extras) - {"all", "dev", "bench", "training"}
