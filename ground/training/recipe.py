"""From a seed to the models and their card."""

import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from tqdm import trange

from flight.rate.network import SIGNATURE, Network
from flight.rate.signals import FEATURES
from ground.training.data import (
    CAMERA_SCALES,
    FRAMES,
    STEP_S,
    TRAINED_KINDS,
    UNSEEN_KINDS,
    measure,
    true_series,
)
from ground.training.examples import Examples, examples_of, rate_loss
from ground.training.export import export
from ground.training.fit import errors_after, fit, roll_out
from ground.training.fix_errors import FLIGHTS, load_fix_errors
from ground.training.network import HEAD_WIDTH, WIDTH

_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.05, 500
_CALIBRATION_TRIALS = 100  # show the quantizer the range of each layer


def train(seed: int, trials: int, steps: int) -> dict[str, bytes]:
    """The contents of each file, by its name."""
    random, rendered = np.random.default_rng(seed), load_fix_errors()
    simulating = trange(trials, desc="simulating", unit="trial", mininterval=1)
    truth = np.array([true_series(seed, trial, FRAMES) for trial in simulating])
    held_out_count = min(max(1, round(_HELD_OUT_SHARE * trials)), _MOST_HELD_OUT)
    held_out_truth, truth = np.split(truth, [held_out_count])
    held_out = examples_of(measure(held_out_truth, rendered, random))

    def draw(count: int) -> Examples:
        return examples_of(
            measure(truth[random.integers(len(truth), size=count)], rendered, random)
        )

    weights = fit(draw, steps, random)
    features = draw(_CALIBRATION_TRIALS).features.astype(np.float32)
    samples = _as_steps(features), _as_steps(np.asarray(roll_out(weights, features)[1]))
    files = {"lstm.tflite": export(weights, samples), "lstm-float.tflite": export(weights, None)}
    rows = [
        f"| `{n}` | {len(model)} | {_loss(model, held_out):.3f} |" for n, model in files.items()
    ]
    rows.append(f"| The IMM alone | | {rate_loss(held_out.error * held_out.spread):.3f} |")
    command = f"spearstar train --seed {seed} --trials {trials} --steps {steps}"
    return files | {"CARD.md": _card(command, len(truth), "\n".join(rows)).encode()}


def _as_steps(values: np.ndarray) -> np.ndarray:
    """(frames, 3, trials, n) as (steps, 3, n)."""
    return values.swapaxes(1, 2).reshape(-1, 3, values.shape[-1])


def _loss(model: bytes, examples: Examples) -> float:
    """As flight would load and run the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.tflite")
        path.write_bytes(model)
        network = Network(path)
    trials = []
    for features in np.moveaxis(examples.features, 2, 0).astype(np.float32, order="C"):
        network.reset()
        trials.append([network.step(frame) for frame in features])
    errors, _ = errors_after(np.stack(trials, axis=2), examples)
    return float(rate_loss(np.asarray(errors) * examples.spread))


def _card(command: str, trials: int, rows: str) -> str:
    tools = ", ".join(f"{name} {version(name)}" for name in ("jax", "optax", "tensorflow-cpu"))
    kinds = ", ".join(dict.fromkeys(TRAINED_KINDS))
    return f"""# Model card: the rate estimator's LSTM

Made by `{command}` in {time.process_time() / 60:.0f} CPU minutes,
with {tools}.

| | |
|---|---|
| Purpose | Refines the rate of Spearstar's IMM filter, and gives its sigma, once a frame |
| Network | Dense {WIDTH}, LSTM {WIDTH}, dense {HEAD_WIDTH}, outputs; the three axes share it |
| Format | `{SIGNATURE}`: `features` (3, {FEATURES}) and `state` to `outputs` and `next_state` |
| Numbers | int8 weights, int16 activations, float32 inputs and outputs |
| Motion | {trials:,} simulated trials of {FRAMES} fixes: {kinds} |
| Kept out | {", ".join(UNSEEN_KINDS)} |
| Errors | The tracker's own on rendered frames of {", ".join(FLIGHTS)}; some scaled by \
{CAMERA_SCALES[0]:g} to {CAMERA_SCALES[1]:g}, or given outliers, slight knocks or a wrong sigma |
| Frames | {STEP_S[0]:g} to {STEP_S[1]:g} s apart, even or not, with dropouts |
| Limits | No real spacecraft's data was seen |
| Licence | MIT |

The loss on held-out trials of the same kinds. Lower is better. Only `lstm.tflite` flies.

| Estimator | Bytes | Loss |
|---|---|---|
{rows}
"""
