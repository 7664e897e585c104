"""A standard deviation for every entry of the data, checked against them."""

from typing import Any

import numpy as np

from .blocks import Rows
from .inputs import as_table, turned
from .pairing import Names, places


def as_uncertainty(uncertainty: Any, rows: Rows) -> np.ndarray:
    """A copy in the shape of ``rows``, or one row where that serves all samples.

    It may be infinite where a value is missing. Names are matched, and tell whether the table lies
    the other way round.
    """
    n, f = rows.shape
    try:
        stated = as_table(uncertainty, "it")
    except (TypeError, ValueError) as error:
        raise ValueError(f"uncertainty is no table of numbers: {error}") from error
    if stated.shape[1] == 1 < f or _is_crosswise(stated, rows):
        stated = turned(stated)
    U = stated.load_dense("The uncertainties")
    axes = [
        ("samples", stated.sample_names, rows.sample_names),
        ("features", stated.feature_names, rows.feature_names),
    ]
    for axis, (noun, theirs, ours) in enumerate(axes):
        serves_all = stated.shape[: axis + 1] in ((1,), (1, 1))
        if theirs and ours and not serves_all:
            order = places(theirs, len(theirs), ours, len(ours), noun, "uncertainty", "the data")
            U = U.take(order, axis)
    if U.shape not in ((n, f), (1, f), (1, 1)):
        raise ValueError(
            f"uncertainty is {U.shape[0]} × {U.shape[1]}, but the data are {n} samples × "
            f"{f} features. It must hold one standard deviation for each value."
        )
    U = np.array(np.broadcast_to(U, (len(U), f)))
    if not (U > 0).all():
        missing = np.isnan(rows.load_dense("The data"))
        U[missing if len(U) == n else missing.all(axis=0, keepdims=True)] = np.inf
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
