"""What attitude control systems do to a spacecraft, drawn at random, beyond [motion]'s own parts.

These widen the family of motion that the rate estimator is trained and scored on.
"""

import math
from collections.abc import Callable

import numpy as np

from flight.geometry.rotations import ARCSEC_PER_RAD, matrix_from_pointing, matrix_from_rotvec
from ground.sim.dynamics import State
from ground.sim.motion import Motion
from ground.sim.random_motion import KINDS, log_uniform, random_motion, random_vector

_TICK_S = 0.02  # between the rates of a table
_MARGIN_S = 1.0  # an exposure may reach this far beyond the motion's end

# From the times, and the highest rate allowed in rad/s, to (times, 3) rates in rad/s.
Profile = Callable[[np.random.Generator, np.ndarray, float], np.ndarray]


class TabulatedMotion:
    """The rate runs straight between the (n, 3) given, which are a tick apart from time 0."""

    def __init__(self, icrs_from_camera: np.ndarray, rates_rad_s: np.ndarray) -> None:
        self._rates_rad_s = rates_rad_s
        turns_rad = _turn_rad(rates_rad_s[:-1], rates_rad_s[1:], _TICK_S)
        # Rodrigues' formula, for all the ticks at once.
        skews = np.cross(np.eye(3), turns_rad[:, None])
        half_turns = np.linalg.norm(turns_rad, axis=1)[:, None, None] / math.pi
        steps = np.sinc(half_turns) * skews + np.sinc(half_turns / 2) ** 2 / 2 * skews @ skews
        attitudes = np.concatenate([[icrs_from_camera], np.eye(3) + steps])
        # A running product, in which each round doubles the number of steps that an entry holds.
        for power in range(len(attitudes).bit_length()):
            attitudes[2**power :] = attitudes[: -(2**power)] @ attitudes[2**power :]
        self._attitudes = attitudes

    def at(self, time_s: float) -> State:
        tick = min(max(int(time_s / _TICK_S), 0), len(self._rates_rad_s) - 2)
        elapsed_s, (before, after) = time_s - tick * _TICK_S, self._rates_rad_s[tick : tick + 2]
        rate_rad_s = before + (after - before) * min(max(elapsed_s / _TICK_S, 0), 1)
        turn = matrix_from_rotvec(_turn_rad(before, rate_rad_s, elapsed_s))
        return State(self._attitudes[tick] @ turn, rate_rad_s)


def _turn_rad(before_rad_s: np.ndarray, after_rad_s: np.ndarray, step_s: float) -> np.ndarray:
    coning = np.cross(before_rad_s, after_rad_s) * step_s**2 / 12
    return (before_rad_s + after_rad_s) * step_s / 2 + coning


def _direction(random: np.random.Generator) -> np.ndarray:
    return np.array(random_vector(random, 1.0))


def _starts_s(random: np.random.Generator, times_s: np.ndarray, mean_gap_s: float) -> np.ndarray:
    return random.uniform(0, times_s[-1], max(1, random.poisson(times_s[-1] / mean_gap_s)))


def _slews(
    random: np.random.Generator, times_s: np.ndarray, top_rad_s: float, coast_s: tuple[float, float]
) -> np.ndarray:
    """Full torque, a coast, and full torque back. Some turn about one axis, some axis by axis."""
    rates_rad_s, start_s = np.zeros((len(times_s), 3)), random.uniform(0, 7)
    while start_s < times_s[-1]:
        ramp_s = random.uniform(3, 10)
        span_s = 2 * ramp_s + random.uniform(*coast_s)
        peak_rad_s = _direction(random) * top_rad_s * log_uniform(random, 0.03, 1)
        haste = np.ones(3) if random.random() < 0.6 else random.uniform(0.6, 1, 3)
        elapsed_s = (times_s[:, None] - start_s) / haste
        level = (np.minimum(elapsed_s, span_s - elapsed_s) / ramp_s).clip(0, 1)
        rates_rad_s += peak_rad_s * haste * level
        start_s += span_s + random.uniform(3, 15)
    return rates_rad_s


def _bang_bang(random: np.random.Generator, times_s: np.ndarray, top_rad_s: float) -> np.ndarray:
    return _slews(random, times_s, top_rad_s, (0, 0))


def _trapezoid(random: np.random.Generator, times_s: np.ndarray, top_rad_s: float) -> np.ndarray:
    return _slews(random, times_s, top_rad_s, (3, 12))


def _torque_steps(random: np.random.Generator, times_s: np.ndarray, top_rad_s: float) -> np.ndarray:
    """A torque about one line that jumps at random, so that no change of it foretells the next."""
    full_rad_s2 = top_rad_s * log_uniform(random, 0.002, 1) / random.uniform(3, 10)
    dwell_s, start_s = log_uniform(random, 2, 12), 0.0
    speeds_rad_s = np.zeros(len(times_s))
    while start_s < times_s[-1]:
        span_s = dwell_s * random.uniform(0.2, 1.8)
        level = random.choice([0, 0, -1, 1, random.uniform(-1, 1)])
        speed_rad_s = speeds_rad_s[-1]
        if abs(speed_rad_s + level * full_rad_s2 * span_s) > top_rad_s:
            level = -math.copysign(min(abs(level), top_rad_s / full_rad_s2 / span_s), speed_rad_s)
        speeds_rad_s += level * full_rad_s2 * (times_s - start_s).clip(0, span_s)
        start_s += span_s
    return np.outer(speeds_rad_s, _direction(random))


def _flexible(random: np.random.Generator, times_s: np.ndarray, _: float) -> np.ndarray:
    """One or two modes of a panel or a boom, each struck now and then and left to ring down."""
    rates_rad_s = np.zeros((len(times_s), 3))
    for _ in range(random.integers(1, 3)):
        tone_rad_s, axis = math.tau * log_uniform(random, 0.05, 0.5), _direction(random)
        pole = tone_rad_s * (1j - log_uniform(random, 0.005, 0.1))
        for start_s in (-random.uniform(0, 10), *_starts_s(random, times_s, 30)):
            size_rad = log_uniform(random, 3, 100) / ARCSEC_PER_RAD
            ringing = np.exp(pole * np.maximum(times_s - start_s, 0)).imag
            rates_rad_s += np.outer(size_rad * tone_rad_s * ringing, axis)
    return rates_rad_s


def _random_torque(random: np.random.Generator, times_s: np.ndarray, _: float) -> np.ndarray:
    """A torque that walks at random, and forgets in between a second and a few minutes."""
    memory_s = log_uniform(random, 1, 200)
    size_rad_s2 = log_uniform(random, 0.3, 100) / ARCSEC_PER_RAD
    kicks = random.normal(size=(len(times_s), 3)) * math.sqrt(2 * _TICK_S / memory_s)
    kicks[0] = random.normal(size=3)
    padded = 2 * len(times_s)
    fading = np.fft.rfft(np.exp(-times_s / memory_s), padded)[:, None]
    torques = np.fft.irfft(np.fft.rfft(kicks, padded, 0) * fading, padded, 0)[: len(times_s)]
    return np.cumsum(size_rad_s2 * torques, axis=0) * _TICK_S


def _wheel_steps(random: np.random.Generator, times_s: np.ndarray, _: float) -> np.ndarray:
    """Each of three wheels is told a new speed now and then, and settles to it."""
    rates_rad_s, settling_s = np.zeros((len(times_s), 3)), log_uniform(random, 0.2, 3)
    wheels = matrix_from_rotvec(_direction(random) * random.uniform(0, math.pi))
    for start_s in _starts_s(random, times_s, 6):
        step_rad_s = math.radians(log_uniform(random, 0.002, 0.1)) * random.choice([-1, 1])
        settled = 1 - np.exp(-np.maximum(times_s - start_s, 0) / settling_s)
        rates_rad_s += np.outer(step_rad_s * settled, random.choice(wheels))
    return rates_rad_s


def _nutation(random: np.random.Generator, times_s: np.ndarray, _: float) -> np.ndarray:
    """A body with a spinning wheel: the rate across the wheel's axis runs round an ellipse."""
    tone_rad_s = math.tau / log_uniform(random, 5, 60)
    cone_rad = math.radians(log_uniform(random, 0.005, 0.5))
    phases = tone_rad_s * times_s + random.uniform(0, math.tau)
    ellipse = np.column_stack([np.cos(phases), random.uniform(0.6, 1) * np.sin(phases), 0 * phases])
    axes = matrix_from_rotvec(_direction(random) * random.uniform(0, math.pi))
    return cone_rad * tone_rad_s * ellipse @ axes


def _limit_cycle(random: np.random.Generator, times_s: np.ndarray, _: float) -> np.ndarray:
    """Thrusters fire whenever an axis leaves its deadband, against a steady disturbance."""
    drift_rad_s = math.radians(log_uniform(random, 0.002, 0.03))
    deadband_rad = drift_rad_s * random.uniform(3, 12)
    thrust_rad_s2 = 2 * drift_rad_s / log_uniform(random, 0.05, 1)
    rates_rad_s = np.zeros((len(times_s), 3))
    for axis in range(3):
        angle_rad, rate_rad_s = random.uniform(-1, 1, 2) * (deadband_rad, drift_rad_s)
        disturbance_rad_s2 = random.normal() * drift_rad_s / 30
        for tick in range(len(times_s)):
            side = math.copysign(1, angle_rad)
            firing = abs(angle_rad) > deadband_rad and side * rate_rad_s > -drift_rad_s
            rate_rad_s += (disturbance_rad_s2 - firing * side * thrust_rad_s2) * _TICK_S
            angle_rad += rate_rad_s * _TICK_S
            rates_rad_s[tick, axis] = rate_rad_s
    return rates_rad_s @ matrix_from_rotvec(_direction(random) * random.uniform(0, math.pi))


def _detumbling(random: np.random.Generator, duration_s: float, top_deg_s: float) -> Motion:
    """The B-dot law. The coils are off for part of each cycle, while the field is measured."""
    motion = Motion(random_motion("tumble", random, duration_s, top_deg_s))
    field_icrs, damping_s = _direction(random), log_uniform(random, 100, 2000)
    cycle_s, duty = random.uniform(0.5, 4), random.uniform(0.5, 0.9)
    for start_s in np.arange(0, duration_s + _MARGIN_S, cycle_s).tolist():
        state = motion.at(start_s)
        field = field_icrs @ state.icrs_from_camera
        dipole = np.cross(state.rate_rad_s, field) / damping_s
        motion.set_torque(start_s, np.cross(dipole, field))
        motion.set_torque(start_s + duty * cycle_s, np.zeros(3))
    return motion


_PROFILES: dict[str, Profile] = {
    "bang-bang": _bang_bang,
    "flexible": _flexible,
    "random torque": _random_torque,
    "wheel steps": _wheel_steps,
    "trapezoid": _trapezoid,
    "nutation": _nutation,
    "limit cycle": _limit_cycle,
}
UNSCRIPTED = "torque steps"  # no spacecraft's habit, so it is trained on but not scored
_ALSO_WHILE_TURNING = ("flexible", "random torque", "wheel steps")
ALL_KINDS = (*KINDS, *_PROFILES, "detumbling")


def any_motion(
    kind: str, random: np.random.Generator, duration_s: float, max_rate_deg_s: float = 3.0
) -> Motion | TabulatedMotion:
    """A motion of one of `ALL_KINDS`, or `UNSCRIPTED`, from anywhere on the sky."""
    if kind == "detumbling":
        return _detumbling(random, duration_s, max_rate_deg_s)
    profile = _torque_steps if kind == UNSCRIPTED else _PROFILES.get(kind)
    if profile is None:
        settings = random_motion(kind, random, duration_s, max_rate_deg_s)
        return Motion(settings, int(random.integers(2**32)))
    turning = kind in _ALSO_WHILE_TURNING and random.random() < 0.5
    steady = random_motion("constant" if turning else "rest", random, duration_s, max_rate_deg_s)
    times_s = np.arange(0, duration_s + _MARGIN_S, _TICK_S)
    rates_rad_s = profile(random, times_s, math.radians(max_rate_deg_s))
    start = matrix_from_pointing(*steady.pointing_deg)
    return TabulatedMotion(start, rates_rad_s + np.radians(steady.rate_deg_s))
