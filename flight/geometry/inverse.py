"""A small matrix inverse for kernels; numba's own needs SciPy and allocates."""

import math
from typing import Any

import numpy as np

from flight.jit import array, subkernel
from flight.lanes import blocks, whole_blocks


def invertible(size: int) -> Any:
    """Declares a square matrix in a `Struct`, with its rows padded to whole blocks."""
    return array("f8", size, whole_blocks(size))


@subkernel
def invert_in_place(matrix: np.ndarray, size: int, pivots: np.ndarray) -> bool:
    """Gauss-Jordan on the leading square, with no row swaps. False if not positive definite.

    The rest of each row's last block is overwritten, unless it is all zero.
    """
    for k in range(size):
        pivot = matrix[k, k]
        if not 0 < pivot < math.inf:
            return False
        pivots[k], inverse = pivot, 1 / pivot
        # Column k is set after each row's loop: a vector load would wait for a store before it.
        for i in range(size):
            if i != k:
                factor = matrix[i, k] * inverse
                for block in blocks(size):
                    matrix[i, block] -= factor * matrix[k, block]
                matrix[i, k] = -factor
        for block in blocks(size):
            matrix[k, block] *= inverse
        matrix[k, k] = inverse
    return True
