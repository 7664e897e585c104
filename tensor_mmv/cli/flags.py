"""The command's flags, its help, and the combinations that it refuses."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from .console import PROGRAM

PLOT_SUFFIXES = (".png", ".pdf", ".svg")

_DESCRIPTION = """\
How many components does this matrix have? Prints K for NMF, with its rivals and its evidence.

Reads CSV, TSV and other delimited text, xlsx, Parquet, npy, npz, MATLAB, Matrix Market, GCT,
10x folders and h5, h5ad, HDF5, Zarr and ENVI cubes, and says what it has read."""

_EXAMPLES = """\
examples:
  tensor-mmv --demo swimmer                        try it without a file
  tensor-mmv spectra.csv --drop Fat                leave out a response column
  tensor-mmv genes.tsv --samples columns           one sample per column
  tensor-mmv cells.h5ad --key counts --json        one layer; JSON for scripts
  tensor-mmv data.npy --plot k.png --factors out   the evidence, out/W.csv and out/H.csv
  tensor-mmv runs/*.csv                            one summary table
  tensor-mmv data.npy --method paper --lam 10      the paper's Algorithm 1

exit status: 0 done, 2 bad input or usage, 1 another failure, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see {PROGRAM} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        usage="%(prog)s [options] FILE [FILE ...]\n       %(prog)s [options] --demo swimmer",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a file or folder, or - for standard input")
    add("--demo", choices=["swimmer"], help="use built-in data instead of a file")
    add("--version", action="version", version=f"{PROGRAM} {__version__}")

    add = parser.add_argument_group("reading").add_argument
    add("--key", metavar="NAME", help="the sheet, variable, layer or dataset to read")
    add(
        "--samples",
        choices=["rows", "columns"],
        help="the file's axis of samples (default: the format's convention, else rows)",
    )
    add(
        "--drop",
        action="append",
        default=[],
        metavar="NAME",
        help="leave out this column or row; may be repeated",
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row holds names (default: told from the content)",
    )
    add("--label-columns", type=int, metavar="N", help="a table's first N columns are labels")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a table's decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a text file's encoding, such as shift_jis")

    add = parser.add_argument_group("estimating").add_argument
    add(
        "--method",
        choices=["auto", "paper"],
        default="auto",
        help="auto (default) has nothing to tune; paper is Algorithm 1, literally",
    )
    add(
        "--model",
        choices=["nmf", "gmm", "lda"],
        default="nmf",
        help="count NMF components (default), Gaussian clusters or topics",
    )
    add("--lam", type=float, help="the penalty of --method paper")
    add("--eps", type=float, help="the row norm above which --method paper counts a feature")
    add("--solver", choices=["native", "clarabel", "scs"], help="the convex problem's solver")
    add("--allow-large", action="store_true", help="let clarabel or scs start a very slow solve")
    add("--scheduler", metavar="ADDRESS", help="compute on this dask.distributed cluster")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    add("--plot", type=Path, metavar="OUT", help="draw the evidence to a .png, .pdf or .svg file")
    add("--factors", type=Path, metavar="DIR", help="fit NMF at K; write DIR/W.csv and DIR/H.csv")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    args = parser.parse_intermixed_args(argv)
    if bool(args.files) == bool(args.demo):
        parser.error("give either a FILE (- for standard input) or --demo swimmer")
    if args.files.count("-") > 1:
        parser.error("standard input can be read only once")
    reading = ("key", "samples", "drop", "header", "label_columns", "decimal", "encoding")
    if args.demo and any(getattr(args, name) not in (None, []) for name in reading):
        parser.error("the reading options apply to a FILE, not to --demo")
    if args.plot and args.plot.suffix.lower() not in PLOT_SUFFIXES:
        parser.error(f"--plot takes a name that ends in .png, .pdf or .svg, not {args.plot}")
    if args.factors and args.model != "nmf":
        parser.error(f"--factors fits NMF, so it does not go with --model {args.model}")
    return args
