"""The files that the command reads: the data, and the profiles and uncertainties beside it."""

import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..io import Matrix, read_matrix
from .flags import READING

_FLAG = re.compile(rf"(?<![\w-])--(no-|)({'|'.join(READING).replace('_', '-')})(?![\w-])")


def read_data(path: str | None, args: Namespace) -> Matrix:
    """The demo, if there is no ``path``."""
    if path is None:
        from ..datasets import swimmer

        values = swimmer()
        note = f"The swimmer demo: {len(values)} images (rows) of {values.shape[1]} pixels."
        return Matrix(values, None, None, [note], "demo", args.demo, "rows", 0, [])
    options = {name: getattr(args, name) for name in READING}
    return read_matrix(path, **options, lazy=True if args.scheduler else None)


def read_profiles(name: str, args: Namespace) -> Matrix:
    """Those of ``--known`` or ``--library``: all of them, in either orientation."""
    return _read_beside(name, args, {"keep": True})


def read_uncertainty(data: Matrix, args: Namespace) -> Matrix:
    """A table laid out like the data's. Its names tell which of its values the data still have."""
    layout = ("header", "label_columns", "decimal", "encoding", "band_axis")
    columns = data.feature_names if data.samples == "rows" else data.sample_names
    drop = () if columns else args.drop  # Without names, columns go by number.
    options = {name: getattr(args, name) for name in layout}
    options["lazy"] = True if args.scheduler else None
    matrix = _read_beside(
        "uncertainty", args, options | {"samples": data.samples, "drop": drop, "keep": True}
    )
    if set(matrix.files) == set(data.files) and matrix.key == data.key:
        raise ValueError(
            "the uncertainties are the data themselves. Choose theirs with --uncertainty-key."
        )
    return matrix


def _read_beside(name: str, args: Namespace, defaults: dict[str, Any]) -> Matrix:
    """A second file has reading flags of its own, and its messages advise those."""
    own = {flag: getattr(args, f"{name}_{flag}") for flag in READING}
    options = defaults | {flag: value for flag, value in own.items() if value not in (None, [])}
    try:
        matrix = read_matrix(getattr(args, name), **options)
    except ValueError as error:
        raise ValueError(_FLAG.sub(rf"--\1{name}-\2", str(error))) from error
    return replace(matrix, notes=[_FLAG.sub(rf"--\1{name}-\2", note) for note in matrix.notes])
