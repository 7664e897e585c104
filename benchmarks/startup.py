"""The command's start-up, beside importing pandas and scipy.linalg in the same run.

python benchmarks/startup.py
"""

import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _measure import machine, print_table, seconds, timed

ROUNDS = 9
SHAPE, K = (200, 50), 4


def write_table(path: Path) -> None:
    rng = np.random.default_rng(0)
    n, f = SHAPE
    clean = rng.exponential(size=(n, K)) @ rng.random((K, f)) ** 2
    noisy = clean + 0.05 * clean.std(axis=0).mean() * rng.standard_normal(SHAPE)
    header = ",".join(f"f{j}" for j in range(f))
    np.savetxt(path, noisy, fmt="%.6g", delimiter=",", header=header, comments="")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_table(table := Path(folder) / "small.csv")
        peer = '`python -c "import pandas, scipy.linalg"`'
        commands = {
            peer: ["-c", "import pandas, scipy.linalg"],
            "`tensor-mmv --help`": ["-m", "tensor_mmv", "--help"],
            "`tensor-mmv small.csv`": ["-m", "tensor_mmv", str(table)],
        }
        times: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(1 + ROUNDS):  # In turns, so that a change of load falls on all alike.
            for name, arguments in commands.items():
                start = partial(subprocess.run, [sys.executable, *arguments], check=True)
                done, elapsed = timed(partial(start, capture_output=True, text=True))
                times[name].append(elapsed)
    medians = {name: statistics.median(values[1:]) for name, values in times.items()}
    rows = [(name, seconds(t), f"{t / medians[peer]:.2f}") for name, t in medians.items()]
    print_table(("Command", "Time", "Ratio"), rows)
    print(
        f"\nMedians of {ROUNDS} runs after one to warm up. The table is {SHAPE[0]} × {SHAPE[1]} "
        f"with K = {K}, and the command found {done.stdout.split()[2]}. {machine()}"
    )


if __name__ == "__main__":
    main()
