import numpy as np
import pytest
from numba.core.errors import NumbaError

from flight.jit import kernel


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        kernel(lambda size: np.zeros(size).sum())(3)
