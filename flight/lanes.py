"""Arithmetic on four numbers at once, for loops too short for the compiler to vectorise well.

    for block in blocks(count):
        squares += x[block] * x[block]
    return total(squares)

An array indexed by a block gives `Lanes`, which stand wherever a float does in + - * / and
`np.sqrt`. So one subkernel serves for a single star and for four. The last block may reach past the
count: the array must have room, and what lies there must do no harm. In plain Python a block is a
slice, and lanes are an array.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typeconv import Conversion
from numba.core.typing import signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from flight.jit import implements, subkernel

LANES = 4
# To the type checker they are what they stand for.
Lanes: TypeAlias = float
Block: TypeAlias = int

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_instruction: Callable[[Any], Any] = intrinsic  # its own annotations count the typing context


def blocks(count: int, first: int = 0) -> Iterable[Any]:
    """The blocks that cover the indices from `first` up to `count`."""
    return [slice(start, start + LANES) for start in range(first, count, LANES)]


def total(lanes: Lanes) -> float:
    return float(np.sum(lanes))


@subkernel
def whole_blocks(count: int) -> int:
    """Where the last block ends."""
    return (count + LANES - 1) & -LANES


class _LanesType(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Number) else None


class _BlockType(types.Type):
    """Held as its first index."""


class _BlocksType(types.SimpleIteratorType):
    pass


_lanes, _block = _LanesType("lanes"), _BlockType("block")
_blocks = _BlocksType("blocks", _block)
_BLOCKS_FIELDS = [("start", types.EphemeralPointer(types.intp)), ("stop", types.intp)]
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_BlockType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, cgutils.intp_t)
)
register_model(_BlocksType)(lambda manager, kind: models.StructModel(manager, kind, _BLOCKS_FIELDS))


def _define(function: Any, result: Any, operands: int, generate: Callable[..., Any]) -> None:
    """For operands of which any is lanes. numba spreads the plain numbers among them."""

    def typed(*given: Any) -> Any:
        fits = len(given) == operands and _lanes in given
        return signature(result, *[_lanes] * operands) if fits else None

    type_callable(function)(lambda _: (lambda a: typed(a), lambda a, b: typed(a, b))[operands - 1])
    lower_builtin(function, *[_lanes] * operands)(
        lambda _, builder, __, values: generate(builder, *values)
    )


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, values, fastmath=("reassoc", "nsz"))


def _gather(builder: Any, numbers: Iterable[Any]) -> Any:
    lanes = _VECTOR(ir.Undefined)
    for lane, number in enumerate(numbers):
        lanes = builder.insert_element(lanes, number, cgutils.int32_t(lane))
    return lanes


for _plain, _in_place, _build in (
    (operator.add, operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _define(_plain, _lanes, 2, _build)
    _define(_in_place, _lanes, 2, _build)
_define(operator.neg, _lanes, 1, ir.IRBuilder.fneg)
_define(np.sqrt, _lanes, 1, lambda builder, lanes: _call(builder, "sqrt", _VECTOR, lanes))
_define(
    total,
    types.float64,
    1,
    lambda builder, lanes: _call(
        builder, "vector.reduce.fadd", _VECTOR.element, _VECTOR.element(-0.0), lanes
    ),
)


@lower_cast(types.Number, _lanes)
def _spread(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    return _gather(builder, [context.cast(builder, number, kind, types.float64)] * LANES)


@type_callable(blocks)
def _type_blocks(_: Any) -> Callable[..., Any]:
    return lambda count, first=None: signature(_blocks, *[types.intp] * (1 if first is None else 2))


@lower_builtin(blocks, types.VarArg(types.intp))
def _start_blocks(context: Any, builder: Any, _: Any, values: Any) -> Any:
    state = context.make_helper(builder, _blocks)
    state.stop, first = (*values, cgutils.intp_t(0))[:2]
    state.start = cgutils.alloca_once_value(builder, first)
    return state._getvalue()


@lower_builtin("iternext", _blocks)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _next_block(context: Any, builder: Any, _: Any, values: Any, result: Any) -> None:
    state = context.make_helper(builder, _blocks, values[0])
    start = builder.load(state.start)
    result.set_valid(builder.icmp_signed("<", start, state.stop))
    result.yield_(start)
    builder.store(builder.add(start, start.type(LANES)), state.start)


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Of each lane's element; or of all four as one, if they are doubles side by side."""
    array_kind, index_kinds = kinds[:2]
    array = context.make_array(array_kind)(context, builder, values[0])
    index = cgutils.unpack_tuple(builder, values[1])
    addresses = []
    for lane in range(LANES):
        place = [
            builder.add(value, value.type(lane))
            if kind == _block
            else context.cast(builder, value, kind, types.intp)
            for kind, value in zip(index_kinds, index, strict=True)
        ]
        addresses.append(
            cgutils.get_item_pointer(
                context, builder, array_kind, array, place, boundscheck=context.enable_boundscheck
            )
        )
    if (index_kinds[-1], array_kind.layout, array_kind.dtype) == (_block, "C", types.float64):
        return [builder.bitcast(addresses[0], _VECTOR.as_pointer())]
    return addresses


@_instruction
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, call.args, values)
        if len(addresses) == 1:
            return builder.load(addresses[0], align=8)
        numbers = map(builder.load, addresses)
        return _gather(
            builder, (context.cast(builder, each, array.dtype, types.float64) for each in numbers)
        )

    return _lanes(array, index), generate


@_instruction
def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> None:
        addresses = _addresses(context, builder, call.args, values)
        if len(addresses) == 1:
            builder.store(values[2], addresses[0], align=8)
            return
        for lane, address in enumerate(addresses):
            number = builder.extract_element(values[2], cgutils.int32_t(lane))
            builder.store(context.cast(builder, number, types.float64, array.dtype), address)

    return types.void(array, index, _lanes), generate


def _holds_block(index: Any) -> bool:
    return _block in getattr(index, "types", ())


@implements(operator.getitem)
def _get_lanes(array: Any, index: Any) -> Any:
    if index == _block:
        return lambda array, index: _load(array, (index,))
    return (lambda array, index: _load(array, index)) if _holds_block(index) else None


@implements(operator.setitem)
def _set_lanes(array: Any, index: Any, lanes: Any) -> Any:
    if index == _block:
        return lambda array, index, lanes: _store(array, (index,), lanes)
    if _holds_block(index):
        return lambda array, index, lanes: _store(array, index, lanes)
    return None
