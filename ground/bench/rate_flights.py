"""Trials rendered to pixels, flown through the real tracker, and replayed to other estimators."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flight.config.tracker import Config
from flight.geometry.rotations import attitude_error_rad, radec_from_unit
from flight.rate.estimator import RateEstimator
from flight.solution import Solution
from flight.startup import open_tracker
from ground.sim.detector import DetectorSettings
from ground.sim.dynamics import State
from ground.sim.motion import Motion, MotionSettings
from ground.sim.random_motion import random_dropouts
from ground.sim.renderer import Renderer
from ground.sim.sky import SkySettings
from ground.training.series import Series

FRAMES, PERIOD_S = 60, 0.5
_DETECTOR = DetectorSettings(hot_pixels=20, cosmic_rays=1.0)
_UNEVEN_SHARE, _UNEVEN_S = 0.25, 0.1  # this share of trials has frames up to this early or late


@dataclass(frozen=True, eq=False)
class Flight:
    kind: str
    truth: list[State]
    obscured: np.ndarray  # (frames,) Earth fills the field
    solutions: list[Solution]
    rays: list[np.ndarray]

    @property
    def solved(self) -> np.ndarray:
        return np.array([solution.solved for solution in self.solutions])

    @property
    def scored(self) -> np.ndarray:
        """Solved frames from the third on: before that, every estimator is a finite difference."""
        return self.solved & (np.cumsum(self.solved) > 2)


class Pilot:
    """The default camera and configuration."""

    def __init__(self) -> None:
        config = Config.load("default")
        assert config.camera.size_px is not None
        self._camera = config.camera.model(*config.camera.size_px)
        self._tracker = open_tracker(config, *config.camera.size_px)

    def fly(self, kind: str, settings: MotionSettings, random: np.random.Generator) -> Flight:
        seed = int(random.integers(2**32))
        motion, renderer = Motion(settings, seed), Renderer(self._camera, _DETECTOR, seed=seed)
        times_s = np.arange(FRAMES) * PERIOD_S
        if random.random() < _UNEVEN_SHARE:
            times_s += random.uniform(-_UNEVEN_S, _UNEVEN_S, FRAMES)
        flight = Flight(kind, [], random_dropouts(random, FRAMES), [], [])
        self._tracker.force_lost_in_space()
        for time_s, obscured in zip(times_s.tolist(), flight.obscured, strict=True):
            state = motion.at(time_s)
            ra_deg, dec_deg = map(float, radec_from_unit(state.icrs_from_camera[:, 2]))
            renderer.sky = SkySettings(limb_radec_deg=(ra_deg, dec_deg) if obscured else None)
            frame = renderer.render(state.icrs_from_camera, state.rate_rad_s, time_s)
            solution = self._tracker.step(frame)
            assert solution.spots is not None
            flight.truth.append(state)
            flight.solutions.append(solution)
            flight.rays.append(self._camera.rays_from_pixels(solution.spots.xy_px))
        return flight


def flown_rates(flight: Flight) -> list[np.ndarray | None]:
    return [solution.estimate.rate_rad_s for solution in flight.solutions]


def replayed_rates(flight: Flight, estimator: RateEstimator) -> list[np.ndarray | None]:
    """Another estimator, given the same fixes and spots."""
    estimator.reset()
    return [
        estimator.update(solution.time_s, solution.fix, rays).rate_rad_s
        for solution, rays in zip(flight.solutions, flight.rays, strict=True)
    ]


def differenced_rates(flight: Flight) -> list[np.ndarray | None]:
    rates: list[np.ndarray | None] = [None] * len(flight.solutions)
    series = _series(flight)
    for index, rate in zip(
        np.flatnonzero(flight.solved)[1:], series.turn_rad / series.step_s, strict=True
    ):
        rates[index] = rate
    return rates


def as_series(flights: list[Flight]) -> Series:
    """The fixes as one batch for tuning, cut to the length that nine in ten flights reach."""
    length = int(np.percentile([flight.solved.sum() - 1 for flight in flights], 10))
    cut = [_series(f).select(slice(length)) for f in flights if f.solved.sum() > length]
    return Series(*(np.stack(arrays, axis=1) for arrays in zip(*cut, strict=True)))


def _series(flight: Flight) -> Series:
    frames = zip(flight.solutions, flight.truth, strict=True)
    fixes = [(solution.time_s, solution.fix, state) for solution, state in frames if solution.fix]
    rows = [
        (
            *attitude_error_rad(fix.icrs_from_camera, earlier.icrs_from_camera),
            *fix.covariance_rad2.diagonal(),
            *attitude_error_rad(fix.icrs_from_camera, state.icrs_from_camera),
            *state.rate_rad_s,
            time_s - earlier_s,
        )
        for (earlier_s, earlier, _), (time_s, fix, state) in pairwise(fixes)
    ]
    return Series(*np.split(np.reshape(rows, (-1, 13)), [3, 6, 9, 12], axis=1))
