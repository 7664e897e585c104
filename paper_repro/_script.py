"""What every script shares: its flags, its progress bar, and saving numbers before plotting."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure
from tqdm import tqdm

from tensor_mmv import __version__, moment_matrix, solve_mmv
from tensor_mmv.datasets import paper_model
from tensor_mmv.errors import SolverError
from tensor_mmv.mmv.checks import installed_solvers

from ._saved import FORMAT_VERSION, Numbers, holds, load, save

CONIC = installed_solvers()[1:]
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
    solvers: Sequence[str] = ("native", *CONIC),
    variant: str = "",
) -> None:
    """Save ``compute(options)`` as ``name``.json, read it back, and save each figure of ``plot``.

    ``plot`` gets the saved numbers, with the options beside them, and returns figures by file stem.
    The first of ``solvers`` is the default. Any other adds its name to the stems, and a quick run
    adds ``-quick``, so that neither overwrites another run. So does a ``variant``.
    """
    parser = argparse.ArgumentParser(prog=f"python -m paper_repro.{name}", description=description)
    parser.add_argument(
        "--solver",
        type=str.lower,
        choices=solvers,
        default=solvers[0],
        help="back end (default: %(default)s)",
    )
    add_shared_flags(parser)
    args = parser.parse_args(argv)
    if args.seed < 0:
        parser.error("--seed must not be negative")

    suffix = f"-{variant}" * bool(variant) + f"-{args.solver}" * (args.solver != solvers[0])
    suffix += "-quick" * args.quick
    saved = args.out / f"{name}{suffix}.json"
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        if not args.plot_only:
            options = Options(args.solver, args.seed, args.quick)
            header = {"format_version": FORMAT_VERSION, "version": __version__, **vars(options)}
            numbers = header | compute(options)
            if not args.overwrite and holds(saved, numbers):
                print(f"{saved} has these results already, and is kept with any times in it.")
            else:
                save(saved, numbers)
                print(saved)
        for stem, figure in plot(load(saved)).items():
            figure.savefig(picture := args.out / f"{stem}{suffix}.{args.format}", dpi=130)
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
    add("--format", choices=["png", "pdf", "svg"], default="png", help="of the figures (png)")
    add("--quick", action="store_true", help="a reduced run of a few seconds")
    add("--plot-only", action="store_true", help="plot the numbers saved by an earlier run")
    add("--overwrite", action="store_true", help="save even if only times or last digits differ")


def forecast(solver: str, solves: dict[int, int]) -> None:
    """Say how long a conic solver will take for so many ``solves`` at each F, from one of each."""
    if solver == "native":
        return
    solve_mmv([[2]], 1, solver)  # The first solve also loads the solver.
    seconds = 0.0
    for n_features, count in solves.items():
        M, start = moment_matrix(paper_model(1000, n_features).X), time.perf_counter()
        solve_mmv(M, 1, solver)
        seconds += count * (time.perf_counter() - start)
    length = f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{seconds:.0f} s"
    total = sum(solves.values())
    print(f"{total} solves with {solver} will take about {length}.", file=sys.stderr)


def progress(items: Iterable[T], label: str) -> Iterable[T]:
    """``items``, with a progress bar and the time left on standard error."""
    return tqdm(items, desc=label, smoothing=0, mininterval=0.2 if sys.stderr.isatty() else 5)


def panels(columns: int, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes. It needs no display."""
    figure = Figure(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)
