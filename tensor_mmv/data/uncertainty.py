"""A standard deviation for every entry of the data, checked against them."""

from typing import Any

import numpy as np

from .blocks import Rows
from .inputs import as_table, turned
from .pairing import Names, places


def as_uncertainty(uncertainty: Any, rows: Rows, X: np.ndarray) -> np.ndarray:
    """An array like ``X``, the values of ``rows``. Where those are missing, it is infinite.

    One number serves all entries, and one for each feature all samples. Names are matched, and
    tell whether the table lies the other way round.
    """
    try:
        stated = as_table(uncertainty, "it")
    except (TypeError, ValueError) as error:
        raise ValueError(f"uncertainty is no table of numbers: {error}") from error
    if stated.shape[1] == 1 < X.shape[1] or _is_crosswise(stated, rows):
        stated = turned(stated)
    U = stated.load()
    U = U.toarray() if stated.is_sparse else U
    axes = [
        ("samples", stated.sample_names, rows.sample_names),
        ("features", stated.feature_names, rows.feature_names),
    ]
    for axis, (noun, theirs, ours) in enumerate(axes):
        serves_all = stated.shape[: axis + 1] in ((1,), (1, 1))
        if theirs and ours and not serves_all:
            order = places(theirs, len(theirs), ours, len(ours), noun, "uncertainty", "the data")
            U = U.take(order, axis)
    if U.shape not in (X.shape, (1, X.shape[1]), (1, 1)):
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


def _is_crosswise(one: Rows, other: Rows) -> bool:
    def shared(a: Names, b: Names) -> int:
        return len({*map(str.casefold, a or ())} & {*map(str.casefold, b or ())})

    samples, features = other.sample_names, other.feature_names
    crosswise = shared(one.sample_names, features) + shared(one.feature_names, samples)
    return crosswise > shared(one.sample_names, samples) + shared(one.feature_names, features)
