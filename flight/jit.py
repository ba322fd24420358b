"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of a structured array: a fixed-size struct that kernels get by pointer

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_SAFE_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile with numba and cache on disk.

    numba's allocator is left out, so a kernel that creates an array does not compile. That also
    drops reference counting, which would otherwise cost more than the maths of a small kernel.
    """
    options = {"_nrt": False, "nogil": True, "error_model": "numpy", "fastmath": _SAFE_FAST_MATH}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(**options)(function))


def new_record(layout: np.dtype) -> Record:
    """A zeroed workspace. Python indexes it by name; kernels use attributes."""
    return np.zeros(1, layout)[0]
