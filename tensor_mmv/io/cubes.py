"""Dense arrays as matrices. One of three dimensions is unfolded to pixels by bands."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .lazy import LazyMatrix, float_type
from .matrix import Options, Stored, check_matrix, require_dense

Opener = Callable[[], AbstractContextManager[Any]]
_CORNER = 48  # The band axis is told from a block of this many entries each way.
_FEW_BANDS = 8  # An axis shorter than this is hardly an image's width.
_AHEAD_BYTES = 2**27


def from_array(
    array: Any,
    format: str,
    options: Options,
    path: Path | None = None,
    open: Opener | None = None,
    *,
    reverse: bool = False,
    planes: bool = False,
) -> Stored:
    """A dense array as a matrix. A large one stays at its ``path``, which ``open`` opens again.

    ``reverse`` says that the file has the axes in the opposite order to that which its user sees,
    and ``planes`` that its format puts the bands first.
    """
    order = list(range(len(array.shape)))[:: -1 if reverse else 1]
    shape = tuple(array.shape[axis] for axis in order)
    check_matrix(array.dtype)
    if len(shape) > 2 and 1 in shape and sum(n != 1 for n in shape) > 1:
        require_dense((math.prod(shape), 1))
        squeezed = np.squeeze(array[(slice(None),) * len(shape)])
        return from_array(squeezed, format, options, reverse=reverse)
    if len(shape) != 3:
        check_matrix(array.dtype, shape)
        return unfold(array, order, format, options, path, open)
    band = _band_axis(array, order, planes) if options.band_axis is None else options.band_axis
    order.append(order.pop(band))
    stored = unfold(array, order, format, options, path, open)
    if options.band_axis is None:
        stored.notes.append(
            f"Unfolded the {' × '.join(map(str, shape))} array, with its "
            f"{'last' if band else 'first'} axis as the features; --band-axis N chooses another, "
            "counted from 0."
        )
    return stored


def unfold(
    array: Any,
    axes: list[int],
    format: str,
    options: Options,
    path: Path | None,
    open: Opener | None = None,
) -> Stored:
    """The array with the last of these ``axes`` as its columns, and the others as its rows."""
    *image, bands = (array.shape[axis] for axis in axes)
    shape = math.prod(image), bands
    if path and options.stays_on_disk(math.prod(shape)):
        read = partial(_slab, open or partial(nullcontext, array), axes)
        stored = Stored(LazyMatrix(path, read, shape, float_type(array.dtype)), format)
    else:
        require_dense(shape)
        stored = Stored(_slab(partial(nullcontext, array), axes, 0, shape[0], 0), format)
    if len(image) == 2:
        stored.as_image(*image)
    return stored


def _slab(open: Opener, axes: list[int], start: int, stop: int, axis: int) -> np.ndarray:
    """Pixels (axis 0) or bands (axis 1) as rows. A chunk is unpacked whole, so it is read whole."""
    with open() as array:
        cut = axes[-axis]
        width = array.shape[axes[1]] if len(axes) == 3 and not axis else 1
        first, last = start // max(1, width), -(-stop // max(1, width))
        if chunks := getattr(array, "chunks", None):
            room = _AHEAD_BYTES * array.shape[cut] // max(1, array.size * array.dtype.itemsize)
            last += min(-last % chunks[cut], room)
        index = tuple(slice(first, last) if i == cut else slice(None) for i in range(len(axes)))
        block = np.transpose(array[index], axes)
    block = block.reshape(math.prod(block.shape[:-1]), block.shape[-1])
    return block.T if axis else block[start - first * width :]


def _band_axis(array: Any, order: list[int], planes: bool) -> int:
    """The usual axis, unless the image is square without it or fewer patterns span the other."""
    first, middle, last = (array.shape[axis] for axis in order)
    if planes and not last < min(_FEW_BANDS, first, middle):
        is_last = min(first, middle, last) >= _FEW_BANDS and _is_simpler(array, order[2], order[0])
        return 2 if is_last else 0
    if first == middle != last or min(first, middle, last) < 4:
        return 0 if middle == last > first else 2
    return 0 if middle == last != first or _is_simpler(array, order[0], order[2]) else 2


def _is_simpler(array: Any, axis: int, other: int) -> bool:
    """Whether far fewer patterns span ``axis`` than the ``other``."""
    spans = [slice(max(0, (n - _CORNER) // 2), (n + _CORNER) // 2) for n in array.shape]
    block = np.nan_to_num(np.asarray(array[tuple(spans)], dtype=float), posinf=0, neginf=0)
    block /= np.abs(block).max() or 1
    shorter = min(array.shape[axis], array.shape[other], 20)
    most = max(shorter // 2, min(shorter, _FEW_BANDS) - 1)
    floors = []  # For each axis, the mean power beyond 1, 2, ... leading directions.
    for i in (axis, other):
        unfolded = np.moveaxis(block, i, 0).reshape(block.shape[i], -1)
        powers = np.linalg.eigvalsh(unfolded @ unfolded.T / unfolded.shape[1])
        floors.append([powers[:-rank].mean() + 1e-12 for rank in range(1, most + 1)])
    ratios = np.divide(floors[0], floors[1])
    return bool(ratios.min() < min(1 / 3, 1 / ratios.max()))
