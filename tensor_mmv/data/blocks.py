"""A matrix as blocks of samples: the one way in which the mathematics reads data.

Every pass is ``rows.reduce(summarize, merge)``. Arrays in memory, sparse matrices, files and Dask
arrays differ only in where the blocks come from and where ``summarize`` runs.
"""

import logging
import mmap
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

import numpy as np
from scipy import sparse

from ..errors import require_memory
from ..threads import streamed

Block: TypeAlias = Any
"""Consecutive samples in float64: a NumPy array, or a SciPy ``csr_array``. Never write to one."""

T = TypeVar("T")

BLOCK_ENTRIES = 2**21  # 16 MB: large enough for BLAS to reach full speed, small beside any input.
CACHE_ENTRIES = 2**18
_FEWEST_CACHED_LINES = 256
_MOST_THREADS = 4  # Each holds a block, and its copies.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rows:
    """Samples by features, with the features' names if they have any.

    ``values`` is a Dask array, or anything with ``shape`` whose row slices are arrays or sparse
    matrices. :func:`tensor_mmv.data.inputs.as_rows` builds one from what a user passes.
    """

    values: Any
    feature_names: tuple[str, ...] | None = None
    sample_names: tuple[str, ...] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.values.shape[0]), int(self.values.shape[1])

    @property
    def is_sparse(self) -> bool:
        head = self.values._meta if is_dask(self.values) else self.values[:1]
        return bool(sparse.issparse(head))

    def reduce(self, summarize: Callable[[Block, int], T], merge: Callable[[T, T], T]) -> T:
        """One pass: merge ``summarize(block, index of its first sample)`` over all blocks.

        Neighbours are merged, the earlier one first. Both functions may run in other threads or
        processes, and more than once. So they must be picklable, and leave their arguments alone.
        """
        if is_dask(self.values):
            return _reduce_dask(self.values, summarize, merge)
        return _reduce_local(self.values, 0, summarize, merge)

    def load(self) -> Block:
        """The whole matrix in memory; sparse stays sparse."""
        values = self.values
        if not self.is_sparse and not (type(values) is np.ndarray and values.dtype == np.float64):
            n, f = self.shape
            require_memory(8.0 * n * f, f"Loading {n} × {f} values", "Use fewer rows or columns.")
        if is_dask(values):
            return as_block(values.compute())
        return as_block(values if sparse.issparse(values) else values[:])

    def load_dense(self, what: str, copies: int = 1) -> np.ndarray:
        """The whole matrix as an array, if so many ``copies`` fit. Messages call it ``what``."""
        n, f = self.shape
        require_memory(8.0 * copies * n * f, f"{what}, as {n} × {f} values,", "Use fewer.")
        return np.asarray(dense(self.load()))

    def picked(self, samples: np.ndarray) -> Block:
        """These ``samples``, whose numbers rise, in one pass."""
        return stacked(self.reduce(partial(_picked, samples), add))

    @property
    def width(self) -> float:
        """About how many values a sample stores."""
        (n, f), values = self.shape, self.values
        if not self.is_sparse:
            return f
        head = values if sparse.issparse(values) else values[: min(n, 1 + BLOCK_ENTRIES // (8 * f))]
        head = head.compute() if is_dask(head) else head
        return float(max(head.nnz / head.shape[0], 1))


def is_dask(values: Any) -> bool:
    return hasattr(values, "__dask_graph__")


def dense(block: Block) -> np.ndarray:
    """A small piece of the data as an array."""
    return block.toarray() if sparse.issparse(block) else block


def stacked(blocks: list[Block]) -> Block:
    """Dense or sparse, as the first is."""
    if sparse.issparse(blocks[0]):
        return sparse.vstack(blocks, "csr")
    return np.vstack([dense(block) for block in blocks])


def seeded(samples: int | np.ndarray, count: int) -> np.ndarray:
    """A draw of ``count`` of the ``samples``, in rising order, that is the same in every run."""
    return np.sort(np.random.default_rng(0).choice(samples, count, replace=False))


def part_of(samples: np.ndarray, block: Block, start: int) -> Block:
    """Those of the rising ``samples`` that lie in a block whose first sample is ``start``."""
    first, last = np.searchsorted(samples, [start, start + block.shape[0]])
    return block[samples[first:last] - start]


def as_block(values: Any) -> Block:
    """``values`` in float64, without a copy where it already is. Masked entries become NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if not sparse.issparse(values):
        return np.asarray(values, dtype=np.float64)
    block = sparse.csr_array(values, dtype=np.float64)
    if not block.has_canonical_format:
        block = block.copy()
        block.sum_duplicates()
    return block


def slices(length: int, width: int, *, in_cache: bool = False) -> Iterator[slice]:
    """Cut ``length`` lines of ``width`` entries into pieces the size of a block.

    With ``in_cache``, each is small enough to stay in the processor's cache.
    """
    entries, fewest = (CACHE_ENTRIES, _FEWEST_CACHED_LINES) if in_cache else (BLOCK_ENTRIES, 1)
    step = max(fewest, entries // max(width, 1))
    return (slice(start, start + step) for start in range(0, length, step))


def _picked(samples: np.ndarray, block: Block, start: int) -> list[Block]:
    return [part_of(samples, block, start)]


def _reduce_local(
    values: Any, offset: int, summarize: Callable[[Block, int], T], merge: Callable[[T, T], T]
) -> T:
    values = sparse.csr_array(values) if sparse.issparse(values) else values
    step = max(1, int(BLOCK_ENTRIES / Rows(values).width))
    threads = _MOST_THREADS if values.shape[0] > step else 1
    blocks = _blocks(values, step)
    with closing(streamed(lambda b: summarize(b[0], offset + b[1]), blocks, threads)) as summaries:
        return reduce(merge, summaries)


def _blocks(values: Any, step: int) -> Iterator[tuple[Block, int]]:
    n = values.shape[0]
    for start in range(0, n, step):
        if n > step:
            _log.info("reading samples: %d%%", 100 * start // n)
        yield as_block(values[start : start + step]), start
        release_pages(values)


def release_pages(values: Any) -> None:
    """Let go of a read-only memory map's pages, which would otherwise add up to the whole file."""
    if isinstance(values, np.memmap) and values.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        handle = getattr(values, "_mmap", None)
        if handle is not None:
            handle.madvise(mmap.MADV_DONTNEED)


def _reduce_dask(
    values: Any, summarize: Callable[[Block, int], T], merge: Callable[[T, T], T]
) -> T:
    from dask.delayed import delayed

    values = values.rechunk({1: -1})
    sizes = values.chunks[0]
    # Dask fuses this with the task that makes each chunk, so no chunk moves between workers.
    boxes = values.map_blocks(
        partial(_boxed_summary, tuple(np.cumsum((0, *sizes)).tolist()), summarize, merge),
        chunks=(1, 1),
        meta=np.empty((0, 0), dtype=object),
        name=f"summarize-{uuid4().hex}",
    )
    parts = [box[0, 0] for box, size in zip(boxes.to_delayed().ravel(), sizes, strict=True) if size]
    while len(parts) > 1:
        pairs = [parts[i : i + 2] for i in range(0, len(parts), 2)]
        parts = [delayed(merge)(*pair) if len(pair) == 2 else pair[0] for pair in pairs]
    return parts[0].compute()


def _boxed_summary(
    starts: tuple[int, ...],
    summarize: Callable[[Block, int], T],
    merge: Callable[[T, T], T],
    chunk: Any,
    block_id: tuple[int, int] = (0, 0),
) -> np.ndarray:
    box = np.empty((1, 1), dtype=object)
    box[0, 0] = _reduce_local(chunk, starts[block_id[0]], summarize, merge)
    return box
