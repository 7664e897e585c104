"""The files that the command reads: the data, and the profiles and uncertainties beside it."""

from argparse import Namespace
from dataclasses import replace

from ..io import Matrix, read_matrix
from ..report.tables import as_label
from .flags import READING


def read_data(path: str | None, args: Namespace) -> Matrix:
    """The demo, if there is no ``path``."""
    if path is None:
        from ..datasets import swimmer

        values = swimmer()
        note = f"The swimmer demo: {len(values)} images (rows) of {values.shape[1]} pixels."
        return Matrix(values, None, None, [note], "demo", args.demo, "rows", 0, [])
    options = {name: getattr(args, name) for name in READING}
    return read_matrix(path, **options, lazy=True if args.scheduler else None)


def read_profiles(path: str) -> Matrix:
    """All of them, in either orientation. They may be the H.csv of an earlier result."""
    matrix = read_matrix(path, keep=True)
    rows, columns = (
        names and list(map(as_label, names))
        for names in (matrix.sample_names, matrix.feature_names)
    )
    return replace(matrix, sample_names=rows, feature_names=columns)


def read_uncertainty(path: str, data: Matrix, args: Namespace) -> Matrix:
    """A table laid out like the data's. Its names tell which of its values the data still have."""
    layout = ("header", "label_columns", "decimal", "encoding", "band_axis")
    options = {name: getattr(args, name) for name in layout}
    columns = data.feature_names if data.samples == "rows" else data.sample_names
    drop = () if columns else args.drop  # Without names, columns go by number.
    matrix = read_matrix(path, samples=data.samples, drop=drop, keep=True, **options)
    rows, features = matrix.sample_names, set(data.feature_names or ())
    if len(features.intersection(rows or ())) > len(features & set(matrix.feature_names or ())):
        return replace(
            matrix, values=matrix.values.T, sample_names=matrix.feature_names, feature_names=rows
        )
    return matrix
