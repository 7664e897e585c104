"""From the flags to the steps of the library: one count, and at most one fit."""

import logging
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from ..estimate import estimate_k
from ..io import Matrix
from ..result import Estimate

if TYPE_CHECKING:
    from ..decomposition.model import Model

_PAPER = ("lam", "whiten", "eps", "solver", "allow_large")
_log = logging.getLogger(__name__)


def estimate_of(read: Mapping[str, Matrix], args: Namespace) -> Estimate:
    _log.info("estimating K from %d samples × %d features", *read["X"].shape)
    options = {name: getattr(args, name) for name in ("method", "model", "k_range", *_PAPER)}
    X = placed(read["X"], args)
    return estimate_k(X, clean=not args.no_clean, uncertainty=read.get("uncertainty"), **options)


def model_of(read: Mapping[str, Matrix], args: Namespace) -> "Model":
    """The fit sees the data as the count did, and only the default method cleans them."""
    from ..decomposition.pipeline import build_model

    is_tuned = any(
        getattr(args, name) is not None and getattr(args, name) is not False for name in _PAPER
    )
    estimate = estimate_of(read, args) if args.method != "auto" or is_tuned else None
    X, given = placed(read["X"], args), {name: M for name, M in read.items() if name != "X"}
    clean = not (args.no_clean or estimate)
    _log.info("cleaning %d samples × %d features", *X.shape)
    model = build_model(
        X, args.k_range, args.loss, clean, closure=args.closure, k=args.k, seed=args.seed, **given
    )
    return replace(model, other_estimate=estimate)


def placed(matrix: Matrix, args: Namespace) -> Matrix:
    if not args.scheduler:
        return matrix
    from .cluster import as_dask

    return replace(matrix, values=as_dask(matrix.values))
