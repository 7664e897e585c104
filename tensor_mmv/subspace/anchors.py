"""Support recovery: the few features that represent all the others.

This is the paper's self-representation M = MX, taken inside the signal subspace and solved by
forward selection, which needs no condition on W beyond its rank.
"""

import numpy as np


def select_anchors(loadings: np.ndarray, count: int, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Choose ``count`` rows of ``loadings``, one at a time, to represent the rest.

    ``loadings`` has a row for each feature, whose entries have the standard error ``noise``. Each
    step takes the feature with the largest unexplained part for its size. Size is measured along
    the axis of the features' cone, so that is an extreme ray: the purest feature of a component
    not yet marked (successive projection). Features lost in the noise count as no smaller than it.

    Returns the anchors, and the norm of what each explained: the group penalty below which it pays
    to add that row.
    """
    residual = np.array(loadings, dtype=np.float64)
    width = residual.shape[1]
    blur = noise * (np.sqrt(width) + np.sqrt(2 * np.log(len(residual))))
    norms = np.linalg.norm(residual, axis=1)
    axis = (1 / (norms + blur)) @ residual
    along = residual @ axis / max(float(np.linalg.norm(axis)), 1e-300)
    size = np.maximum(along, norms / (2 * np.sqrt(width))) + blur
    anchors, penalties = np.empty(count, dtype=np.intp), np.empty(count)
    for step in range(count):
        norms = np.sqrt(np.einsum("ij,ij->i", residual, residual))
        merit = norms / size
        merit[anchors[:step]] = -1
        anchors[step] = merit.argmax()
        direction = residual[anchors[step]] / max(norms[anchors[step]], 1e-300)
        explained = residual @ direction
        penalties[step] = np.linalg.norm(explained)
        residual -= np.outer(explained, direction)
    return anchors, penalties
