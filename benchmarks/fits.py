"""The time of a fit beside scikit-learn's, and of each feature beside a plain fit.

python benchmarks/fits.py [--cells] [--features]

--cells needs ../shared. Without a flag, both run. Compiled code is loaded before any timing.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds, timed
from _shared import SHARED, module
from scipy import sparse
from sklearn.decomposition import NMF

import tensor_mmv as tm
from tensor_mmv.cli import main as command

SIZES = (100, 60), (3000, 1000)
K = 6


def cells() -> None:
    module("measure")
    path = SHARED / "studies/pbmc_two_batches.h5ad"
    X = tm.read_matrix(path).values
    kl = NMF(10, solver="mu", beta_loss="kullback-leibler", init="nndsvda", random_state=0)
    peers = {"kl": kl, "frobenius": NMF(10, init="nndsvda", random_state=0)}
    times = {loss: timed(lambda peer=peer: peer.fit(X))[1] for loss, peer in peers.items()}

    def rows() -> Iterator[list[str]]:
        for loss, peer in peers.items():
            model, time = timed(lambda loss=loss: tm.AutoNMF(10, loss=loss).fit(X))
            errors = f"{model.reconstruction_err_:.1f} ({peer.reconstruction_err_:.1f})"
            yield [
                f'`AutoNMF(10, loss="{loss}")`',
                errors,
                seconds(time),
                f"{times[loss] / time:.1f}",
            ]
        d = tm.decompose(X)
        str(d)
        time = timed(lambda: d.at(10).reliable)[1]
        yield ["`d.at(10)`, with verdicts", "", seconds(time), f"{times['kl'] / time:.1f}"]
        with tempfile.TemporaryDirectory() as folder:
            words = [sys.executable, "-m", "tensor_mmv", path, "--out", folder]
            time = timed(lambda: subprocess.run(words, check=True, capture_output=True))[1]
        yield ["The command with `--out`", "", seconds(time), f"{times['kl'] / time:.1f}"]

    print_table(["Blood cells", "Error (scikit-learn's)", "Time", "Times as fast"], rows())


def cases(n: int, f: int) -> dict[str, tuple[object, dict[str, np.ndarray]]]:
    rng = np.random.default_rng(n)
    library = rng.dirichlet(np.full(f, 0.3), 5 * K)
    mean = rng.gamma(0.6, f, (n, K)) @ library[:K]
    X = rng.poisson(mean).astype(float)
    return {
        "dense": (X, {}),
        "sparse": (sparse.csr_array(rng.poisson(mean / 20)), {}),
        "5% gaps": (np.where(rng.random(X.shape) < 0.05, np.nan, X), {}),
        "a library of 30": (X, {"library": library}),
        "two known profiles": (X, {"known": library[:2]}),
        "uncertainties": (X, {"uncertainty": np.sqrt(mean + 1)}),
    }


def doors(X: object, given: dict[str, np.ndarray]) -> list[float | None]:
    """The fit, the estimator's, the verdicts with the intervals, and the command with --out."""
    k = None if "library" in given else K
    d, fit = timed(lambda: tm.decompose(X, k, **given))
    estimator = None if given else timed(lambda: tm.AutoNMF(K).fit(X))[1]
    rest = timed(lambda: (d.reliable, d.intervals))[1]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "X.npz")
        sparse.save_npz(path, X) if sparse.issparse(X) else np.savez(path, X)
        words = [str(path), "--out", f"{folder}/out", *["--k", str(k)] * bool(k)]
        for name, values in given.items():
            np.save(f"{folder}/{name}.npy", values)
            words += [f"--{name}", f"{folder}/{name}.npy"]
        status, whole = timed(lambda: command(words))
    assert status == 0
    return [fit, estimator, rest, whole]


def features() -> None:
    def rows() -> Iterator[list[str]]:
        for n, f in SIZES:
            plain = None
            for name, case in cases(n, f).items():
                times = doors(*case)
                plain = plain or times[0]
                ratios = ("" if time is None else f"{time / plain:.1f}" for time in times)
                yield [f"{n} × {f}, {name}" + f" ({seconds(plain)})" * (name == "dense"), *ratios]

    print_table(["Counts", "`decompose`", "`AutoNMF`", "Verdicts and intervals", "`--out`"], rows())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cells, features)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in parts:
        parser.add_argument(f"--{name}", action="store_true")
    asked = [name for name, on in vars(parser.parse_args()).items() if on]
    warnings.simplefilter("ignore")
    doors(*cases(40, 20)["sparse"])
    for name in asked or parts:
        parts[name]()
        print()
    print(machine())
