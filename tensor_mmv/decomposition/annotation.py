"""A result, stored in an AnnData as scanpy's tools store theirs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..data.blocks import as_block
from ..data.inputs import as_rows
from ..data.pairing import counts_from, groups, places
from ..subspace.linalg import stored
from .model import Inputs

_LOOKED_AT = 100  # Samples.


def weights_of(
    adata: Any, inputs: Inputs, weights: np.ndarray, transform: Callable[[Any], np.ndarray]
) -> np.ndarray:
    """The fitted ``weights`` if the cells are those that were fitted, and else their projection.

    Their X may have been normalised since. Cells that are only numbered could be anyone's, so
    they are projected too wherever that can be done.
    """
    cells, names, n = list(map(str, adata.obs_names)), inputs.sample_names, inputs.shape[0]
    if names is None or counts_from(0, cells):
        if len(cells) == n and not _can_project(adata, inputs):
            return weights
    elif sum(len(group.targets) for group in groups(names, cells)) == len(cells):
        return weights[places(names, n, cells, len(cells), "samples", "the fit", "the AnnData")]
    if adata.X is not None and not _can_project(adata, inputs):
        raise ValueError(
            "The AnnData has cells that were not decomposed, and its X does not hold counts as the "
            "fitted data did. Put the counts in X, or pass their layer to transform."
        )
    return transform(adata)


def feature_places(adata: Any, inputs: Inputs) -> np.ndarray:
    """Of each of its features in the fit; −1 if it was not fitted."""
    genes, sides = list(adata.var_names), ("the fit", "the AnnData")
    ours = inputs.feature_names, inputs.shape[1]
    return places(*ours, genes, len(genes), "features", *sides, complete=False)


def _can_project(adata: Any, inputs: Inputs) -> bool:
    if adata.X is None:
        return False
    values = stored(as_block(as_rows(adata, min_samples=1).values[:_LOOKED_AT]))
    return not (inputs.are_counts and (np.nan_to_num(values) % 1).any())
