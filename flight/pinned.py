"""Hands a kernel many arrays as one address.

numba takes each array of a tuple apart on every call, and the SPD has thirty of them. Here that is
done once.
"""

import itertools
from collections.abc import Iterator
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

Value = TypeVar("Value", bound=tuple)


class Pinned(bytes, Generic[Value]):
    """A tuple of arrays, floats, ints and such tuples, which a kernel opens with `unpin`."""

    value: Value  # keeps the arrays alive

    def __new__(cls, value: Value) -> "Pinned[Value]":
        pinned = super().__new__(cls, np.fromiter(_words_of(value), np.int64).tobytes())
        pinned.value = value
        return pinned


def unpin(pinned: Pinned[Value]) -> Value:
    return pinned.value


def _words_of(value: Any) -> Iterator[int]:
    if isinstance(value, tuple):
        for part in value:
            yield from _words_of(part)
    elif isinstance(value, np.ndarray):
        yield from (value.ctypes.data, *value.shape, *value.strides)
    else:
        yield int(np.float64(value).view(np.int64)) if isinstance(value, float) else value


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The inverse of `_words_of`, as compiled code."""
    if isinstance(kind, types.BaseTuple):
        parts = [_read(context, builder, part, words) for part in cast(Any, kind)]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape, strides = (
            [context.cast(builder, next(words), types.int64, types.intp) for _ in range(kind.ndim)]
            for _ in range(2)
        )
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
        )
        return array._getvalue()
    if kind == types.float64:
        return builder.bitcast(next(words), context.get_value_type(kind))
    return context.cast(builder, next(words), types.int64, kind)


class _PinnedType(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"pinned({content})")


register_model(_PinnedType)(models.OpaqueModel)


@typeof_impl.register(Pinned)
def _type_of(pinned: Pinned, _: Any) -> _PinnedType:
    return _PinnedType(numba.typeof(pinned.value))


@unbox(_PinnedType)
def _take_address(_: Any, pinned: Any, call: Any) -> NativeValue:
    return NativeValue(call.pyapi.bytes_as_string(pinned))


@type_callable(unpin)
def _type_unpin(_: Any) -> Any:
    return lambda pinned: signature(pinned.content, pinned)


@lower_builtin(unpin, _PinnedType)
def _unpin(context: Any, builder: Any, call: Any, values: Any) -> Any:
    first = builder.bitcast(values[0], ir.IntType(64).as_pointer())
    words = (builder.load(cgutils.gep(builder, first, place)) for place in itertools.count())
    return _read(context, builder, call.return_type, words)
