"""Values that are stored as codes: a mark for those that are missing, a scale and an offset."""

import base64
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .lazy import LazyMatrix, float_type


@dataclass(frozen=True)
class Packing:
    missing: list[float]
    scale: float = 1
    offset: float = 0
    is_unsigned: bool = False

    def undo(self, values: Any) -> Any:
        if isinstance(values, LazyMatrix):
            return replace(values, read=partial(self._read, values.read))
        codes, values = values, values.astype(float_type(values.dtype), copy=False)
        is_missing = np.isin(values, np.array(self.missing).astype(values.dtype))
        if self.is_unsigned and codes.dtype.kind == "i":
            values %= 256.0**codes.dtype.itemsize
        values *= self.scale
        values += self.offset
        values[is_missing] = np.nan
        return values

    def _read(self, read: Callable[..., np.ndarray], *span: int) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.undo(read(*span))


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
