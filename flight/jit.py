"""The one way that kernels are compiled.

numba's allocator is left out, so a kernel that creates an array does not compile. That also drops
reference counting, which would otherwise cost more than the maths of a small kernel.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of a structured array: a fixed-size struct that kernels get by pointer

# In a kernel, int() keeps a narrow type, and each type is compiled apart.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}
_SUBKERNEL_PACKAGES = ("attitude", "centroids", "geometry", "identify")


def _subkernel_checksum() -> int:
    paths = (
        path for name in _SUBKERNEL_PACKAGES for path in (Path(__file__).parent / name).glob("*.py")
    )
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(paths)))


_CACHE_TAG = f"_{_subkernel_checksum():08x}"


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # numba renews a cache only when the kernel's own file changes, but it files it by this name.
    function.__qualname__ += _CACHE_TAG
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def subkernel(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """A subkernel with one caller and much below it: each such layer costs seconds to compile."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def bind(function: Any, fixed: tuple, examples: tuple) -> Callable[..., Any]:
    """A kernel, compiled, with its first arguments fixed and no check of types on each call.

    The check would take as long as a solve. The other arguments MUST be typed like `examples`.
    """
    if hasattr(function, "compile"):  # not with NUMBA_DISABLE_JIT
        function = function.compile(tuple(map(numba.typeof, fixed + examples)))
    return functools.partial(function, *fixed)


def needs_compiling(function: Any) -> bool:
    """Whether a kernel is neither loaded nor in a cache that could hold it."""
    if not hasattr(function, "stats") or function.signatures or not function.stats.cache_path:
        return False
    return not any(Path(function.stats.cache_path).glob(f"*.{function.__qualname__}-*.nbi"))


def new_record(layout: np.dtype) -> Record:
    """A zeroed workspace. Python indexes it by name; kernels use attributes."""
    return np.zeros(1, layout)[0]
