"""The time of a fit beside scikit-learn's, and of each feature beside a plain fit.

python benchmarks/fits.py [--cells] [--features] [--growth]

--cells needs ../shared. Without a flag, all run. Compiled code is loaded before any timing.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from _measure import machine, median_time, print_table, seconds, timed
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
        def row(loss: str, **options: int) -> list[str]:
            fit = partial(tm.AutoNMF(10, loss=loss, **options).fit, X)
            errors = f"{fit().reconstruction_err_:.1f} ({peers[loss].reconstruction_err_:.1f})"
            name, time = "".join(f", {k}={v}" for k, v in options.items()), median_time(fit)
            ratio = f"{times[loss] / time:.1f}"
            return [f'`AutoNMF(10, loss="{loss}"{name})`', errors, seconds(time), ratio]

        yield from (row("kl"), row("kl", max_iter=1), row("frobenius"))
        d = tm.decompose(X)
        str(d)
        time = median_time(lambda: d.at(10).reliable)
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


def growth() -> None:
    def cost(n: int, f: int, m: int) -> np.ndarray:
        rng = np.random.default_rng(0)
        library = rng.dirichlet(np.full(f, 0.3), max(m, K))
        X = rng.poisson(rng.gamma(0.6, f, (n, K)) @ library[:K]).astype(float)

        def work() -> object:
            return tm.decompose(X, library=library if m else None).intervals

        time = timed(work)[1]
        tracemalloc.start()
        work()
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([time, memory])

    steps = {
        "5000 samples of 200 features": ((5000, 200, 0), (50_000, 200, 0)),
        "2000 features of 300 samples": ((300, 2000, 0), (300, 20_000, 0)),
        "1000 profiles in a library, for 100 × 500": ((100, 500, 1000), (100, 500, 10_000)),
    }
    ratios = ((name, cost(*large) / cost(*small)) for name, (small, large) in steps.items())
    print_table(
        ["Ten times", "Time", "Memory"],
        ([name, *(f"{r:.1f}" for r in two)] for name, two in ratios),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cells, features, growth)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in parts:
        parser.add_argument(f"--{name}", action="store_true")
    asked = [name for name, on in vars(parser.parse_args()).items() if on]
    warnings.simplefilter("ignore")
    doors(*cases(3000, 700)["sparse"])
    for name in asked or parts:
        parts[name]()
        print()
    print(machine())
