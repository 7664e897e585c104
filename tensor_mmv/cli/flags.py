"""The command's flags, its help, and the combinations that it refuses."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .console import PROGRAM

PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_READING: dict[str, dict[str, Any]] = {
    "key": {"metavar": "NAME", "help": "the sheet, variable, layer or dataset to read"},
    "samples": {
        "choices": ["rows", "columns"],
        "help": "the file's axis of samples (default: the format's convention, else rows)",
    },
    "drop": {
        "action": "append",
        "default": [],
        "metavar": "NAME",
        "help": "leave out this column or row; may be repeated",
    },
    "keep": {
        "action": "append",
        "default": [],
        "metavar": "NAME",
        "help": "keep this column or row, which was taken for no measurement; may be repeated",
    },
    "header": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether a table's first row holds names (default: told from the content)",
    },
    "label-columns": {"type": int, "metavar": "N", "help": "a table's first N columns are labels"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a table's decimal mark: . or ,"},
    "encoding": {"metavar": "NAME", "help": "a text file's encoding, such as shift_jis"},
    "band-axis": {
        "type": int,
        "choices": [0, 1, 2],
        "metavar": "N",
        "help": "the axis of a three-dimensional array that holds the features: 0, 1 or 2",
    },
}
READING = tuple(name.replace("-", "_") for name in _READING)
GIVEN = ("uncertainty", "known", "library")
_DECOMPOSING = ("out", "factors", "report", "known", "library", "closure", "project")
_FITTING = (
    *("k", "k_range", "loss", "seed", "known", "library", "closure", "no_clean"),
    *("method", "lam", "whiten", "eps", "solver", "allow_large"),
)
_NOT_REPEATED = ("files", "json", "plot", "report", "factors", "out", "k")

_DESCRIPTION = """\
What is this matrix made of? Prints K for NMF, with its rivals and its evidence. With --out, it
also finds the components, and says which of them can be trusted.

Reads CSV, TSV and other delimited text, xlsx, Parquet, npy, npz, MATLAB, Matrix Market, GCT,
10x folders and h5, h5ad, HDF5, Zarr and ENVI cubes, and says what it has read."""

_EXAMPLES = """\
examples:
  tensor-mmv --demo swimmer                        try it without a file
  tensor-mmv spectra.csv --out out                 a page, tables and a figure of the components
  tensor-mmv spectra.csv --k 5 --out out           the same at the K that you chose
  tensor-mmv tumours.tsv --library cosmic.tsv      which of these profiles are present?
  tensor-mmv new.csv --project out --out new       new samples on an earlier result
  tensor-mmv spectra.csv --drop Fat                leave out a response column
  tensor-mmv genes.tsv --samples columns           one sample per column
  tensor-mmv cells.h5ad --key counts --json        one layer; JSON for scripts
  tensor-mmv data.npy --plot k.png --factors out   the evidence, out/W.csv and out/H.csv
  tensor-mmv runs/*.csv                            one summary table
  tensor-mmv data.npy --method paper               the paper's Algorithm 1, with lam from its path

exit status: 0 done, 2 bad input or usage, 1 another failure, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see {PROGRAM} --help)\n")


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, not {text!r}")
    return int(text)


def _range(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", text)
    if not match or int(match[1]) > int(match[2]):
        raise argparse.ArgumentTypeError(f"give the least and the most K, as in 5:20, not {text!r}")
    return int(match[1]), int(match[2])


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

    add = parser.add_argument_group(
        "reading",
        "For the file of --uncertainty, --known or --library, put that name before the\n"
        "flag, as in --library-key NAME.",
    ).add_argument
    for name, options in _READING.items():
        add(f"--{name}", **options)
        for given in GIVEN:
            add(f"--{given}-{name}", **options).help = argparse.SUPPRESS

    add = parser.add_argument_group("estimating").add_argument
    add(
        "--method",
        choices=["auto", "paper"],
        default="auto",
        help="auto (default) has nothing to tune; paper is Algorithm 1",
    )
    add(
        "--model",
        choices=["nmf", "gmm", "lda"],
        default="nmf",
        help="count NMF components (default), Gaussian clusters or topics",
    )
    add("--k-range", type=_range, metavar="A:B", help="K is known to lie from A to B, as in 5:20")
    add("--no-clean", action="store_true", help="repair no codes, spikes, saturation or transforms")
    add("--lam", type=float, help="the penalty of --method paper (default: from the path)")
    add("--whiten", action="store_true", help="make --method paper leave out Gaussian sources")
    add("--eps", type=float, help="the row norm above which --method paper counts a feature")
    add("--solver", metavar="NAME", help="native (default), or a cvxpy solver such as SCS")
    add("--allow-large", action="store_true", help="let a conic solver start a very slow solve")
    add("--scheduler", metavar="ADDRESS", help="count and weigh on this dask.distributed cluster")

    add = parser.add_argument_group("what you know").add_argument
    add("--uncertainty", metavar="FILE", help="a standard deviation for every value of the data")
    add("--known", metavar="FILE", help="profiles that are certainly present; they stay fixed")
    add("--library", metavar="FILE", help="profiles that may be present; those that are, are named")
    add("--closure", action="store_true", help="the weights are proportions, which sum to 1")
    add("--project", metavar="DIR", help="weigh the samples with the components that --out wrote")

    add = parser.add_argument_group("output").add_argument
    add("--out", type=Path, metavar="DIR", help="write the page, tables, figure and JSON to DIR")
    add("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    add("--plot", type=Path, metavar="OUT", help="draw the evidence to a .png, .pdf or .svg file")
    add("--report", type=Path, metavar="OUT", help="show each plausible K on one .html page")
    add("--factors", type=Path, metavar="DIR", help="fit NMF at K; write DIR/W.csv and DIR/H.csv")
    add(
        "--k",
        type=_count,
        metavar="N",
        help="the K to fit, in place of the estimate",
    )
    add(
        "--loss",
        choices=["auto", "frobenius", "kl"],
        default="auto",
        help="what NMF minimises (default: auto, which chooses how to weigh the entries)",
    )
    add("--seed", type=int, default=0, metavar="N", help="try other starts than those of 0")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    args = parser.parse_intermixed_args(argv)
    if bool(args.files) == bool(args.demo):
        parser.error("give either a FILE (- for standard input) or --demo swimmer")
    if "" in (args.uncertainty, args.known, args.library, args.project):
        parser.error("--uncertainty, --known, --library and --project take a name")
    asked = [name for name, value in vars(args).items() if value != parser.get_default(name)]
    for name in asked:
        flag, given = "--" + name.replace("_", "-"), name.partition("_")[0]
        if args.project and name in _FITTING:
            parser.error(f"--project fits nothing anew, so it does not go with {flag}")
        if given in GIVEN and given not in asked:
            parser.error(f"{flag} applies to the file of --{given}")
    if input_paths(args).count("-") > 1 or (args.uncertainty == "-" and len(args.files) > 1):
        parser.error("standard input can be read only once")
    if args.demo and any(getattr(args, name) not in (None, []) for name in READING):
        parser.error("the reading options apply to a FILE, not to --demo")
    if args.plot and args.plot.suffix.lower() not in PLOT_SUFFIXES:
        parser.error(f"--plot takes a name that ends in .png, .pdf or .svg, not {args.plot}")
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        parser.error(f"--report takes a name that ends in .html, not {args.report}")
    for name in _DECOMPOSING:
        if getattr(args, name) and args.model != "nmf":
            parser.error(f"--{name} fits NMF, so it does not go with --model {args.model}")
    for name in ("k", "loss", "seed"):
        if name in asked and not decomposes(args):
            parser.error(f"--{name} applies to a fit: give --out, --report or --factors")
    if args.uncertainty and (args.method, args.model) != ("auto", "nmf"):
        parser.error("--uncertainty applies only to the default method and model")
    if args.uncertainty and args.loss == "kl":
        parser.error("--uncertainty sets the loss to least squares, so it cannot be --loss kl")
    return args


def decomposes(args: argparse.Namespace) -> bool:
    """Whether the run makes a decomposition, which all its outputs then show."""
    return any(getattr(args, name) for name in _DECOMPOSING)


def input_paths(args: argparse.Namespace) -> list[str]:
    return [*args.files, *filter(None, (getattr(args, name) for name in (*GIVEN, "project")))]


def for_one_file(args: argparse.Namespace, path: str | None) -> list[str]:
    """The command that treats ``path`` as ``args`` does, but without ``--k`` and the outputs."""
    words = [PROGRAM]
    if path is not None:
        words.append(f"./{path}" if path.startswith("-") and path != "-" else path)
    defaults = vars(build_parser().parse_args([]))
    for name, default in defaults.items():
        flag, value = "--" + name.replace("_", "-"), getattr(args, name)
        if value == default or name in _NOT_REPEATED:
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
            continue
        for item in value if isinstance(value, list) else [value]:
            text = ":".join(map(str, item)) if isinstance(item, tuple) else str(item)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
