"""Run every script, and so regenerate every picture in figures/."""

import argparse
import sys
from collections.abc import Sequence

from . import (
    backends,
    bounds,
    controls,
    evidence,
    parts,
    reweighted,
    swimmer,
    swimmer_cvxpy,
    synthetic,
    tau,
)
from ._script import add_shared_flags

SCRIPTS = (
    evidence,
    parts,
    swimmer,
    synthetic,
    tau,
    controls,
    bounds,
    reweighted,
    swimmer_cvxpy,
    backends,
)


def main(argv: Sequence[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="python -m paper_repro", description=__doc__)
    add_shared_flags(parser)
    parser.parse_args(argv)
    for script in SCRIPTS:
        script.main(argv)


if __name__ == "__main__":
    main()
