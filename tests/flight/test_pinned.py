import gc
import weakref
from typing import NamedTuple

import numpy as np

from flight.jit import Struct, bind, kernel
from flight.pinned import Pinned, unpin


class Part(NamedTuple):
    table: np.ndarray
    scale: float
    row: int


class Answer(Struct):
    value: float


@kernel
def look_up(fixed, which):
    parts, column, answers = unpin(fixed)
    table, scale, row = parts[which]
    answers[0].value = scale * table[row, table.shape[1] - 1] + column[len(column) - 1]


def test_a_kernel_reads_and_writes_the_pinned_arrays_themselves():
    table, answers = np.arange(12, dtype=np.uint16).reshape(3, 4), np.zeros(1, Answer.layout)
    parts = Part(table, -0.5, 1), Part(table[1:], 2.0, -1)
    call = bind(look_up, (Pinned((parts, table[:, 1], answers)),), (0,))
    call(0)
    assert answers[0].value == -0.5 * 7 + 9
    table[2, 3] = 100
    call(1)
    assert answers[0].value == 2 * 100 + 9


def test_the_arrays_live_as_long_as_the_pin():
    pinned = Pinned((values := np.ones(3),))
    reference = weakref.ref(values)
    del values
    gc.collect()
    assert reference() is unpin(pinned)[0]
