"""Time and memory on large planted data, each beside its baseline in the same run.

    python benchmarks/scale.py [JOB ...] [--folder DIR]

Each job runs in a process of its own. All of them take about 10 minutes, several GB of memory,
and 2.4 GB of disk in DIR. ``sweep`` is the user's alternative on the first matrix: NMF for each K.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from _measure import machine, median_time, peak_memory, print_table, seconds, timed
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv.cli.cluster import as_dask

HEADER = ["Data", "K found", "Time", "Baseline", "Ratio", "Memory"]


def planted_blocks(n, f, k, noise=0.1):
    """Exp(1) weights, squared uniform components and Gaussian noise."""
    rng = np.random.default_rng(0)
    W = rng.random((k, f)) ** 2
    spread = noise * np.linalg.norm(W, axis=0).mean()
    step = max(1, 2**23 // f)
    for start in range(0, n, step):
        block = rng.exponential(size=(min(step, n - start), k)) @ W
        yield block + spread * rng.standard_normal(block.shape)


def planted(n, f, k):
    return np.vstack(list(planted_blocks(n, f, k)))


def planted_counts(n, f, k, density):
    """Poisson counts: mixed cells of lognormal depth, and genes of lognormal abundance."""
    rng = np.random.default_rng(0)
    W = rng.gamma(0.5, size=(k, f)) * rng.lognormal(0, 1, f)
    W /= W.sum(axis=1, keepdims=True)
    blocks = []
    for _ in range(n // 10_000):
        depth = rng.lognormal(np.log(density * f), 0.3, (10_000, 1))
        drawn = rng.poisson(rng.dirichlet(np.full(k, 0.3), 10_000) * depth)
        cells = np.concatenate([np.repeat(np.arange(10_000), column) for column in drawn.T])
        totals = rng.multinomial(drawn.sum(axis=0), W)
        genes = np.concatenate([rng.permutation(np.repeat(np.arange(f), t)) for t in totals])
        where = cells.astype(np.int32), genes.astype(np.int32)
        blocks.append(sparse.csr_array((np.ones(len(cells)), where), shape=(10_000, f)))
    return sparse.vstack(blocks, format="csr")


def row(name, work, baseline, input_bytes=None):
    """``baseline`` is a name and a time. Memory is given against ``input_bytes``, or else in GB."""
    (estimate, peak), took = peak_memory(work), timed(work)[1]  # Tracing would slow the timed run.
    memory = f"{peak / input_bytes:.2f} × input" if input_bytes else f"{peak / 1e9:.2f} GB"
    return table_row(name, estimate, took, baseline, memory)


def table_row(name, estimate, took, baseline, memory):
    peer = f"{baseline[0]}: {seconds(baseline[1])}"
    return [name, estimate.k, seconds(took), peer, f"{took / baseline[1]:.2f}", memory]


def fit_nmf(X, k):
    from sklearn.decomposition import NMF

    with warnings.catch_warnings(action="ignore"):  # It stops at its default 200 iterations.
        return NMF(k, random_state=0).fit(X)


def sweep(_):
    X = np.maximum(planted(3133, 5837, 20), 0)
    took = timed(lambda: [fit_nmf(X, k) for k in range(2, 31)])[1]
    yield ["3133 × 5837: one NMF fit for each K from 2 to 30", "", seconds(took), "", "", ""]


def square(_):
    X = np.maximum(planted(3133, 5837, 20), 0)
    baseline = "one NMF fit", timed(lambda: fit_nmf(X, 20))[1]
    yield row("3133 × 5837, K = 20", lambda: tm.estimate_k(X), baseline, X.nbytes)


def tall(_):
    X = planted(9_000_000, 23, 5)
    baseline = "`X.T @ X`", median_time(lambda: X.T @ X)
    yield row("9 million × 23, K = 5", lambda: tm.estimate_k(X), baseline)
    tenth = "a tenth of the samples", median_time(lambda: tm.estimate_k(X[:900_000]))
    yield row("the same", lambda: tm.estimate_k(X), tenth)


def counts(_):
    from sklearn.utils.extmath import randomized_svd

    X = planted_counts(50_000, 36_000, 30, 0.02)
    name = f"50000 × 36000 counts, {X.nnz / np.prod(X.shape):.1%} nonzero, K = 30"
    baseline = (
        "`randomized_svd`, rank 100",
        timed(lambda: randomized_svd(X, 100, random_state=0))[1],
    )
    size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    yield row(name, lambda: tm.estimate_k(X), baseline, size)


def wide(_):
    X = planted(100, 500_000, 5)
    # The SVD of the transpose is the faster one.
    baseline = "thin SVD", timed(lambda: np.linalg.svd(X.T, full_matrices=False))[1]
    yield row("100 × 500000, K = 5", lambda: tm.estimate_k(X), baseline, X.nbytes)
    X = tm.datasets.paper_model(100, 500_000, 5).X
    lam_max = tm.estimate_k(X, method="paper", lam=1e300).details["lam_max"]
    for label, lam in (("1e-5·λ_max", 1e-5 * lam_max), ("10", 10.0)):
        work = partial(tm.estimate_k, X, method="paper", lam=lam)
        name = f"the same shape, the paper's model and method, λ = {label}"
        yield row(name, work, baseline, X.nbytes)


def on_disk(folder, lazily):
    """The components of 3 million samples, with the memory of the whole process."""
    n, f, step = 3_000_000, 200, 10_000
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch) / "large.npy"
        with path.open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (n, f)}
            np.lib.format.write_array_header_1_0(file, header)
            offset = file.tell()
            for block in planted_blocks(n, f, 10):
                block.astype(np.float32).tofile(file)
        d, took = timed(lambda: tm.decompose(lazily(tm.read_matrix(path).values)))
        used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e9 if sys.platform == "darwin" else 1e6
        )
        X = np.memmap(path, np.float32, "r", offset, (n, f))
        blocks = [X[start : start + step] for start in range(0, n, step)]
        baseline = min(timed(lambda: sum(B.T @ B for B in blocks))[1] for _ in range(2))
    return d, took, ("blocked `X.T @ X`", baseline), f"{used:.2f} GB in all"


def disk(folder):
    yield table_row("`decompose`, 3 million × 200 on disk, K = 10", *on_disk(folder, lambda X: X))


def dask(folder):
    yield table_row("the same as a Dask array, on threads", *on_disk(folder, as_dask))


JOBS = {job.__name__: job for job in (sweep, square, tall, counts, wide, disk, dask)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--folder", default=tempfile.gettempdir(), help="for the file")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()!r}")
    if args.child:
        for line in JOBS[args.jobs[0]](args.folder):
            print("| " + " | ".join(map(str, line)) + " |", flush=True)
        return
    print_table(HEADER, [])
    for job in args.jobs or JOBS:
        command = [sys.executable, __file__, job, "--child", "--folder", args.folder]
        subprocess.run(command, check=True)
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
