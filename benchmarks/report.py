"""The page's size, and what the folder costs beside the fit: python benchmarks/report.py"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds

import tensor_mmv as tm
from tensor_mmv.report.series import offered_ks

SIZES = (30, 96, 4), (200, 500, 6), (2000, 300, 8), (4000, 500, 5)  # Samples, features and K.


def measure(n, f, k):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(0.7, 5, (n, k)) @ rng.random((k, f)) ** 2)
    start = time.process_time()
    d = tm.decompose(X)
    fitted = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        d.save(folder)
        times = fitted - start, time.process_time() - fitted
        size = Path(folder, "report.html").stat().st_size
    ks = ", ".join(map(str, offered_ks(d)))
    return f"{n} × {f}", ks, f"{size / 1e6:.2f} MB", *map(seconds, times)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    measure(30, 20, 2)  # The imports.
    print_table(
        ["Matrix", "K on the page", "Page", "`decompose`", "`save`"], (measure(*s) for s in SIZES)
    )
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
