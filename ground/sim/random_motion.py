"""Randomized motions of each kind, for trial sets, training and benchmarks."""

import math
from dataclasses import replace

import numpy as np

from flight.geometry.rotations import matrix_from_quaternion
from ground.sim.dynamics import Vector
from ground.sim.motion import MotionSettings, Pulse, Slew

KINDS = ("rest", "constant", "acceleration", "tumble", "slew", "jitter", "pulses")
_SLEW_DURATION_S = (8.0, 25.0)
_PULSE_DEG_S = (0.005, 0.1)  # from a minimum impulse bit to a coarse correction
_PULSE_DURATION_S = (0.02, 1.0)
_MEAN_PULSE_GAP_S = 8.0
_JITTER_ARCSEC = (5.0, 200.0)
_JITTER_HZ = (0.02, 0.2)  # control loops and panels: slow enough to follow at 2 FPS


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def random_vector(random: np.random.Generator, length: float) -> Vector:
    direction = random.normal(size=3)
    x, y, z = (direction * length / np.linalg.norm(direction)).tolist()
    return x, y, z


def random_motion(
    kind: str, random: np.random.Generator, duration_s: float, max_rate_deg_s: float = 3.0
) -> MotionSettings:
    """A motion from anywhere on the sky, whose rate stays near or under the maximum."""
    dec_deg = math.degrees(math.asin(random.uniform(-1, 1)))
    still = MotionSettings((random.uniform(0, 360), dec_deg, random.uniform(0, 360)))
    speed_deg_s = random.uniform(0, max_rate_deg_s)
    turning = replace(still, rate_deg_s=random_vector(random, speed_deg_s))
    # Disturbances come both while pointing and while turning.
    either = turning if random.random() < 0.5 else still
    match kind:
        case "rest":
            return still
        case "constant":
            return turning
        case "acceleration":
            final_deg_s = random_vector(random, random.uniform(0, max_rate_deg_s))
            change = np.subtract(final_deg_s, turning.rate_deg_s) * log_uniform(random, 0.02, 1)
            return replace(turning, acceleration_deg_s2=tuple((change / duration_s).tolist()))
        case "tumble":
            axes = matrix_from_quaternion(random.normal(size=4))
            x, y, z = (axes @ np.diag(random.uniform(0.5, 1.0, 3)) @ axes.T).tolist()
            return replace(turning, inertia_kg_m2=(tuple(x), tuple(y), tuple(z)))
        case "slew":
            return replace(still, slews=_slews(random, duration_s, max_rate_deg_s))
        case "jitter":
            size, hertz = log_uniform(random, *_JITTER_ARCSEC), log_uniform(random, *_JITTER_HZ)
            return replace(either, jitter_arcsec=size, jitter_hz=hertz)
        case "pulses":
            return replace(either, pulses=_pulses(random, duration_s))
    raise ValueError(f"no motion is called {kind!r}")


def _slews(
    random: np.random.Generator, duration_s: float, max_rate_deg_s: float
) -> tuple[Slew, ...]:
    slews, start_s = [], random.uniform(0, 0.25 * min(duration_s, 30))
    while start_s < duration_s:
        span_s = random.uniform(*_SLEW_DURATION_S)
        turn_deg = random.uniform(0, max_rate_deg_s) * span_s / 2
        slews.append(Slew(start_s, span_s, random_vector(random, turn_deg)))
        start_s += span_s + random.uniform(3, 15)
    return tuple(slews)


def _pulses(random: np.random.Generator, duration_s: float) -> tuple[Pulse, ...]:
    count = max(1, random.poisson(duration_s / _MEAN_PULSE_GAP_S))
    return tuple(
        Pulse(
            start_s,
            log_uniform(random, *_PULSE_DURATION_S),
            random_vector(random, log_uniform(random, *_PULSE_DEG_S)),
        )
        for start_s in sorted(random.uniform(0, duration_s, count).tolist())
    )


def random_dropouts(random: np.random.Generator, frames: int) -> np.ndarray:
    """Which frames are obscured: about 7%, in bursts of one to eight, never the first three."""
    obscured = np.zeros(frames, bool)
    frame = 2 + random.geometric(0.03)
    while frame < frames:
        length = min(8, random.geometric(0.4))
        obscured[frame : frame + length] = True
        frame += length + random.geometric(0.03)
    return obscured
