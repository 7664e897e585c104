"""AnnData in HDF5 (.h5ad) or Zarr: the chosen matrix, and the tables that anndata reads for it."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.frames import plain_columns
from ..matrix import Options, Stored
from ..names import catalogue, choose, clean_name, clean_names, counted
from ..source import ReadError, Source, import_extra
from ..stores import arrays, is_matrix, loadable, read_node, shape_of


def read_root(root: Any, source: Source, options: Options) -> Stored:
    kind = "AnnData Zarr" if source.path and source.path.is_dir() else "h5ad"
    # Some versions of anndata write an absent X as an array without dimensions.
    paths = {"X": "X"} if "X" in root and shape_of(root["X"]) else {}
    if "layers" in root:
        paths |= {name: f"layers/{name}" for name, _ in arrays(root["layers"]) if name not in paths}
    for path in ("raw/X", "raw.X"):
        if path in root and shape_of(root[path]):
            paths.setdefault("raw", path)
    shapes = {name: shape_of(root[path]) for name, path in paths.items()}
    asked = options.key and options.key.strip("/")
    if asked and asked not in paths and asked in root:  # Such as obsm/X_pca.
        if not is_matrix(root[asked]):
            return _read_frame(root[asked], kind, asked)
        paths[asked], shapes[asked] = asked, shape_of(root[asked])
    if not paths:
        raise ReadError("this AnnData holds no matrix: it has no X and no layers.")
    key = choose(shapes, asked or ("X" if "X" in paths else None), "layer")
    path = paths[key]
    stored = read_node(root[path], kind, source, options)
    stored.key, stored.convention = key, ("rows", "AnnData's rows are observations")
    if path == "X" or path.startswith(("layers", "raw", "obsm")):
        obs = _table(root["obs"])
        stored.row_names, stored.annotations = clean_names(obs.index), _columns(obs)
    if path == "X" or path.startswith(("layers", "raw")):
        var = _table(root[path[:4] + "var" if path.startswith("raw") else "var"])
        stored.column_names = clean_names(var.index)
    if len(shapes) > 1 and not asked:
        others = {name: shape for name, shape in shapes.items() if name != key}
        stored.notes.append(f"--key chooses another of its matrices: {catalogue(others)}.")
    return stored


def _read_frame(node: Any, kind: str, key: str) -> Stored:
    """The columns of numbers of a data frame, such as proteins in obsm."""
    if node.attrs.get("encoding-type") != "dataframe":
        held = {f"{key}/{name}": shape_of(part) for name, part in arrays(node)}
        raise ReadError(f"{key} is a group, not a matrix. It holds: {catalogue(held)}.")
    frame = _table(node)
    names, everything = clean_names(frame.index), _columns(frame)
    columns = {name: column for name, column in everything.items() if column.dtype != object}
    others = [repr(name) for name in everything if name not in columns]
    if not columns:
        raise ReadError(f"the data frame {key} has no column of numbers.")
    notes = [f"Left out {counted('column', others)}: not numbers."] * bool(others)
    return Stored(np.column_stack([*columns.values()]), kind, names, [*columns], key, notes=notes)


def _table(node: Any) -> pd.DataFrame:
    anndata = import_extra("anndata", "anndata")
    for _, part in [("", node)] if is_matrix(node) else arrays(node):
        loadable(part)
    try:
        table = anndata.io.read_elem(node)
    except Exception as error:
        if type(error).__name__ != "IORegistryError":  # anndata does not export it.
            raise
        raise ReadError(
            "it was written by a newer anndata than the one installed. "
            "Run pip install --upgrade anndata."
        ) from error
    if isinstance(table, np.ndarray):  # Before anndata 0.7, a table was one array of records.
        return pd.DataFrame(index=table[next(iter(table.dtype.names or ()))])
    return table


def _columns(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    return {
        clean_name(name): np.array(clean_names(column), object)
        if column.dtype == object
        else column
        for name, column in plain_columns(frame).items()
    }
