"""A standard deviation for every entry of the data, checked against them."""

from typing import Any

import numpy as np

from .blocks import Rows
from .inputs import as_rows


def as_uncertainty(uncertainty: Any, rows: Rows, X: np.ndarray) -> np.ndarray:
    """An array like ``X``, the values of ``rows``. Where those are missing, it is infinite.

    One number serves all entries, and one for each feature all samples. Names are matched.
    """
    try:
        if np.ndim(uncertainty) < 2 and not hasattr(uncertainty, "feature_names"):
            labels = getattr(uncertainty, "index", None) if hasattr(uncertainty, "iloc") else None
            values = np.atleast_2d(np.asarray(uncertainty, dtype=np.float64))
            stated = Rows(values, None if labels is None else tuple(map(str, labels)))
            shapes = [(1, 1), (1, X.shape[1])]
        else:
            stated, shapes = as_rows(uncertainty, min_samples=1), [X.shape]
        U = stated.load()
    except (TypeError, ValueError) as error:
        raise ValueError(f"uncertainty is no table of numbers: {error}") from error
    U = U.toarray() if stated.is_sparse else U
    for axis, (theirs, ours) in enumerate(
        [(stated.sample_names, rows.sample_names), (stated.feature_names, rows.feature_names)]
    ):
        if theirs and ours and theirs != ours and len(set(theirs)) == len(theirs):
            place = {name: i for i, name in enumerate(theirs)}
            if lacking := [name for name in ours if name not in place]:
                if len(lacking) < len(ours):
                    raise ValueError(
                        f"uncertainty lacks {('sample', 'feature')[axis]} {lacking[0]!r}."
                    )
            else:
                U = U.take([place[name] for name in ours], axis)
    if U.shape not in shapes:
        raise ValueError(
            f"uncertainty is {U.shape[0]} × {U.shape[1]}, but the data are {X.shape[0]} samples × "
            f"{X.shape[1]} features. It must hold one standard deviation for each value."
        )
    U = np.where(np.isnan(X), np.inf, U)
    if not (U > 0).all():
        i, j = np.argwhere(~(U > 0))[0]
        what = "missing (NaN)" if np.isnan(U[i, j]) else "zero" if U[i, j] == 0 else "negative"
        sample, feature = (
            repr(names[at]) if names else at
            for names, at in ((rows.sample_names, i), (rows.feature_names, j))
        )
        raise ValueError(
            f"uncertainty must be above zero, but it is {what} at sample {sample}, feature "
            f"{feature}. {np.sum(~(U > 0))} of its values are not above zero."
        )
    return U
