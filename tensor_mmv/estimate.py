"""The front door: check the arguments once, then hand the data to one method."""

import operator
from typing import Any

import numpy as np

from .data.blocks import Rows
from .data.inputs import as_rows
from .data.uncertainty import as_uncertainty
from .result import Estimate, named

_CHOICES = {"method": ("auto", "paper"), "model": ("nmf", "gmm", "lda")}


def estimate_k(
    X: Any,
    *,
    method: str = "auto",
    model: str = "nmf",
    k_range: tuple[int, int] | None = None,
    clean: bool = True,
    uncertainty: Any = None,
    lam: float | None = None,
    whiten: bool = False,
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
        ``"auto"`` has nothing to tune. ``"paper"`` is Liu's Algorithm 1: the number
        of rows of norm above ``eps`` in the minimiser of ½‖M̂₂ − M̂₂X‖² + ``lam`` Σᵢ‖Xᵢ‖.
    model
        What to count: ``"nmf"`` components, ``"gmm"`` spherical clusters or ``"lda"`` topics.
    k_range
        The least and the greatest K that you hold possible, both included. The probabilities are
        then those given that K lies between. For the default method and model only.
    clean
        Whether to repair codes for missing, spikes, saturation and transforms first. ``cleaning``
        in the result lists what was done. For the default method and model only.
    uncertainty
        A standard deviation for every entry. For the default method and model only.
    lam, whiten, eps, solver, allow_large
        For ``method="paper"`` only: see :func:`tensor_mmv.paper.algorithm_1`.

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
    check_switch(whiten, "whiten")
    given = {"lam": lam, "whiten": whiten or None, "eps": eps, "solver": solver}
    given["allow_large"] = allow_large or None
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if method == "paper" and model != "nmf":
        raise ValueError(f"The paper's method covers only the model 'nmf', not {model!r}.")
    if method != "paper" and options:
        shown = ", ".join(f"{name} (--{name.replace('_', '-')})" for name in options)
        raise ValueError(
            f"{shown} applies only to method='paper' (--method paper); "
            "the default method has nothing to tune."
        )
    check_switch(clean, "clean")
    if (method, model) == ("auto", "nmf"):
        from .counting import Counted

        k_range = None if k_range is None else checked_range(k_range, "k_range")
        rows = as_rows(X)
        U = None if uncertainty is None else as_uncertainty(uncertainty, rows)
        return Counted.of(rows, k_range, clean, U).estimate
    for name, extra in (("k_range (--k-range)", k_range), ("uncertainty", uncertainty)):
        if extra is not None:
            raise ValueError(f"{name} applies only to the default method and model.")
    rows = as_rows(X)
    return named(_run(rows, method, model, options), rows.feature_names)


def check_switch(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")


def checked_range(k_range: Any, name: str) -> tuple[int, int]:
    try:
        low, high = map(operator.index, k_range)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be two whole numbers, such as (5, 20), not {k_range!r}."
        ) from None
    if not 0 <= low <= high:
        raise ValueError(f"{name} must have 0 ≤ least ≤ greatest, but it is {low} to {high}.")
    return low, high


def _run(rows: Rows, method: str, model: str, options: dict[str, Any]) -> Estimate:
    """Import only the method that is asked for, so that the command starts quickly."""
    if method == "paper":
        from .paper import algorithm_1

        return algorithm_1(rows, **options)
    from .latent import estimate_gmm, estimate_lda

    return estimate_gmm(rows) if model == "gmm" else estimate_lda(rows)
