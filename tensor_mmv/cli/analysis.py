"""From the flags to the steps of the library: one count, and at most one fit."""

import logging
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ..data.inputs import as_rows
from ..estimate import Counted, count, estimate_k
from ..io import Matrix
from ..result import Estimate

if TYPE_CHECKING:
    from ..decomposition.model import Model

_PAPER = ("lam", "whiten", "eps", "solver", "allow_large")
_log = logging.getLogger(__name__)


def counted_of(read: Mapping[str, Matrix], args: Namespace) -> Counted:
    """The count of a run that makes no decomposition."""
    X = _placed(read["X"], args)
    if estimate := _other_estimate(X, args):
        from ..cleaning import Cleaning

        return Counted(as_rows(X), Cleaning(), None, estimate)
    return count(as_rows(X), args.k_range, not args.no_clean, read.get("uncertainty"))


def model_of(read: Mapping[str, Matrix], args: Namespace) -> "Model":
    """The count of a run that makes one. The fit sees the data as the count did."""
    from ..decomposition.pipeline import build_model

    X, given = _placed(read["X"], args), {name: M for name, M in read.items() if name != "X"}
    estimate = _other_estimate(X, args)
    clean = not (args.no_clean or estimate)
    model = build_model(
        X, args.k_range, args.loss, clean, closure=args.closure, k=args.k, seed=args.seed, **given
    )
    return replace(model, counted=replace(model.counted, estimate=estimate)) if estimate else model


def _placed(matrix: Matrix, args: Namespace) -> Matrix:
    _log.info("estimating K from %d samples × %d features", *matrix.shape)
    if not args.scheduler:
        return matrix
    from .cluster import as_dask

    return replace(matrix, values=as_dask(matrix.values))


def _other_estimate(X: Matrix, args: Namespace) -> Estimate | None:
    """By a method or model that the flags ask for in place of the default. Those clean nothing."""
    options = {name: getattr(args, name) for name in _PAPER}
    is_tuned = any(value is not None and value is not False for value in options.values())
    if (args.method, args.model) == ("auto", "nmf") and not is_tuned:
        return None
    return estimate_k(X, method=args.method, model=args.model, k_range=args.k_range, **options)
