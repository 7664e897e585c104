"""HDF5 and Zarr: one array, a known layout (AnnData, 10x, BIOM, loom), or a chosen dataset."""

from typing import Any

from ..matrix import Options, Stored
from ..names import choose, join_labels, listed
from ..siblings import find_pixels, name_axes, scalars
from ..source import Source
from ..stores import arrays, checked, is_matrix, open_store, read_node, shape_of, texts
from . import biom, h5ad, tenx


def read(source: Source, options: Options) -> Stored:
    with open_store(source) as root:
        kind = "Zarr" if source.on_disk and source.on_disk.is_dir() else "HDF5"
        if is_matrix(root):
            return read_node(root, kind, source, options)
        if "obs" in root and "var" in root:
            return h5ad.read_root(
                root, "h5ad" if kind == "HDF5" else "AnnData Zarr", source, options
            )
        if genomes := tenx.matrix_groups(root):
            return tenx.read_groups(genomes, source, options)
        if biom.is_biom(root):
            return biom.read_root(root, source, options)
        nodes = dict(arrays(root))
        shapes = {name: shape_of(node) for name, node in nodes.items() if _is_numeric(node)}
        is_loom = "matrix" in shapes and "row_attrs" in root and "col_attrs" in root
        asked = options.key.strip("/") if options.key else "matrix" if is_loom else None
        asked = f"layers/{asked}" if is_loom and f"layers/{asked}" in shapes else asked
        key = choose(shapes, asked, "numeric dataset")
        stored = read_node(nodes[key], kind, source, options)
        stored.key = key
        lists = {
            name: texts(node)
            for name, node in nodes.items()
            if name not in shapes and node.shape in [(size,) for size in stored.values.shape]
            if node.dtype.kind in "SUTO"
        }
        if is_loom and key.startswith(("matrix", "layers/")):
            _describe_loom(stored, lists, [name for name in shapes if name.startswith("layers/")])
        else:
            name_axes(stored, lists)
            find_pixels(stored, {name: checked(nodes[name])[()] for name in scalars(shapes)})
        return stored


def _describe_loom(stored: Stored, lists: dict[str, list[str]], layers: list[str]) -> None:
    stored.convention = "columns", "a loom file's columns are cells"
    for attribute, group, usual in (
        ("row_names", "row", "Gene"),
        ("column_names", "col", "CellID"),
    ):
        found = {name: lists[name] for name in lists if name.startswith(f"{group}_attrs/")}
        if found:
            setattr(stored, attribute, found.get(f"{group}_attrs/{usual}") or join_labels(found)[0])
    if layers and stored.key == "matrix":
        stored.notes.append(f"--key chooses another of its matrices: {listed(layers)}.")


def _is_numeric(node: Any) -> bool:
    return not hasattr(node, "shape") or node.dtype.kind in "biufc"
