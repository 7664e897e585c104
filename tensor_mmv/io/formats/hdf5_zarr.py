"""HDF5 and Zarr: one array, AnnData's or 10x's layout, or a dataset chosen among several."""

from typing import Any

from ..matrix import Options, Stored, name_axes
from ..names import choose
from ..source import Source
from ..stores import arrays, is_matrix, node_values, open_store, shape_of, texts
from . import h5ad, tenx


def read(source: Source, options: Options) -> Stored:
    with open_store(source) as root:
        kind = "Zarr" if source.on_disk and source.on_disk.is_dir() else "HDF5"
        if is_matrix(root):
            return Stored(node_values(root, source, options), kind)
        if "obs" in root and "var" in root:
            return h5ad.read_root(
                root, "h5ad" if kind == "HDF5" else "AnnData Zarr", source, options
            )
        if genomes := tenx.matrix_groups(root):
            return tenx.read_groups(genomes, source, options)
        nodes = dict(arrays(root))
        shapes = {name: shape_of(node) for name, node in nodes.items() if _is_numeric(node)}
        key = choose(shapes, options.key and options.key.strip("/"), "numeric dataset")
        stored = Stored(node_values(nodes[key], source, options), kind, key=key)
        lists = {
            name: texts(node)
            for name, node in nodes.items()
            if name not in shapes and node.shape in [(size,) for size in shapes[key]]
            if node.dtype.kind in "SUTO"
        }
        name_axes(stored, lists)
        if key == "matrix" and "row_attrs" in root and "col_attrs" in root:
            stored.convention = "columns", "a loom file's columns are cells"
        return stored


def _is_numeric(node: Any) -> bool:
    return not hasattr(node, "shape") or node.dtype.kind in "biufc"
