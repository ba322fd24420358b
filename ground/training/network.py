"""The network, written once for both JAX (training) and TensorFlow (export).

Rows are the second last axis of every array: all trials' x axes, then their y, then their z.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flight.rate.signals import FEATURES, OUTPUTS
from ground.training.data import Array

WIDTH, HEAD_WIDTH = 56, 96  # the file must stay under 64 kB
_CELL_LIMIT = 2.0  # an unbounded cell would outgrow any quantized scale
_GATE_LIMIT = 8.0  # gates are saturated here; a wider range would waste quantized steps
STATE_SIZE = 2 * WIDTH  # the hidden values, then the cell

Weights = dict[str, Array]


class Operations(NamedTuple):
    tanh: Callable
    sigmoid: Callable
    clip: Callable  # (values, low, high)
    concatenate: Callable  # (arrays, axis)


def initial_weights(random: np.random.Generator) -> Weights:
    """Its outputs start near zero, which leaves the filters' own weights as they are."""
    shapes = {
        "input": (FEATURES, WIDTH),
        "core": (2 * WIDTH, 4 * WIDTH),
        "head": (3 * WIDTH, HEAD_WIDTH),
        "output": (HEAD_WIDTH, OUTPUTS),
    }
    weights = {}
    for layer, shape in shapes.items():
        weights[layer] = random.normal(0, shape[0] ** -0.5, shape)
        weights[f"{layer}_bias"] = np.zeros(shape[1])
    weights["output"] *= 0.02
    weights["core_bias"][:WIDTH] = 1.0  # the first gate keeps the memory: start by remembering
    return {key: value.astype(np.float32) for key, value in weights.items()}


class Layers(NamedTuple):
    """A step is `encode`, `remember` and `decode`. Only `remember` must take the frames in turn."""

    weights: Weights
    ops: Operations

    def encode(self, features: Array) -> Array:
        return self._dense("input", -1, 1, features)

    def remember(self, state: Array, encoded: Array) -> tuple[Array, Array]:
        """The next state and the hidden values, all within ±1."""
        ops = self.ops

        def part(values: Array, index: int) -> Array:
            return values[:, index * WIDTH : (index + 1) * WIDTH]

        gates = self._dense("core", -_GATE_LIMIT, _GATE_LIMIT, encoded, part(state, 0))
        keep, admit = ops.sigmoid(part(gates, 0)), ops.sigmoid(part(gates, 1))
        # The cell is held over its limit, so that it shares the hidden state's scale.
        cell = keep * part(state, 1) + admit * ops.tanh(part(gates, 3)) * (1 / _CELL_LIMIT)
        cell = ops.clip(cell, -1, 1)
        hidden = ops.sigmoid(part(gates, 2)) * ops.tanh(cell * _CELL_LIMIT)
        return ops.concatenate([hidden, cell], -1), hidden

    def decode(self, encoded: Array, hidden: Array) -> Array:
        """Each axis also sees the mean of the other two's hidden values."""
        trials = hidden.shape[-2] // 3
        following, last = (
            self.ops.concatenate([hidden[..., rows:, :], hidden[..., :rows, :]], -2)
            for rows in (trials, 2 * trials)
        )
        head = self._dense("head", 0, 6, encoded, hidden, (following + last) * 0.5)
        return self.ops.tanh(self._dense("output", -2.5, 2.5, head))

    def _dense(self, layer: str, low: float, high: float, *inputs: Array) -> Array:
        joined = self.ops.concatenate(inputs, -1) if len(inputs) > 1 else inputs[0]
        return self.ops.clip(
            joined @ self.weights[layer] + self.weights[f"{layer}_bias"], low, high
        )
