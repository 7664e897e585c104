"""What every script shares: its flags, its progress bar, and saving numbers before plotting."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from matplotlib.figure import Figure
from tqdm import tqdm

from tensor_mmv import __version__
from tensor_mmv.errors import SolverError
from tensor_mmv.mmv import SOLVERS
from tensor_mmv.result import json_value

FORMAT_VERSION = 1
Numbers: TypeAlias = dict[str, Any]
T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    solver: str
    seed: int
    quick: bool


def run(
    name: str,
    description: str | None,
    compute: Callable[[Options], Numbers],
    plot: Callable[[Numbers], dict[str, Figure]],
    argv: Sequence[str] | None = None,
    *,
    solvers: Sequence[str] = SOLVERS,
) -> None:
    """Save ``compute(options)`` as ``name``.json, read it back, and save each figure of ``plot``.

    ``plot`` gets the saved numbers, with the options beside them, and returns figures by file stem.
    A quick run adds ``-quick`` to the stems, so it never overwrites a full one. The first of
    ``solvers`` is the default.
    """
    parser = argparse.ArgumentParser(prog=f"python -m paper_repro.{name}", description=description)
    parser.add_argument(
        "--solver", choices=solvers, default=solvers[0], help="back end (default: %(default)s)"
    )
    add_shared_flags(parser)
    args = parser.parse_args(argv)
    if args.seed < 0:
        parser.error("--seed must not be negative")

    suffix = "-quick" if args.quick else ""
    saved = args.out / f"{name}{suffix}.json"
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        if not args.plot_only:
            options = Options(args.solver, args.seed, args.quick)
            header = {"format_version": FORMAT_VERSION, "version": __version__, **vars(options)}
            _save(saved, header | compute(options))
            print(saved)
        for stem, figure in plot(load(saved)).items():
            figure.savefig(picture := args.out / f"{stem}{suffix}.png", dpi=130)
            print(picture)
    except (OSError, ValueError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
    except SolverError as error:
        parser.exit(1, f"{parser.prog}: error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted.\n")


def add_shared_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, default=0, help="seed of the random data (default: 0)")
    add("--out", type=Path, default=Path("figures"), help="output directory (default: figures)")
    add("--quick", action="store_true", help="a reduced run of a few seconds")
    add("--plot-only", action="store_true", help="plot the numbers saved by an earlier run")


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    """``items``, with a progress bar on standard error."""
    return tqdm(items, desc=label, mininterval=0.2 if sys.stderr.isatty() else 5)


def panels(columns: int, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes. It needs no display."""
    figure = Figure(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def load(path: Path) -> Numbers:
    """The numbers that a script saved."""
    numbers: Numbers = json.loads(path.read_text(encoding="utf-8"))
    if not isinstance(numbers, dict) or numbers.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"{path} is not in format version {FORMAT_VERSION}. Run the script again.")
    return numbers


def _save(path: Path, numbers: Numbers) -> None:
    """One line for each entry, and for each record of a list of them."""
    lines = []
    for key, value in json_value(numbers).items():
        text = json.dumps(value)
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text = "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        lines.append(f" {json.dumps(key)}: {text}")
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
