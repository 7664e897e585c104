"""AnnData's layout in HDF5 (.h5ad) or Zarr. Only the chosen matrix, the names and obs are read."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..matrix import Options, Stored, require_dense
from ..names import catalogue, choose, clean_name, clean_names, counted
from ..source import ReadError, Source
from ..stores import arrays, checked, is_matrix, read_node, shape_of, texts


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
        stored.row_names = _index(obs := root["obs"])
        stored.annotations = _columns(obs, len(stored.row_names))
    if path == "X" or path.startswith(("layers", "raw")):
        stored.column_names = _index(root[path[:4] + "var" if path.startswith("raw") else "var"])
    if len(shapes) > 1 and not asked:
        others = {name: shape for name, shape in shapes.items() if name != key}
        stored.notes.append(f"--key chooses another of its matrices: {catalogue(others)}.")
    return stored


def _read_frame(frame: Any, kind: str, key: str) -> Stored:
    """The columns of numbers of a data frame, such as proteins in obsm."""
    if "column-order" not in frame.attrs:
        held = {f"{key}/{name}": shape_of(node) for name, node in arrays(frame)}
        raise ReadError(f"{key} is a group, not a matrix. It holds: {catalogue(held)}.")
    names = _index(frame)
    require_dense((len(names), 2 * len(frame.attrs["column-order"])))
    columns = {n: c for n, c in _columns(frame, len(names)).items() if c.dtype != object}
    others = [repr(n) for n in clean_names(frame.attrs["column-order"]) if n not in columns]
    if not columns:
        raise ReadError(f"the data frame {key} has no column of numbers.")
    notes = [f"Left out {counted('column', others)}: not numbers."] * bool(others)
    return Stored(np.column_stack([*columns.values()]), kind, names, [*columns], key, notes=notes)


def _index(frame: Any) -> list[str]:
    if hasattr(frame, "shape"):  # Before anndata 0.7, a table was one array of records.
        return clean_names(frame[frame.dtype.names[0]])
    return clean_names(_column(frame[clean_name(frame.attrs.get("_index", "_index"))]))


def _columns(frame: Any, size: int) -> dict[str, np.ndarray]:
    columns = {}
    for title in frame.attrs.get("column-order", ()):
        with suppress(LookupError, TypeError, ValueError):  # It is in a form that we do not know.
            columns[clean_name(title)] = _column(frame[title]).reshape(size)
    return columns


def _column(node: Any) -> np.ndarray:
    if is_matrix(node):
        return checked(node)[:] if node.dtype.kind in "biuf" else np.array(texts(node), object)
    if "categories" in node:
        return np.array([*texts(node["categories"]), ""], object)[checked(node["codes"])[:]]
    values = _column(node["values"])
    return np.where(checked(node["mask"])[:], "" if values.dtype == object else np.nan, values)
