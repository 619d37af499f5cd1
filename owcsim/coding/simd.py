"""A number for each of LANES frames, as one value in compiled code.

A decoder is written as if for one frame, and each operation becomes vector instructions. Numba's
own vectoriser gives up on loops this short, or spends most of its time testing for overlap.
Arrays have the frame as their innermost axis. After editing this file, clear Numba's cache.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

from owcsim.coding.code import LANES

Rows = NDArray[Any]

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


_FLAGS = _Lanes(types.boolean)


def _splat(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    """Return `value` as lanes. A plain number goes into every one."""
    if given == wanted:
        return value
    empty = context.get_value_type(wanted)(None)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    array = context.make_array(kind)(context, builder, values[0])
    start = cgutils.get_item_pointer(context, builder, kind, array, [row, row.type(0)])
    return builder.bitcast(start, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    """Return rows[row]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _Lanes(rows.dtype)(rows, row), build


@intrinsic
def store(_: Any, rows: Any, row: Any, lanes: Any) -> Any:
    """Set rows[row]."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.none(rows, row, lanes), build


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """Return `number` in every lane."""
    kind = _Lanes(types.unliteral(number))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _splat(context, builder, values[0], signature.args[0], kind)

    return kind(number), build


@intrinsic
def where(_: Any, flags: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes whose flag is set. It may be a plain number."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _splat(context, builder, values[1], signature.args[1], otherwise)
        return builder.select(values[0], first, values[2])

    return otherwise(flags, chosen, otherwise), build


@intrinsic
def bitmask(_: Any, flags: Any) -> Any:
    """Return the flags as the bits of an integer, with lane 0 lowest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(flags), build


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    """Return the absolute values of int16 `lanes`. Unsigned, they hold that of −2¹⁵ too."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], values[0].type(None))
        return builder.select(negative, builder.sub(values[0].type(None), values[0]), values[0])

    return _Lanes(types.uint16)(lanes), build


@intrinsic
def scaled(_: Any, lanes: Any, factor: Any) -> Any:
    """Return magnitudes times `factor`/2¹⁵, rounded to int16."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = _splat(context, builder, values[1], factor, _Lanes(types.int32))
        product = builder.mul(builder.zext(values[0], wide.type), wide)
        rounded = builder.ashr(builder.add(product, wide.type(2**14)), wide.type(15))
        return builder.trunc(rounded, values[0].type)

    return _Lanes(types.int16)(lanes, factor), build


def _saturating(builder: Any, name: str, left: Any, right: Any) -> Any:
    kind = ir.FunctionType(left.type, [left.type, left.type])
    name = f"llvm.s{name}.sat.v{LANES}i{left.type.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [left, right])


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Make `operation` work on lanes, with lanes or a plain number on its right.

    Sums and differences of whole numbers stop at the ends of their range.
    """
    compares = not instruction.isalpha()

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pair = values[0], _splat(context, builder, values[1], signature.args[1], left)
            whole = isinstance(left.dtype, types.Integer)
            if compares and whole:
                compare = builder.icmp_signed if left.dtype.signed else builder.icmp_unsigned
                return compare(instruction, *pair)
            if compares:
                return builder.fcmp_ordered(instruction, *pair)
            if whole and instruction != "xor":
                return _saturating(builder, operation.__name__, *pair)
            return getattr(builder, instruction)(*pair)

        return (_FLAGS if compares else left)(left, right), build

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants it to match the lambda
        return (lambda left, right: apply(left, right)) if isinstance(left, _Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_define(operator.xor, "xor")
_define(operator.lt, "<")
_define(operator.eq, "==")


def aligned_rows(count: int, value: float, dtype: type[np.number[Any]]) -> Rows:
    """Return `count` rows of lanes, each starting on a cache line."""
    flat = np.full((count + 1) * LANES, value, dtype)
    start = -flat.ctypes.data % 64 // flat.itemsize
    return flat[start : start + count * LANES].reshape(count, LANES)
