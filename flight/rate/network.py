"""Runs a .tflite model, one step a frame, with its state held outside it."""

from pathlib import Path
from typing import Any

import numpy as np

from flight.errors import InputError

SHIPPED_MODEL = Path(__file__).with_name("models") / "lstm.tflite"
MAX_MODEL_BYTES = 4_000_000
# A model's format is the name of its signature. See signals.py, and steered.py for the earlier one.
SIGNATURE, STEERING_SIGNATURE = "spearstar_rate_v3", "spearstar_rate_v1"
SHAPES = {SIGNATURE: (58, 24), STEERING_SIGNATURE: (17, 8)}  # features and outputs for each axis


class Network:
    """A model that cannot be used is an InputError."""

    def __init__(self, path: Path = SHIPPED_MODEL) -> None:
        try:
            self._interpreter = _open_interpreter(path)
            steers = STEERING_SIGNATURE in self._interpreter.get_signature_list()
            self.signature = STEERING_SIGNATURE if steers else SIGNATURE
            runner = self._interpreter.get_signature_runner(self.signature)
            inputs, outputs = runner.get_input_details(), runner.get_output_details()
            tensors = inputs["features"], inputs["state"], outputs["outputs"], outputs["next_state"]
            del runner  # the interpreter refuses to work while anything else holds its tensors
            self._interpreter.allocate_tensors()
            self._features, self._state_in, self._outputs, self._state_out = (
                tensor["index"] for tensor in tensors
            )
            self._state = np.zeros(tensors[1]["shape"], np.float32)
            feature_count, output_count = SHAPES[self.signature]
            if self.step(np.zeros((3, feature_count), np.float32)).shape != (3, output_count):
                raise ValueError("its outputs have the wrong shape")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (ImportError, SystemError) as error:  # the latter is tflite-runtime on numpy 2
            raise InputError(
                f"{path}: no working runtime ({error}); install ai-edge-litert"
            ) from None
        except (ValueError, RuntimeError, KeyError) as error:
            formats = " or ".join(SHAPES)
            raise InputError(f"{path}: not a model of format {formats}: {error}") from None
        self.reset()

    def reset(self) -> None:
        self._state = np.zeros_like(self._state)

    def step(self, inputs: np.ndarray) -> np.ndarray:
        interpreter = self._interpreter
        interpreter.set_tensor(self._features, inputs)
        interpreter.set_tensor(self._state_in, self._state)
        interpreter.invoke()
        self._state = interpreter.get_tensor(self._state_out)
        return interpreter.get_tensor(self._outputs)


def _open_interpreter(path: Path) -> Any:
    try:
        from ai_edge_litert import interpreter as runtime
    except ImportError:
        from tflite_runtime import interpreter as runtime  # type: ignore[no-redef]
    if not path.is_file():
        raise FileNotFoundError(0, "no such file")
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise ValueError(f"it is larger than {MAX_MODEL_BYTES:,} bytes")
    # The default delegate gains nothing on so small a model, and announces itself on stderr.
    return runtime.Interpreter(
        model_content=path.read_bytes(),
        num_threads=1,
        experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
    )
