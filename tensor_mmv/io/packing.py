"""Values that are stored as codes: a mark for those that are missing, a scale and an offset."""

import base64
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .lazy import LazyMatrix, float_type


class Packing(NamedTuple):
    missing: list[float]
    scale: float = 1
    offset: float = 0
    is_unsigned: bool = False

    def undo(self, codes: Any) -> Any:
        if isinstance(codes, LazyMatrix):
            return replace(codes, decode=self.undo)
        numbers = codes.view(codes.dtype.str.replace("i", "u")) if self.is_unsigned else codes
        values = np.multiply(numbers, self.scale, dtype=float_type(codes.dtype))
        values += self.offset
        with np.errstate(over="ignore"):
            values[np.isin(codes, np.array(self.missing, values.dtype))] = np.nan
        return values


def cf_packing(node: Any) -> Packing | None:
    """What the attributes of an HDF5 or Zarr array declare, by the CF conventions."""
    said = node.attrs
    marks = [said.get("_FillValue"), said.get("missing_value")]
    if "_ARRAY_DIMENSIONS" in said:  # In Zarr 2, xarray keeps its mark as the array's fill value.
        marks.append(getattr(node, "fill_value", None))
    if isinstance(marks[0], str) and marks[0].endswith("="):  # In Zarr 3, as a double in base 64.
        marks[0] = np.frombuffer(base64.b64decode(marks[0]), "<f8")
    numbers = [m for mark in marks for m in np.ravel(mark) if isinstance(m, np.number)]
    packing = Packing(
        [float(mark) for mark in numbers if np.isfinite(mark)],
        float(np.squeeze(said.get("scale_factor", 1))),
        float(np.squeeze(said.get("add_offset", 0))),
        said.get("_Unsigned") in ("true", b"true"),
    )
    return None if packing == Packing([]) else packing
