"""The one way that kernels are compiled, and the fixed memory that they work in.

numba's allocator is left out, so a kernel that creates an array does not compile. That also drops
reference counting, which would otherwise cost more than the maths of a small kernel.
"""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import DTypeLike

from flight.cache.kernels import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# In a kernel, int() keeps a narrow type, and each type is compiled apart.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # not with NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """A subkernel with one caller and much below it: each such layer costs seconds to compile."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def implements(function: Any) -> Callable[[Function], Function]:
    """Decorates what picks a function's compiled form, given the types of its arguments."""
    return overload(function, jit_options=cast(Any, _OPTIONS), strict=False)


def bind(function: Any, fixed: tuple, examples: tuple) -> Callable[..., Any]:
    """A kernel, compiled, with its first arguments fixed and no check of types on each call.

    The check would take as long as a solve. The other arguments MUST be typed like `examples`.
    """
    if hasattr(function, "compile"):  # not with NUMBA_DISABLE_JIT
        function = function.compile(tuple(map(numba.typeof, fixed + examples)))
    return functools.partial(function, *fixed)


def reason_to_compile(function: Any) -> str | None:
    """None if a kernel is loaded, or is whole in the cache."""
    if not hasattr(function, "compile") or function.signatures:
        return None
    return function._cache.why_missing()


@subkernel
def whole_vectors(count: int) -> int:
    """Rounded up, so that a short loop has no scalar tail. The array must have room for it."""
    return (count + 15) // 16 * 16


def prefetch(values: np.ndarray, index: int) -> None:
    """Start to fetch an element of an array laid out flat. Any index is safe: nothing is read."""


@intrinsic
def _prefetch_instruction(_: Any, values: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(values)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into every cache, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *flags])

    return numba.void(values, numba.intp), generate


@implements(prefetch)
def _compiled_prefetch(values: np.ndarray, index: int) -> Callable[[np.ndarray, int], None]:
    def compiled(values: np.ndarray, index: int) -> None:
        _prefetch_instruction(values, index)  # type: ignore[call-arg]

    return compiled


def array(kind: DTypeLike, *shape: int) -> Any:
    """Declares an array in a `Struct`; with no shape, one number of a type of its own."""
    return np.dtype((kind, shape))


if TYPE_CHECKING:
    _Element = object  # so that mypy knows of no attribute but the fields
else:
    _Element = np.void


class Struct(_Element):
    """Fixed memory that kernels get by pointer. A subclass's annotations are its whole layout:

        class Pairs(Struct):
            count: int
            xy_px: np.ndarray = array("f8", MAX_PAIRS, 2)
            noise: Noise  # another Struct

    The class is the type of a kernel's parameter, so mypy checks each field's name. Fields are
    attributes in kernels and in Python alike. Python hands over an array far quicker than a
    struct, so a kernel that runs on every frame takes `np.zeros(1, Pairs.layout)` instead.
    """

    layout: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        fields = []
        for name, kind in inspect.get_annotations(cls, eval_str=True).items():
            if kind is np.ndarray and name not in vars(cls):
                raise TypeError(f"{cls.__name__}.{name} needs a size: declare it with array()")
            fields.append((name, vars(cls).get(name, getattr(kind, "layout", kind))))
            setattr(cls, name, _field(name, is_number=kind in (int, float, bool)))
        cls.layout = np.dtype((cls, np.dtype(fields, align=True)))

    @classmethod
    def zeros(cls) -> Self:
        return cast(Self, np.zeros(1, cls.layout)[0])


def _field(name: str, is_number: bool) -> property:
    def read(struct: np.void) -> Any:
        return struct[name].item() if is_number else struct[name]

    def write(struct: np.void, value: Any) -> None:
        struct[name] = value

    return property(read, write)
