"""The model card that goes beside the trained models."""

from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from flight.rate.kalman import KalmanTuning
from flight.rate.signals import FEATURES, OUTPUTS, SIGNATURE
from ground.sim.random_motion import KINDS
from ground.training.data import CROSS_SIGMA_ARCSEC, FRAMES, STEP_S
from ground.training.networks import WIDTH


@dataclass(frozen=True)
class Entry:
    name: str
    size_bytes: int | None
    loss: float


def model_card(
    command: str, trials: int, entries: list[Entry], tuning: KalmanTuning, cpu_minutes: float
) -> str:
    rows = "\n".join(f"| {e.name} | {e.size_bytes or ''} | {e.loss:.3f} |" for e in entries)
    constants = "\n".join(
        f"| `{name}` | {', '.join(f'{part:.5g}' for part in np.atleast_1d(value))} |"
        for name, value in tuning._asdict().items()
    )
    tools = ", ".join(f"{name} {version(name)}" for name in ("jax", "optax", "tensorflow-cpu"))
    return f"""# Model card: the rate estimator's LSTM

Made by `{command}` in {cpu_minutes:.0f} CPU minutes,
with {tools}.

| | |
|---|---|
| Purpose | Chooses the noise and damping of Spearstar's attitude filter, once a frame |
| Network | Dense {WIDTH}, LSTM {WIDTH}, dense {WIDTH}, dense {OUTPUTS}; the three axes share it |
| Format | `{SIGNATURE}`: `features` (3, {FEATURES}) and `state` to `outputs` and `next_state` |
| Numbers | int8 weights, int16 activations, float32 inputs and outputs |
| Data | {trials:,} simulated trials of {FRAMES} measurements: {", ".join(KINDS)} |
| Cameras | {CROSS_SIGMA_ARCSEC[0]:g}″ to {CROSS_SIGMA_ARCSEC[1]:g}″ across the boresight; \
frames {STEP_S[0]:g} to {STEP_S[1]:g} s apart, even or not, with dropouts |
| Limits | Measurement errors were modelled, not rendered. No real spacecraft's data was seen |
| Licence | MIT |

The loss on held-out trials from the same generator; lower is better. Only `lstm.tflite` flies.
`spearstar bench rate` compares the same estimators on rendered frames.

| Estimator | Bytes | Loss |
|---|---|---|
{rows}

The Kalman filter's constants, tuned to the same loss on the training trials:

| Constant | Value |
|---|---|
{constants}
"""
