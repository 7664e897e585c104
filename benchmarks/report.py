"""The report's size and cost: python benchmarks/report.py --data DIR ... [--most-entries N]

The cost is the time of ``write_report`` less that of the estimate, over the time of the NMF fits
that the page shows. The three are CPU times, taken within one call.
"""

import argparse
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from _measure import machine, print_table, seconds

from tensor_mmv.report import page, series


@contextmanager
def clocked(module, name):
    """The times of all calls to a function."""
    times, function = [], getattr(module, name)

    def timed(*args):
        start = time.process_time()
        result = function(*args)
        times.append(time.process_time() - start)
        return result

    with mock.patch.object(module, name, timed):
        yield times


def measure(X, target):
    """Bytes, the number of fits, and the times of the estimate, the fits and the rest."""
    with clocked(page, "estimate_k") as estimate, clocked(series, "fit_factors") as fits:
        start = time.process_time()
        page.write_report(X, target)
        total = time.process_time() - start
    return target.stat().st_size, len(fits), estimate[0], sum(fits), total - estimate[0] - sum(fits)


def rows(paths, most_entries, results):
    with tempfile.TemporaryDirectory() as folder:
        measure(np.random.default_rng(0).random((30, 20)), Path(folder, "k.html"))  # The imports.
        for path in paths:
            if (X := np.load(path)["X"]).size > most_entries:
                continue
            results.append(measure(X, Path(folder, "k.html")))
            size, count, estimate, fits, rest = results[-1]
            cost = f"{1 + rest / fits:.2f}" if count else "no fit"
            times = map(seconds, (estimate, fits, rest))
            yield path.stem, "{} × {}".format(*X.shape), count, f"{size / 1e3:.0f}", *times, cost


def summary(results):
    size, count, _, fits, rest = np.transpose(results)
    costs = 1 + rest[count > 0] / fits[count > 0]
    yield "Size, median and largest", f"{np.median(size) / 1e6:.2f} MB, {size.max() / 1e6:.2f} MB"
    yield (
        "CPU time beyond the estimate, median and longest",
        ", ".join(map(seconds, np.quantile(fits + rest, [0.5, 1]))),
    )
    yield f"Cost, all {len(size)} matrices together", f"{1 + rest.sum() / fits.sum():.2f}"
    yield "Cost, median and highest", f"{np.median(costs):.2f}, {costs.max():.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, nargs="+", required=True, help="folders of .npz files with an array X")
    add("--most-entries", type=float, default=np.inf, help="skip larger matrices")
    args = parser.parse_args()
    if not (paths := [path for folder in args.data for path in sorted(folder.glob("*.npz"))]):
        parser.error("--data holds no .npz file")
    warnings.simplefilter("ignore")
    results = []
    header = ["Data", "Shape", "Fits", "kB", "Estimate", "The fits", "The rest", "Cost"]
    print_table(header, rows(paths, args.most_entries, results))
    print()
    print_table(["", "Measured"], summary(results))
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
