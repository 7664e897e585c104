"""Hand a matrix to a dask.distributed cluster."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ..data.blocks import BLOCK_ENTRIES
from ..io.source import MissingExtraError, import_extra

_CHUNK_ENTRIES = 8 * BLOCK_ENTRIES  # 128 MB, the size of chunk that Dask recommends.
_CONNECT_SECONDS = 5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Make the cluster at ``address`` the one on which Dask arrays are computed."""
    try:
        distributed = import_extra("distributed", "dask")
    except MissingExtraError as error:
        raise MissingExtraError(f"--scheduler: {error}") from error
    # After Ctrl-C or a lost scheduler these log tracebacks. The cause is raised as well.
    for name in ("asyncio", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"cannot reach a Dask scheduler at {address} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from error
    with client:
        if not client.nthreads():
            warnings.warn("The cluster has no workers yet; waiting for one.", stacklevel=1)
        yield client


def as_dask(values: Any) -> Any:
    """``values`` in chunks of whole samples.

    A matrix on disk travels as its path, and each worker reads its own chunks.
    """
    import dask.array

    n, f = values.shape
    head = values[: max(1, BLOCK_ENTRIES // (8 * f))]
    is_sparse = sparse.issparse(head)
    per_row = max(1.0, head.nnz / head.shape[0]) if is_sparse else f
    meta = (sparse.csr_array if is_sparse else np.zeros)((0, 0), dtype=values.dtype)
    rows = min(n, max(1, int(_CHUNK_ENTRIES / per_row)))
    return dask.array.from_array(
        values, chunks=(rows, f), name=False, asarray=False, fancy=False, meta=meta
    )
