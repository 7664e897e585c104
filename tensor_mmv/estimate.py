"""The front door: check the arguments once, then hand the data to one method."""

import operator
from dataclasses import replace
from typing import Any

from .data.blocks import Rows
from .data.inputs import as_rows
from .result import Estimate

_CHOICES = {"method": ("auto", "paper"), "model": ("nmf", "gmm", "lda")}


def estimate_k(
    X: Any,
    *,
    method: str = "auto",
    model: str = "nmf",
    k_range: tuple[int, int] | None = None,
    lam: float | None = None,
    eps: float | None = None,
    solver: str | None = None,
    allow_large: bool = False,
) -> Estimate:
    """Estimate the number of components of ``X``.

    Parameters
    ----------
    X
        Samples by features: an array, a frame (pandas, polars, Arrow, Dask), a SciPy sparse matrix,
        an AnnData, an xarray or Dask array, an array on disk (memory map, HDF5, Zarr), or what
        :func:`read_matrix` returns.
        It is never changed. The default method accepts up to 80% of missing values (NaN).
    method
        ``"auto"`` has nothing to tune. ``"paper"`` is Liu's Algorithm 1 to the letter: the number
        of rows of norm above ``eps`` in the minimiser of ½‖M̂₂ − M̂₂X‖² + ``lam`` Σᵢ‖Xᵢ‖.
    model
        What to count: ``"nmf"`` components, ``"gmm"`` spherical clusters or ``"lda"`` topics.
    k_range
        The least and the greatest K that you hold possible, both included. The probabilities are
        then those given that K lies between. For the default method and model only.
    lam, eps, solver, allow_large
        For ``method="paper"`` only. The defaults are the paper's 10 and 1e-6, and ``"native"``;
        ``"clarabel"`` and ``"scs"`` refuse a problem too large to finish unless ``allow_large``.

    Returns
    -------
    Estimate
        The most probable K, the others that are plausible, and the evidence.

    Raises
    ------
    ValueError
        For bad input, naming the cause.

    Examples
    --------
    >>> import tensor_mmv as tm
    >>> tm.estimate_k(tm.datasets.swimmer())
    Estimate(k=16, alternatives=[], confident=True)
    """
    for name, value in (("method", method), ("model", model)):
        if value not in _CHOICES[name]:
            raise ValueError(f"Unknown {name} {value!r}: choose from {', '.join(_CHOICES[name])}.")
    given = {"lam": lam, "eps": eps, "solver": solver, "allow_large": allow_large or None}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if method == "paper" and model != "nmf":
        raise ValueError(f"method='paper' covers only model='nmf', not {model!r}.")
    if method != "paper" and options:
        shown = ", ".join(f"{name}={value!r}" for name, value in options.items())
        raise ValueError(
            f"{shown} applies only to method='paper' (--method paper); "
            "the default method has nothing to tune."
        )
    if k_range is not None:
        if (method, model) != ("auto", "nmf"):
            raise ValueError("k_range (--k-range) applies only to the default method and model.")
        options["k_range"] = _checked_range(k_range)
    rows = as_rows(X)
    estimate = _run(rows, method, model, options)
    if rows.feature_names is None:
        return estimate
    return replace(estimate, support_names=[rows.feature_names[i] for i in estimate.support])


def _checked_range(k_range: Any) -> tuple[int, int]:
    try:
        low, high = map(operator.index, k_range)
    except (TypeError, ValueError):
        raise ValueError(
            f"k_range must be two whole numbers, such as (5, 20), not {k_range!r}."
        ) from None
    if not 0 <= low <= high:
        raise ValueError(f"k_range must have 0 ≤ least ≤ greatest, but it is {low} to {high}.")
    return low, high


def _run(rows: Rows, method: str, model: str, options: dict[str, Any]) -> Estimate:
    """Import only the method that is asked for, so that the command starts quickly."""
    if method == "paper":
        from .paper import algorithm_1

        return algorithm_1(rows, **options)
    if model == "nmf":
        from .selection.method import default_count

        return default_count(rows, **options)
    from .latent import estimate_gmm, estimate_lda

    return estimate_gmm(rows) if model == "gmm" else estimate_lda(rows)
