"""Training data: simulated motions, overlaid with the tracker's errors on rendered frames."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from flight.geometry.rotations import attitude_error_rad
from flight.rate.imm import HORIZON_S
from ground.sim.dynamics import State
from ground.sim.manoeuvres import ALL_KINDS, UNSCRIPTED, any_motion
from ground.sim.random_motion import log_uniform, random_dropouts
from ground.training.fix_errors import RUN_FRAMES, FixErrors

# Nothing that flies is trained on these, or chosen by them. They show how it takes new motion.
UNSEEN_KINDS = ("trapezoid", "nutation", "limit cycle", "detumbling")
SEEN_KINDS = tuple(kind for kind in ALL_KINDS if kind not in UNSEEN_KINDS)
# From slews alone, a network learns that each torque gives way to its opposite, and bets on it.
TRAINED_KINDS = (*SEEN_KINDS, UNSCRIPTED, UNSCRIPTED)
FRAMES = 80  # of a trial
STEP_S = (0.1, 2.0)
CAMERA_SCALES = (0.5, 100.0)  # times the rendered errors, for cameras other than the presets
_STREAM = 101  # keeps these trials apart from the benchmark's, whatever the two seeds are
_MAX_RATE_DEG_S = 4.0
_COMBINED_SHARE = 0.25  # of motions get another on top, so that no one kind's script is learned
_PERIOD_S, _EXPOSURE_S = 0.5, 0.1  # the usual ones
_SLOW_RAD_S = np.radians(0.1)  # stars barely trail below this, so all such speeds are alike
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])

Array = Any  # numpy's or JAX's


class Series(NamedTuple):
    """Fixes with their truth. Arrays are (fixes, 3, trials), but `step_s` is (fixes, 1, trials)."""

    turn_rad: Array  # from the fix before to this one; the first is not used
    variance_rad2: Array  # as the fix reports it
    error_rad: Array  # of the measured attitude
    rate_rad_s: Array  # the truth
    step_s: Array  # since the fix before

    def select(self, which: Any) -> "Series":
        return Series(*(array[which] for array in self))


class _Turning(Protocol):
    def at(self, time_s: float) -> State: ...


class _Combined(NamedTuple):
    """Real spacecraft do several things at once: the second motion rides on the first."""

    first: _Turning
    second: _Turning

    def at(self, time_s: float) -> State:
        carrier, rider = self.first.at(time_s), self.second.at(time_s)
        return State(
            carrier.icrs_from_camera @ rider.icrs_from_camera,
            carrier.rate_rad_s @ rider.icrs_from_camera + rider.rate_rad_s,
        )


def cross(a: Array, b: Array) -> Array:
    return a[..., _NEXT, :] * b[..., _LAST, :] - a[..., _LAST, :] * b[..., _NEXT, :]


def seen_after(vector: Array, turn_rad: Array) -> Array:
    """A fixed vector in the camera's axes after a small turn."""
    swept = cross(turn_rad, vector)
    return vector - swept + cross(turn_rad, swept) / 2


def benchmark_times(random: np.random.Generator, frames: int) -> tuple[np.ndarray, np.ndarray]:
    """Times at 2 FPS, up to 0.1 s early or late in a quarter of trials; and which are obscured."""
    times_s = np.arange(frames) * _PERIOD_S
    if random.random() < 0.25:
        times_s += random.uniform(-0.1, 0.1, frames)
    return times_s, random_dropouts(random, frames)


def benchmark_series(seed: int, trial: int, frames: int) -> np.ndarray:
    """As `true_series`, but with the benchmark's mix of all kinds, to tune its baseline on."""
    random = np.random.default_rng([_STREAM + 1, seed, trial])
    times_s, obscured = benchmark_times(random, 2 * frames)
    times_s = times_s[~obscured][:frames]
    return _sampled(any_motion(ALL_KINDS[trial % len(ALL_KINDS)], random, times_s[-1]), times_s)


def true_series(seed: int, trial: int, frames: int) -> np.ndarray:
    """(frames, 10): turn, rate, the exposure's mean attitude less its middle's, and step."""
    random = np.random.default_rng([_STREAM, seed, trial])
    period_s = _PERIOD_S if random.random() < 0.7 else log_uniform(random, *STEP_S)
    unevenness = 0.0 if random.random() < 0.6 else random.uniform(0, 0.5)
    periods_s = period_s * (1 + unevenness * random.uniform(-1, 1, 3 * frames))
    steps_s = np.diff(np.cumsum(periods_s)[~random_dropouts(random, 3 * frames)])[: frames - 1]
    if random.random() < 0.5:  # long gaps are rare, but the largest errors follow them
        steps_s += (random.random(frames - 1) < 0.07) * period_s * random.integers(1, 9, frames - 1)
    times_s = np.concatenate([[0], np.cumsum(np.minimum(steps_s, HORIZON_S))])
    kind = TRAINED_KINDS[trial % len(TRAINED_KINDS)]
    motion: _Turning = any_motion(kind, random, times_s[-1], _MAX_RATE_DEG_S)
    while random.random() < _COMBINED_SHARE:
        rider = any_motion(str(random.choice(TRAINED_KINDS)), random, times_s[-1])
        motion = _Combined(motion, rider)
    return _sampled(motion, times_s)


def _sampled(motion: _Turning, times_s: np.ndarray) -> np.ndarray:
    rows, before = np.zeros((len(times_s), 10)), motion.at(times_s[0])
    for row, time_s in zip(rows, times_s.tolist(), strict=True):
        opening, state, closing = (
            motion.at(time_s + part * _EXPOSURE_S) for part in (-0.5, 0, 0.5)
        )
        row[:3] = attitude_error_rad(state.icrs_from_camera, before.icrs_from_camera)
        row[3:6], before = state.rate_rad_s, state
        row[6:9] = (closing.rate_rad_s - opening.rate_rad_s) * _EXPOSURE_S / 24
    rows[:, 9] = np.diff(times_s, prepend=times_s[0] - _PERIOD_S)
    return rows


def measure(
    truth: np.ndarray, rendered: FixErrors, random: np.random.Generator, odd: float = 0.3
) -> Series:
    """(trials, frames, 10) true series as fixes. A share `odd` get each fault the presets lack."""
    trials, frames = truth.shape[:2]

    def per_trial(low: float, high: float, share: float = odd) -> np.ndarray:
        drawn = np.exp(random.uniform(np.log(low), np.log(high), trials))
        return np.where(random.random(trials) < share, drawn, 1.0)

    # The same motion seen by a camera that is mounted another way is a new one to the network.
    mountings = np.linalg.qr(random.normal(size=(trials, 3, 3)))[0]
    mountings *= np.linalg.det(mountings)[:, None, None]
    vectors = truth[..., :9].reshape(trials, -1, 3) @ mountings
    turn_rad, rate_rad_s, blur_rad = vectors.reshape(trials, frames, 3, 3).transpose(2, 1, 3, 0)

    speeds_rad_s = np.linalg.norm(rate_rad_s, axis=1).T
    sigma_rad, scores = _rendered_errors(rendered, speeds_rad_s, random)
    sigma_rad = sigma_rad * per_trial(*CAMERA_SCALES)
    sigma_rad[:, 2] *= per_trial(0.5, 2.5)  # wider and narrower fields
    # A catalogue's or a lens's errors stay with the stars, and so last for several frames.
    lasting = random.normal(size=scores.shape)
    kept = np.exp(-1 / per_trial(2, 100, 1))
    for frame in range(1, frames):
        lasting[frame] = kept * lasting[frame - 1] + np.sqrt(1 - kept**2) * lasting[frame]
    white = per_trial(0.6, 1)
    scores = white * scores + np.sqrt(1 - white**2) * lasting
    rare = random.random((2, frames, 1, trials)) < 0.01 * (per_trial(2, 3, odd / 2) - 1)
    scores *= np.where(rare[0], 5, 1) * per_trial(0.5, 4, odd / 2)  # outliers; a misjudged sigma
    error_rad = sigma_rad * scores + blur_rad
    # A slight knock moves the attitude and leaves the rate as it was.
    knock_rad = rare[1] * random.normal(size=scores.shape) * sigma_rad[-1, :1]
    knock_rad *= per_trial(3, 100, 1)
    noise_rad = error_rad - seen_after(np.roll(error_rad, 1, axis=0), turn_rad) + knock_rad
    measured_rad = turn_rad + seen_after(noise_rad, -turn_rad / 2)
    return Series(measured_rad, sigma_rad**2, error_rad, rate_rad_s, truth[..., 9].T[:, None])


def _rendered_errors(
    rendered: FixErrors, speeds_rad_s: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Sigmas and errors over sigma, from runs at about these (trials, frames) speeds."""
    trials, frames = speeds_rad_s.shape
    wanted, held = (
        np.log(np.quantile(speeds, (0.1, 0.5, 0.9), axis=1).T + _SLOW_RAD_S)
        for speeds in (speeds_rad_s, rendered.speed_rad_s[..., 0])
    )
    distances = np.abs(wanted[:, None] - held).mean(axis=-1)
    runs = (distances + random.uniform(0, 0.8, distances.shape)).argmin(axis=1)
    # A longer trial goes round the run again, without the first fixes, which knew no rate.
    order = np.concatenate([np.arange(3), 3 + np.arange(frames - 3) % (RUN_FRAMES - 3)])
    # A blend with another run, shifted in time, has the same statistics but cannot be memorised.
    scores = rendered.error_rad / rendered.sigma_rad
    laps = [random.integers(len(scores), size=trials) for _ in range(frames // RUN_FRAMES + 1)]
    others = np.concatenate(scores[laps], axis=1)
    others = np.roll(others, random.integers(RUN_FRAMES), axis=1)[:, :frames]
    phases = random.uniform(0, 2 * np.pi, (trials, 1, 3))
    blend = np.cos(phases) * scores[runs][:, order] + np.sin(phases) * others
    return rendered.sigma_rad[runs][:, order].transpose(1, 2, 0), blend.transpose(1, 2, 0)
