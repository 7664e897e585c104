"""The front door: check the arguments once, then hand the data to one method."""

from dataclasses import replace
from typing import Any

from .inputs import as_rows
from .result import Estimate


def estimate_k(
    X: Any,
    *,
    method: str = "auto",
    model: str = "nmf",
    lam: float | None = None,
    eps: float | None = None,
    solver: str | None = None,
    allow_large: bool = False,
) -> Estimate:
    """Estimate the number of components of ``X``, samples by features."""
    from .paper import algorithm_1

    rows = as_rows(X)
    given = {"lam": lam, "eps": eps, "solver": solver}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    estimate = algorithm_1(rows, allow_large=allow_large, **options)
    if rows.feature_names is None:
        return estimate
    return replace(estimate, support_names=[rows.feature_names[i] for i in estimate.support])
