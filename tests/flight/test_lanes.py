import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from flight.jit import kernel, subkernel
from flight.lanes import blocks, total, whole_blocks


@subkernel
def formula(a, b):
    value = -a * 2 + np.sqrt(b) / 3 - 1 / b
    value -= a / b
    return value


@kernel
def apply_formula(line, table, results, count):
    summed = 0.0
    for block in blocks(count, 1):
        results[1, block] = formula(line[block], table[block, 2])
        table[block, 0] = 5
        summed += results[1, block]
    return total(summed), formula(line[0], 4.0)


@pytest.mark.parametrize("function", [apply_formula, apply_formula.py_func])
@pytest.mark.parametrize(("count", "end"), [(1, 1), (2, 5), (9, 9)])
def test_lanes_give_what_numpy_gives_along_either_axis_and_touch_nothing_else(function, count, end):
    random = np.random.default_rng(count)
    line, table = random.normal(size=12), random.uniform(1, 2, (12, 3)).astype(np.float32)
    results, expected, expected_table = np.zeros((2, 12)), np.zeros((2, 12)), table.copy()
    expected[1, 1:end], expected_table[1:end, 0] = formula(line, table[:, 2])[1:end], 5
    sums = function(line, table, results, count)
    assert_allclose(results, expected, atol=1e-6)
    assert_allclose(sums, (expected.sum(), formula(line[0], 4.0)), atol=1e-5)
    assert np.array_equal(table, expected_table)


def test_the_last_block_ends_at_a_multiple_of_four():
    assert [whole_blocks(count) for count in range(6)] == [0, 4, 4, 4, 4, 8]


def _sum_of_blocks(values):
    summed = 0.0
    for block in blocks(len(values)):
        summed += values[block]
    return total(summed)


def test_a_check_of_bounds_sees_every_lane(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    checked = numba.njit(_sum_of_blocks)
    assert checked(np.ones(8, np.int16)) == 8
    with pytest.raises(IndexError):
        checked(np.ones(7, np.int16))
