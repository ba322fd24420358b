"""A small matrix inverse for kernels; numba's own needs SciPy and allocates."""

import math

import numpy as np

from flight.jit import subkernel


@subkernel
def invert_in_place(matrix: np.ndarray, size: int, pivots: np.ndarray) -> bool:
    """Gauss-Jordan on the leading block, with no row swaps. False if not positive definite."""
    for k in range(size):
        pivot = matrix[k, k]
        if not 0 < pivot < math.inf:
            return False
        pivots[k] = pivot
        # Column k is set after each row's loop: a vector load would wait for a store before it.
        for j in range(size):
            matrix[k, j] *= 1 / pivot
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
                matrix[i, k] = -factor / pivot
        matrix[k, k] = 1 / pivot
    return True
