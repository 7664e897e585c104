"""HDF5 and Zarr: one array, a known layout (AnnData, 10x, BIOM, loom), or a chosen dataset."""

from typing import Any

from ..matrix import Options, Stored
from ..names import choose, join_labels, listed
from ..siblings import Shapes, find_pixels, name_axes
from ..source import Source
from ..stores import arrays, checked, is_matrix, open_store, read_node, shape_of, texts
from . import biom, h5ad, tenx


def read(source: Source, options: Options) -> Stored:
    with open_store(source) as root:
        kind = "Zarr" if source.path and source.path.is_dir() else "HDF5"
        if is_matrix(root):
            return read_node(root, kind, source, options)
        if "obs" in root and "var" in root:
            return h5ad.read_root(root, source, options)
        if genomes := tenx.matrix_groups(root):
            return tenx.read_groups(genomes, source, options)
        if biom.is_biom(root):
            return biom.read_root(root, source, options)
        nodes = dict(arrays(root))
        shapes = {name: shape_of(node) for name, node in nodes.items() if _kind(node) in "biufc"}
        is_loom = "matrix" in shapes and "row_attrs" in root and "col_attrs" in root
        asked = options.key.strip("/") if options.key else "matrix" if is_loom else None
        asked = f"layers/{asked}" if is_loom and f"layers/{asked}" in shapes else asked
        key = choose(shapes, asked, "numeric dataset")
        stored = read_node(nodes[key], kind, source, options)
        stored.key = key
        lists = {n: a.shape for n, a in nodes.items() if _kind(a) in "SUTO" and a.ndim == 1}
        if is_loom and key.startswith(("matrix", "layers/")):
            _describe_loom(stored, {name: nodes[name] for name in lists}, shapes)
        else:
            name_axes(stored, lists, lambda name: texts(nodes[name]))
            find_pixels(stored, shapes, lambda name: checked(nodes[name])[()])
        return stored


def _describe_loom(stored: Stored, lists: dict[str, Any], shapes: Shapes) -> None:
    def names(group: str, usual: str) -> list[str] | None:
        found = {name: texts(node) for name, node in lists.items() if name.startswith(group)}
        return found.get(group + usual) or join_labels(found)[0] or None

    stored.convention = "columns", "a loom file's columns are cells"
    stored.row_names = names("row_attrs/", "Gene")
    stored.column_names = names("col_attrs/", "CellID")
    if stored.key == "matrix" and (layers := [n for n in shapes if n.startswith("layers/")]):
        stored.notes.append(f"--key chooses another of its matrices: {listed(layers)}.")


def _kind(node: Any) -> str:
    return node.dtype.kind if hasattr(node, "shape") else "f"
