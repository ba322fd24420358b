"""The three networks, written once for both JAX (training) and TensorFlow (export)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flight.rate.filter import Array
from flight.rate.signals import FEATURES, OUTPUTS

WIDTH = 32
_CELL_LIMIT = 2.0  # an unbounded cell would outgrow any int8 scale
_GATE_LIMIT = 8.0  # gates are saturated here; a wider range would waste int8 steps
_START_OUTPUTS = (0.0, 0.15, 0.25, -0.3, -0.15, -0.3, -0.3, 0.3)  # a moderate, stable filter

Weights = dict[str, Array]


class Operations(NamedTuple):
    tanh: Callable
    sigmoid: Callable
    clip: Callable  # (values, low, high)
    concatenate: Callable  # (arrays, axis)


class Architecture(NamedTuple):
    gates: int  # each WIDTH wide
    state_size: int
    recurrent_size: int  # how much of the state the gates see


ARCHITECTURES = {
    "lstm": Architecture(4, 2 * WIDTH, WIDTH),
    "gru": Architecture(3, WIDTH, WIDTH),
    "memoryless": Architecture(4, 1, 0),  # its state is a placeholder, so that flight can run it
}


def initial_weights(name: str, random: np.random.Generator) -> Weights:
    gates, _, recurrent_size = ARCHITECTURES[name]
    shapes = {
        "input": (FEATURES, WIDTH),
        "core": (WIDTH + recurrent_size, gates * WIDTH),
        "head": (WIDTH + (recurrent_size or gates * WIDTH), WIDTH),
        "output": (WIDTH, OUTPUTS),
    }
    if name == "gru":
        shapes |= {"core": (2 * WIDTH, 2 * WIDTH), "candidate": (2 * WIDTH, WIDTH)}
    weights = {}
    for layer, shape in shapes.items():
        weights[layer] = random.normal(0, shape[0] ** -0.5, shape)
        weights[f"{layer}_bias"] = np.zeros(shape[1])
    weights["output"] *= 0.1
    weights["output_bias"] += _START_OUTPUTS
    weights["core_bias"][:WIDTH] = 1.0  # the first gate keeps the memory: start by remembering
    return {key: value.astype(np.float32) for key, value in weights.items()}


def step(
    name: str, weights: Weights, features: Array, state: Array, ops: Operations
) -> tuple[Array, Array]:
    """(rows, FEATURES) and (rows, state size) to the outputs and the next state, all in ±1."""

    def dense(layer: str, low: float, high: float, *inputs: Array) -> Array:
        joined = ops.concatenate(inputs, -1) if len(inputs) > 1 else inputs[0]
        return ops.clip(joined @ weights[layer] + weights[f"{layer}_bias"], low, high)

    def gate(values: Array, index: int) -> Array:
        return values[:, index * WIDTH : (index + 1) * WIDTH]

    encoded = dense("input", -1, 1, features)
    if name == "lstm":
        gates = dense("core", -_GATE_LIMIT, _GATE_LIMIT, encoded, gate(state, 0))
        forget, admit, emit = (ops.sigmoid(gate(gates, index)) for index in range(3))
        # The cell is held over its limit, so that it shares the hidden state's scale.
        cell = forget * gate(state, 1) + admit * ops.tanh(gate(gates, 3)) * (1 / _CELL_LIMIT)
        cell = ops.clip(cell, -1, 1)
        hidden = emit * ops.tanh(cell * _CELL_LIMIT)
        state = ops.concatenate([hidden, cell], -1)
    elif name == "gru":
        gates = ops.sigmoid(dense("core", -_GATE_LIMIT, _GATE_LIMIT, encoded, state))
        candidate = ops.tanh(dense("candidate", -4, 4, encoded, gate(gates, 1) * state))
        hidden = state = candidate + gate(gates, 0) * (state - candidate)
    else:
        hidden, state = dense("core", -1, 1, encoded), features[:, :1] * 0.01
    return ops.tanh(dense("output", -2.5, 2.5, dense("head", 0, 6, encoded, hidden))), state
