"""Sixteen numbers as one value, for compiled loops over the few components of a factor.

The compiler vectorises only long loops. These are LLVM's own vectors, by numba's extension API, and
become whatever instructions the processor has. A factor is passed :func:`in_lanes`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 16
_CACHE_LINE = 64
_INDEX = ir.IntType(32)
_instruction: Callable[[Any], Any] = intrinsic  # Its own types keep the first argument.


def in_lanes(M: np.ndarray) -> np.ndarray:
    """A copy whose rows start on cache lines, and are filled up with zeros to whole lanes."""
    lanes = zero_lanes(len(M), M.shape[1])
    lanes[:, : M.shape[1]] = M
    return lanes


def zero_lanes(rows: int, columns: int, dtype: type = np.float64) -> np.ndarray:
    width = -(-columns // LANES) * LANES
    room: np.ndarray = np.zeros(rows * width + _CACHE_LINE, dtype)
    skipped = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[skipped : skipped + rows * width].reshape(rows, width)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES)
        super().__init__(manager, kind, vector)


def _address(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    place = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
    vector = context.get_value_type(_Lanes(kind.dtype))
    return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())


def _picked(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(places))(places))


@_instruction
def load(_: Any, M: Any, row: Any, column: Any) -> Any:
    """``M[row, column : column + LANES]``."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, M, *values), align=4)

    return _Lanes(M.dtype)(M, types.intp, types.intp), emit


@_instruction
def store(_: Any, M: Any, row: Any, column: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, M, *values[:3]), align=4)

    return types.void(M, types.intp, types.intp, lanes), emit


@_instruction
def plus_times(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``, for one number ``factor``."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = builder.insert_element(values[2], values[1], _INDEX(0))
        term = builder.fmul(_picked(builder, first, [0] * LANES), values[2], flags=["contract"])
        return builder.fadd(values[0], term, flags=["contract"])

    return total(total, total.dtype, lanes), emit


@_instruction
def dot(_: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        terms = builder.fmul(*values)
        while half := terms.type.count // 2:
            halves = (_picked(builder, terms, [*range(i, i + half)]) for i in (0, half))
            terms = builder.fadd(*halves)
        return builder.extract_element(terms, _INDEX(0))

    return one.dtype(one, other), emit
