"""10x Genomics count matrices: a folder of three files, or one HDF5 file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..decoding import as_utf8
from ..detect import tenx_name_files
from ..matrix import Options, Stored
from ..names import catalogue, choose, clean_names
from ..source import ReadError, Source
from ..stores import sparse_values, texts
from . import matrix_market

_CONVENTION = "columns", "10x stores one cell per column"
_GENES = "Gene Expression"


def read(source: Source, options: Options) -> Stored:
    """Read a folder, or the matrix file of one."""
    assert source.path is not None
    found = sorted(source.path.glob("*matrix.mtx*")) if source.path.is_dir() else [source.path]
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise ReadError(f"the folder holds several matrices. Name one of its files: {names}.")
    if not (lists := tenx_name_files(found[0])):
        raise ReadError("the 10x folder lacks barcodes.tsv, or features.tsv (or genes.tsv).")
    features, barcodes = (_lines(path, options) for path in lists)
    stored = matrix_market.read(source if source.path in found else Source.at(found[0]), options)
    stored.format, stored.convention, stored.files = "10x folder", _CONVENTION, [*lists, *found]
    stored.row_names = clean_names(fields[min(1, len(fields) - 1)] for fields in features)
    stored.column_names = clean_names(fields[0] for fields in barcodes)
    if stored.values.shape != (len(features), len(barcodes)):
        raise ReadError(
            f"the matrix is {' × '.join(map(str, stored.values.shape))}, but {lists[0].name} "
            f"has {len(features)} lines and {lists[1].name} has {len(barcodes)}."
        )
    if all(len(fields) > 2 for fields in features):
        _keep_one_type(stored, [fields[2] for fields in features], options.key)
    return stored


def matrix_groups(root: Any) -> dict[str, Any]:
    """The groups that hold a matrix: ``matrix``, or before Cell Ranger 3 one for each genome."""
    parts = ("barcodes", "data", "indices", "indptr", "shape")
    groups = ((name, root.get(name)) for name in root)
    return {n: g for n, g in groups if hasattr(g, "keys") and all(part in g for part in parts)}


def read_groups(groups: dict[str, Any], source: Source, options: Options) -> Stored:
    shapes = {name: tuple(map(int, group["shape"][:])) for name, group in groups.items()}
    typed = "matrix" in groups and "features" in groups["matrix"]
    key = "matrix" if typed else choose(shapes, options.key, "genome")
    group = groups[key]
    values = sparse_values(group, shapes[key], "csc", "columns", source, options)
    genes = texts(group["features/name" if typed else "gene_names"])
    stored = Stored(values, "10x HDF5", genes, texts(group["barcodes"]), key, _CONVENTION)
    if typed and "feature_type" in group["features"]:
        asked = None if options.key == key else options.key
        _keep_one_type(stored, texts(group["features/feature_type"]), asked)
    return stored


def _lines(path: Path, options: Options) -> list[list[str]]:
    text = as_utf8(Source.at(path).read(10, "Loading its names"), options.encoding)[0].decode()
    return [line.split("\t") for line in text.splitlines() if line.strip()]


def _keep_one_type(stored: Stored, types: list[str], key: str | None) -> None:
    """Genes, antibodies and peaks share one matrix but not one scale. Genes are the default."""
    shapes = {name: (n, stored.values.shape[1]) for name, n in Counter(types).items()}
    if len(shapes) == 1 and key is None:
        return
    stored.key = choose(shapes, key or (_GENES if _GENES in shapes else None), "feature type")
    stored.keep(0, np.array(types) == stored.key)
    if others := {name: shape for name, shape in shapes.items() if name != stored.key}:
        stored.notes.append(f"Left out the other feature types; see --key: {catalogue(others)}.")
