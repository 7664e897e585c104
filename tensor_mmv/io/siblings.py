"""What the small arrays that are stored beside a matrix say about its axes."""

import math
import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np

from .matrix import Stored
from .names import join_labels, listed

_HEIGHT = re.compile(r"(?i)(.*[./_])?(n(um)?_?)?(rows?|lines?|height|[hrly])")
_WIDTH = re.compile(r"(?i)(.*[./_])?(n(um)?_?)?(col(umn)?s?|samples|width|[wcsx])")


def name_axes(stored: Stored, lists: Mapping[str, list[str]]) -> None:
    """Name rows and columns after the lists of text that fit them."""
    n_rows, n_columns = stored.values.shape
    if n_rows == n_columns:
        return
    for axis, size in (("row", n_rows), ("column", n_columns)):
        if fitting := {name: texts for name, texts in lists.items() if len(texts) == size}:
            names, used = join_labels(fitting)
            setattr(stored, f"{axis}_names", names)
            stored.notes.append(f"The {axis} names come from {listed(used)}.")


def scalars(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    """The single numbers that are named as an image's height or width is."""
    named = (name for name in shapes if _HEIGHT.fullmatch(name) or _WIDTH.fullmatch(name))
    return [name for name in named if math.prod(shapes[name]) == 1]


def find_pixels(stored: Stored, numbers: Mapping[str, Any], *, by_columns: bool = False) -> None:
    """The axis as long as an image's height times its width holds that image's pixels.

    MATLAB lists them ``by_columns``, so that its image is seen turned over.
    """
    sizes = {
        name: int(n) for name, value in numbers.items() if 1 < (n := np.real(value).item()) < 2**31
    }
    for a, b in permutations(sizes, 2):
        fits = [sizes[a] * sizes[b] == size for size in stored.values.shape]
        if (
            sum(fits) == 1
            and _HEIGHT.fullmatch(a)
            and _WIDTH.fullmatch(b)
            and not stored.convention
        ):
            height, width = (sizes[b], sizes[a]) if by_columns else (sizes[a], sizes[b])
            stored.as_image(height, width, "rows" if fits[0] else "columns")
            stored.notes.append(f"The image's size comes from {a} and {b}.")
