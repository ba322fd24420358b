"""Training data: simulated motions, seen by cameras of many qualities and frame rates."""

from dataclasses import replace

import numpy as np

from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from flight.rate.track import HORIZON_S
from ground.sim.motion import Motion
from ground.sim.random_motion import KINDS, log_uniform, random_dropouts, random_motion
from ground.training.series import Series, seen_after

FRAMES = 48
_STREAM = 101  # keeps these trials apart from the benchmark's, whatever the two seeds are
_MIX = (*KINDS, "slew", "pulses")  # the hardest kinds come twice
_MAX_RATE_DEG_S = 4.0
CROSS_SIGMA_ARCSEC = (0.2, 40.0)
_ROLL_OVER_CROSS = (3.0, 25.0)  # fields from 45° down to 6°
STEP_S = (0.1, 2.0)


def true_series(seed: int, trial: int) -> np.ndarray:
    """(FRAMES, 7): the true turn, the true rate and the step, with dropouts left out."""
    random = np.random.default_rng([_STREAM, seed, trial])
    period_s = 0.5 if random.random() < 0.6 else log_uniform(random, *STEP_S)
    unevenness = 0.0 if random.random() < 0.6 else random.uniform(0, 0.5)
    periods_s = period_s * (1 + unevenness * random.uniform(-1, 1, 3 * FRAMES))
    steps_s = np.diff(np.cumsum(periods_s)[~random_dropouts(random, 3 * FRAMES)])[:FRAMES]
    if random.random() < 0.4:  # long gaps are rare, but the largest errors follow them
        steps_s += (random.random(FRAMES) < 0.07) * period_s * random.integers(1, 9, FRAMES)
    steps_s = np.minimum(steps_s, HORIZON_S)
    times_s = np.concatenate([[0], np.cumsum(steps_s)]).tolist()
    settings = random_motion(_MIX[trial % len(_MIX)], random, times_s[-1], _MAX_RATE_DEG_S)
    if random.random() < 0.15:  # real spacecraft do several things at once
        other = random_motion(str(random.choice(["jitter", "pulses", "slew"])), random, times_s[-1])
        settings = replace(
            other,
            rate_deg_s=settings.rate_deg_s,
            acceleration_deg_s2=settings.acceleration_deg_s2,
            inertia_kg_m2=settings.inertia_kg_m2,
        )
    motion = Motion(settings, trial)
    states = [motion.at(time_s) for time_s in times_s]
    return np.array(
        [
            (*attitude_error_rad(b.icrs_from_camera, a.icrs_from_camera), *b.rate_rad_s, step_s)
            for a, b, step_s in zip(states, states[1:], steps_s, strict=False)
        ]
    )


def measure(truth: np.ndarray, random: np.random.Generator) -> Series:
    """(trials, FRAMES, 7) true series, as cameras drawn at random would measure them."""
    turn_rad, rate_rad_s, step_s = np.split(truth.swapaxes(0, 1), [3, 6], axis=-1)
    frames, trials = turn_rad.shape[:2]

    def per_trial(low: float, high: float) -> np.ndarray:
        return np.exp(random.uniform(np.log(low), np.log(high), (trials, 1)))

    def wander(correlation: np.ndarray, axes: int) -> np.ndarray:
        values = random.normal(size=(frames + 1, trials, axes))
        for frame in range(1, frames + 1):
            kept = correlation[frame - 1]
            values[frame] = kept * values[frame - 1] + np.sqrt(1 - kept**2) * values[frame]
        return values

    shift_deg = np.degrees(np.linalg.norm(turn_rad, axis=-1, keepdims=True))
    sigma_rad = per_trial(*CROSS_SIGMA_ARCSEC) / ARCSEC_PER_RAD
    sigma_rad = sigma_rad * per_trial(*_ROLL_OVER_CROSS) ** np.array([0, 0, 1])
    sigma_rad = sigma_rad * np.exp(0.3 * wander(np.exp(-shift_deg / 10), 1))  # stars come and go
    # Errors of catalogue and lens follow the stars; those of centroids repeat until the stars move.
    repeating = random.uniform(0, 0.4, (trials, 1))
    slow = wander(np.exp(-shift_deg / per_trial(0.02, 10)), 3)
    white = random.normal(size=slow.shape)
    outliers = random.random((frames + 1, trials, 1)) < per_trial(1e-4, 0.02)
    white *= np.where(outliers, 5, 1)
    error_rad = sigma_rad * (np.sqrt(repeating) * slow + np.sqrt(1 - repeating) * white)
    # A fix's own idea of its error is noisy, and at times wrong by a steady factor.
    misjudged = np.exp(random.normal(0, 0.15, (trials, 1)))
    misjudged *= np.where(random.random((trials, 1)) < 0.15, per_trial(0.25, 2), 1)
    reported_rad = sigma_rad * misjudged * np.exp(random.normal(0, 0.1, (frames + 1, trials, 1)))
    noise_rad = error_rad[1:] - seen_after(error_rad[:-1], turn_rad)
    measured_rad = turn_rad + seen_after(noise_rad, -turn_rad / 2)
    return Series(measured_rad, reported_rad[1:] ** 2, error_rad[1:], rate_rad_s, step_s)
