"""Reading a labelled CSV file, beside pandas.read_csv in the same run.

python benchmarks/reading.py
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import machine, print_table, seconds, side_by_side

import tensor_mmv as tm

SHAPES = {"tall": (500_000, 20), "wide": (300, 20_000)}
FORMS = {
    "counts": (0, "\n", "{}", "s"),
    "counts, numbered rows": (0, "\n", "{}", ""),
    "decimals": (4, "\n", "{}", "s"),
    "decimals, quotes, CRLF": (4, "\r\n", '"{}"', "s"),
}


def write(path: Path, values: np.ndarray, end: str, label: str, prefix: str) -> None:
    with path.open("w", newline=end) as stream:
        names = ["id", *(f"g{j}" for j in range(values.shape[1]))]
        print(",".join(map(label.format, names)), file=stream)
        for i, row in enumerate(values.tolist()):
            print(label.format(f"{prefix}{i}"), ",".join(map(str, row)), sep=",", file=stream)


def rows(path: Path) -> Iterator[list[str]]:
    for name, shape in SHAPES.items():
        for form, (decimals, *style) in FORMS.items():
            values = np.random.default_rng(0).gamma(1, 50, shape).round(decimals)
            write(path, values if decimals else values.astype(int), *style)
            np.testing.assert_array_equal(tm.read_matrix(path).values, values)
            ours, peer = side_by_side(
                partial(tm.read_matrix, path), partial(pd.read_csv, path, index_col=0), budget=6
            )
            table = f"{name}, {shape[0]} × {shape[1]}"
            yield [table, form, seconds(ours), seconds(peer), f"{ours / peer:.2f}"]


def main() -> None:
    print(machine(), f"pandas {pd.__version__}.\n")
    with tempfile.TemporaryDirectory() as folder:
        header = ["Table", "Cells", "`read_matrix`", "`pandas.read_csv`", "Ratio"]
        print_table(header, rows(Path(folder, "table.csv")))


if __name__ == "__main__":
    main()
