"""One step of a trained network as a .tflite file, with its state as an input and an output."""

import tempfile
import warnings
from collections.abc import Iterator

import flatbuffers
import numpy as np
import tensorflow as tf
from ai_edge_litert.schema_py_generated import ModelT

from flight.rate.network import SIGNATURE
from flight.rate.signals import FEATURES
from ground.training.network import STATE_SIZE, Layers, Operations, Weights

_CALIBRATION_STEPS = 2000
_ALIGNMENT_BYTES = 16


def _clip(values: tf.Tensor, low: float, high: float) -> tf.Tensor:
    """In the forms that the converter folds into the layer before."""
    if (low, high) == (0, 6):
        return tf.nn.relu6(values)
    return tf.maximum(tf.minimum(values, high), low)


_OPERATIONS = Operations(tf.tanh, tf.sigmoid, _clip, tf.concat)


def export(weights: Weights, samples: tuple[np.ndarray, np.ndarray] | None) -> bytes:
    """With (steps, 3, ...) features and states: int8 weights and int16 activations. Else float.

    Inputs and outputs are float either way.
    """
    layers = Layers(weights, _OPERATIONS)
    specs = [
        tf.TensorSpec((3, FEATURES), name="features"),
        tf.TensorSpec((3, STATE_SIZE), name="state"),
    ]

    @tf.function(input_signature=specs, autograph=False)
    def one_step(features: tf.Tensor, state: tf.Tensor) -> dict[str, tf.Tensor]:
        encoded = layers.encode(features)
        next_state, hidden = layers.remember(state, encoded)
        return {"outputs": layers.decode(encoded, hidden), "next_state": next_state}

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        tf.saved_model.save(tf.Module(), folder, signatures={SIGNATURE: one_step})
        converter = tf.lite.TFLiteConverter.from_saved_model(folder)
        converter.exclude_conversion_metadata = True
        if samples is not None:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.representative_dataset = lambda: _calibration_steps(*samples)
            converter.target_spec.supported_ops = [
                tf.lite.OpsSet.EXPERIMENTAL_TFLITE_BUILTINS_ACTIVATIONS_INT16_WEIGHTS_INT8
            ]
            # With the usual 64-bit biases, the runtimes fall back on their slowest dense layer.
            converter._experimental_full_integer_quantization_bias_type = tf.int32
            # tflite-runtime 2.14 cannot load dense layers with a scale for each output.
            converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        return _tidied(converter.convert())


def _calibration_steps(features: np.ndarray, states: np.ndarray) -> Iterator[dict]:
    for index in np.linspace(0, len(features) - 1, _CALIBRATION_STEPS).astype(int):
        yield {"features": features[index], "state": states[index]}


class _AligningBuilder(flatbuffers.Builder):
    def CreateNumpyVector(self, values: np.ndarray) -> int:
        self.Prep(_ALIGNMENT_BYTES, values.nbytes)
        return super().CreateNumpyVector(values)


def _tidied(packed: bytes) -> bytes:
    """With the inner tensors' long names left out, and small constants aligned as LiteRT wants."""
    model, builder = ModelT.InitFromPackedBuf(packed), _AligningBuilder()
    for graph in model.subgraphs:
        for index in set(range(len(graph.tensors))) - {*graph.inputs, *graph.outputs}:
            graph.tensors[index].name = None
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
