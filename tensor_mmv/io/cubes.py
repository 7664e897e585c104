"""Arrays of three dimensions, unfolded to pixels by bands."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .lazy import LazyMatrix, float_type
from .matrix import Options, Stored, check_matrix, require_dense

Opener = Callable[[], AbstractContextManager[Any]]
_CORNER = 48  # The band axis is told from a block of this many entries each way.


def from_array(
    array: Any,
    format: str,
    options: Options,
    on_disk: tuple[Path, Opener] | None = None,
    *,
    reverse: bool = False,
) -> Stored:
    """A dense array as a matrix. It is left ``on_disk``, given its path and a way to open it again.

    ``reverse`` says that the file has the axes in the opposite order to that which its user sees.
    """
    shape = tuple(array.shape)[:: -1 if reverse else 1]
    if len(shape) > 2 and 1 in shape and sum(n != 1 for n in shape) > 1:
        require_dense((math.prod(shape), 1))
        squeezed = np.squeeze(array[...])
        return from_array(squeezed, format, options, reverse=reverse)
    check_matrix((0, 0) if len(shape) == 3 else shape, array.dtype)
    if len(shape) == 2:
        return Stored(array.T if reverse else array, format)

    order = [2, 1, 0] if reverse else [0, 1, 2]
    band = _band_axis(array, order) if options.band_axis is None else options.band_axis % 3
    height, width = (n for axis, n in enumerate(shape) if axis != band)
    axes = (*(order[axis] for axis in range(3) if axis != band), order[band])
    size = height * width, shape[band]
    values: Any
    if on_disk:
        values = LazyMatrix(_Slabs(*on_disk, axes), size, float_type(array.dtype))
    else:
        require_dense(size)
        values = np.transpose(array[...], axes).reshape(size)
    stored = Stored(values, format)
    as_image(stored, height, width)
    if options.band_axis is None:
        stored.notes.append(
            f"Unfolded the {' × '.join(map(str, shape))} array, with its "
            f"{'last' if band else 'first'} axis as the features; read_matrix's band_axis "
            "chooses another."
        )
    return stored


def as_image(stored: Stored, height: int, width: int) -> None:
    stored.image_shape = height, width
    stored.convention = "rows", f"the pixels of a {height} × {width} image, line after line"


def _band_axis(array: Any, order: list[int]) -> int:
    """The last axis, unless the image is square without it or far fewer patterns span the first."""
    first, middle, last = (array.shape[axis] for axis in order)
    if first == middle != last or min(first, middle, last) < 4:
        return 0 if middle == last > first else 2
    if middle == last != first:
        return 0
    return 0 if has_bands_first(array, order) else 2


def has_bands_first(array: Any, order: list[int]) -> bool:
    """Whether far fewer patterns span the first axis, in that ``order``, than the last."""
    first, _, last = (array.shape[axis] for axis in order)
    spans = [slice(max(0, (n - _CORNER) // 2), (n + _CORNER) // 2) for n in array.shape]
    block = np.transpose(np.asarray(array[tuple(spans)], dtype=float), order)
    block = np.nan_to_num(block, posinf=0, neginf=0)
    block /= np.abs(block).max() or 1
    rank = min(first, last, 20) // 2

    def floor(axis: int) -> float:
        """The mean power beyond the leading directions."""
        unfolded = np.moveaxis(block, axis, 0).reshape(block.shape[axis], -1)
        powers = np.linalg.eigvalsh(unfolded @ unfolded.T / unfolded.shape[1])
        return float(powers[:-rank].mean()) + 1e-12

    return 3 * floor(0) < floor(2)


@dataclass(frozen=True)
class _Slabs:
    path: Path
    open: Opener
    axes: tuple[int, ...]
    """The stored axes of the image's lines, of its columns and of the bands."""

    def read(self, start: int, stop: int, axis: int) -> np.ndarray:
        with self.open() as array:
            width = array.shape[self.axes[1]]
            first, last = (start, stop) if axis else (start // width, -(-stop // width))
            index = [slice(None)] * 3
            index[self.axes[2 if axis else 0]] = slice(first, last)
            block = np.array(np.transpose(array[tuple(index)], self.axes), order="C")
        block = block.reshape(block.shape[0] * width, block.shape[2])
        return block if axis else block[start - first * width : stop - first * width]
