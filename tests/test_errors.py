import pickle
import subprocess
import sys
import warnings

import pytest
from sklearn.exceptions import ConvergenceWarning

import tensor_mmv as tm


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_the_filter_for_scikit_learns_warning_catches_ours():
    M = tm.moment_matrix(tm.datasets.paper_model(500).X)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        with pytest.raises(tm.ConvergenceWarning) as caught:
            tm.solve_mmv(M, 10, max_iter=1)
    assert type(pickle.loads(pickle.dumps(caught.value))) is tm.errors.ConvergenceWarning


def test_the_rooms_are_attributes_and_a_count_loads_no_scikit_learn():
    run(
        "import sys, tensor_mmv as tm\n"
        "tm.moments.moment_matrix, tm.mmv.mmv_problem, tm.io.ReadError, tm.errors.TooLargeError\n"
        "for method in ('auto', 'paper'): tm.estimate_k(tm.datasets.swimmer(), method=method)\n"
        "assert 'sklearn' not in sys.modules"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v or -d")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_job_beyond_ulimit_is_refused(limit, used):
    done = run(
        "import resource, numpy as np, psutil, tensor_mmv as tm\n"
        "tm.moment_matrix(np.eye(3))\n"
        f"most = psutil.Process().memory_info().{used} + 200 * 2**20\n"
        f"resource.setrlimit(resource.{limit}, (most, most))\n"
        "try: tm.moment_matrix(np.ones((2, 6000)))\n"
        "except tm.errors.TooLargeError as error: print(error)"
    )
    assert "0.2 GB is free" in done.stdout
