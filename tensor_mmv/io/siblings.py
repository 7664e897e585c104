"""What the small arrays that are stored beside a matrix say about its axes."""

import math
import re
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from .matrix import Stored
from .names import join_labels, listed

Shapes = Mapping[str, tuple[int, ...]]
_HEIGHT = re.compile(r"(?i)(.*[./_])?(n(um)?_?)?(rows?|lines?|height|[hrly])")
_WIDTH = re.compile(r"(?i)(.*[./_])?(n(um)?_?)?(col(umn)?s?|samples|width|[wcsx])")


def name_axes(stored: Stored, lists: Shapes, load: Callable[[str], list[str] | None]) -> None:
    """Name rows and columns after the lists of text that fit them."""
    for axis, size in zip(("row", "column"), stored.values.shape, strict=True):
        fitting = [n for n, shape in lists.items() if size in shape and math.prod(shape) == size]
        found = {name: texts for name in fitting if (texts := load(name))}
        if found and len(set(stored.values.shape)) == 2:
            names, used = join_labels(found)
            setattr(stored, f"{axis}_names", names)
            stored.notes.append(f"The {axis} names come from {listed(used)}.")


def find_pixels(stored: Stored, arrays: Shapes, load: Callable[[str], Any], order: int = 1) -> None:
    """The axis as long as an image's height times its width holds that image's pixels.

    MATLAB lists them by columns, an ``order`` of -1, so that its image is seen turned over.
    """
    numbers = [name for name, shape in arrays.items() if math.prod(shape) == 1]
    for names in product(filter(_HEIGHT.fullmatch, numbers), filter(_WIDTH.fullmatch, numbers)):
        height, width = (np.real(load(name)).sum().item() for name in names[::order])
        fits = [height * width == size for size in stored.values.shape]
        if sum(fits) == 1 and min(height, width) > 1 and not stored.convention:
            stored.as_image(int(height), int(width), "rows" if fits[0] else "columns")
            stored.notes.append(f"The image's size comes from {' and '.join(names)}.")
