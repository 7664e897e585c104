"""TIFF stacks, with tifffile: the pixels are the samples, and all planes are the features."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..cubes import from_array
from ..matrix import Options, Stored, require_dense
from ..names import choose
from ..source import ReadError, Source, import_extra


def read(source: Source, options: Options) -> Stored:
    tifffile = import_extra("tifffile", "tiff")
    with source.open() as stream, tifffile.TiffFile(stream, name="stack") as tiff:
        _check_complete(tiff, source.size)
        stacks = {str(i + 1): [series] for i, series in enumerate(tiff.series)}
        # A program that saves plane after plane makes a series of each.
        if len({(s.shape, s.axes) for s in tiff.series}) == 1 and len(tiff.series[0].shape) == 2:
            stacks = {"1": tiff.series}
        shapes = {name: parts[0].shape for name, parts in stacks.items()}
        key = choose(shapes, options.key, "image series")
        parts, shape, named = stacks[key], shapes[key], key if len(stacks) > 1 else None
        require_dense((len(parts), 2 * math.prod(shape)))
        declared = (tiff.imagej_metadata or {}).get("images", 1)
        stack = np.stack([part.asarray(maxworkers=1) for part in parts])
        lines, columns = (1 + parts[0].axes.index(axis) for axis in "YX")
    # An array that was saved as it is, with its bands last, has a line of the image to a plane.
    if len(shape) == 3 and (options.band_axis is not None or parts[0].axes == "QYX"):
        return replace(from_array(stack[0], "TIFF", options, planes=True), key=named)
    stack = np.moveaxis(stack, (lines, columns), (0, 1))
    height, width = stack.shape[:2]
    stored = Stored(stack.reshape(height * width, -1), "TIFF", key=named)
    if stored.values.shape[1] < declared:
        raise ReadError(f"the file is truncated: it declares {declared} images.")
    if stored.values.shape[1] > 1:
        stored.as_image(height, width)
    else:
        stored.values = stored.values.reshape(height, width)
        stored.notes.append("The file holds one plane, which was read as the matrix itself.")
    return stored


def _check_complete(tiff: Any, size: int) -> None:
    """tifffile only logs that a stack breaks off, and returns the planes before the break."""
    seen = set()
    for page in tiff.pages:
        if page.offset in seen:
            raise ReadError("the file is damaged: its list of planes runs in a circle.")
        seen.add(page.offset)
        if any(a + b > size for a, b in zip(page.dataoffsets, page.databytecounts, strict=True)):
            raise ReadError("the file is truncated: it ends within a plane.")
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if tiff.filehandle.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
        raise ReadError("the file is truncated or damaged: its list of planes breaks off.")
