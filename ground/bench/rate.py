"""The LSTM against a tuned IMM and others, on rendered frames, through the whole pipeline."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from flight.config.settings import RateSettings
from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from flight.rate.estimator import RateEstimator
from flight.rate.imm import Imm, load_tuning
from flight.rate.network import SHIPPED_MODEL, Network
from flight.rate.signals import OUTPUTS
from flight.solution import Estimate, Mode, RateSource
from ground.sim.manoeuvres import ALL_KINDS, any_motion
from ground.sim.motion import Motion
from ground.sim.random_motion import random_motion, random_vector
from ground.training.batch_imm import BASELINE_TUNING
from ground.training.data import SEEN_KINDS, UNSEEN_KINDS, benchmark_times
from ground.training.flights import Flight, Pilot

LSTM, FLOAT, BASELINE, FALLBACK, DIFFERENCE = "LSTM", "float", "IMM", "fallback", "difference"
UNTRAINED, HELPED = "untrained", "helped"
FAST = "3°/s"
FRAMES = 60
_STREAM = 202  # not training's, so these trials are held out whatever the seed
_PRESETS = ("default", "hq-16mm", "default", "gs-16mm")  # each takes a round of kinds in turn
_KNOWN_LENS_SHARE = 0.8  # of flights keep the last one's camera, whose lens has been learned
_NORMAL_MEDIAN = 0.6745  # of the size of a normal error, in sigmas

Figure = Callable[[np.ndarray], float]


class Check(NamedTuple):
    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf

    @property
    def met(self) -> bool:
        return bool(self.low <= self.value <= self.high)


class Trial(NamedTuple):
    kind: str
    preset: str
    flight: Flight


class _Untrained(Network):
    """Shows what training adds: with outputs of zero, the roll's followers count by their leads."""

    def step(self, inputs: np.ndarray) -> np.ndarray:
        return np.zeros((3, OUTPUTS), np.float32)


def run(arguments: argparse.Namespace) -> int:
    each = -(-(arguments.count or (15 if arguments.quick else 180)) // len(ALL_KINDS))
    return report(fly_trials(each, arguments.seed))


def fly_trials(each: int, seed: int) -> list[Trial]:
    pilots, trials, kinds = (
        {name: Pilot(name) for name in set(_PRESETS[:each])},
        [],
        [*ALL_KINDS, FAST],
    )
    for number, kind in enumerate(tqdm(kinds * each, desc="flying", unit="trial")):
        random = np.random.default_rng([_STREAM, seed, number])
        times_s, obscured = benchmark_times(random, FRAMES)
        preset = _PRESETS[0 if kind == FAST else number // len(kinds) % len(_PRESETS)]
        if random.random() > _KNOWN_LENS_SHARE:
            pilots[preset].change_camera(int(random.integers(2**32)))
        if kind == FAST:
            still = random_motion("rest", random, times_s[-1])
            state_at = Motion(replace(still, rate_deg_s=random_vector(random, 3.0))).at
        else:
            state_at = any_motion(kind, random, times_s[-1]).at
        trials.append(Trial(kind, preset, pilots[preset].fly(state_at, times_s, obscured)))
    return trials


def report(trials: list[Trial]) -> int:
    """Print the tables and the checks. The exit status is 1 if a target is missed."""
    mixed = [trial for trial in trials if trial.kind != FAST]
    flights = [trial.flight for trial in mixed]
    errors = rate_errors(flights)
    kinds = np.concatenate([[trial.kind] * trial.flight.scored.sum() for trial in mixed])
    groups = {"all": kinds != "", "unseen kinds": np.isin(kinds, UNSEEN_KINDS)}
    groups |= {kind: kinds == kind for kind in SEEN_KINDS}
    groups |= {f"{kind} (unseen)": kinds == kind for kind in UNSEEN_KINDS}
    print(f"{len(mixed)} trials of {FRAMES} frames, and {len(trials) - len(mixed)} more at {FAST}.")
    print("The IMM is tuned on every kind. The fallback is flight's own IMM, without the LSTM.")
    print("Untrained is that IMM and the roll's followers, with the LSTM's outputs held at zero.")
    print("Flight's estimators also read each frame's trails and shear, as does the helped IMM.")
    _print_table("Median rate error, all axes, arcsec/s", errors, groups, median)
    _print_table("RMS rate error across the boresight, arcsec/s", errors, groups, cross_rms)
    shares = (figure(errors[LSTM]) / figure(errors[HELPED]) for figure in (median, cross_rms))
    print("\nThe LSTM over the helped IMM: median {:.2f}, RMS {:.2f}".format(*shares))
    _print_sigmas(flights, errors[LSTM], groups)
    _print_coasting(flights)
    checks = [*_rate_checks(errors, groups), *_lock_checks(trials), *_rest_checks(mixed)]
    print()
    for check in checks:
        bounds = [f"{w} {b:g}" for w, b in (("≥", check.low), ("≤", check.high)) if np.isfinite(b)]
        verdict = "met" if check.met else "MISSED"
        print(f"{check.name:58}{check.value:8.3f}  {', '.join(bounds):16}{verdict}")
    return 0 if all(check.met for check in checks) else 1


def rate_errors(flights: list[Flight]) -> dict[str, np.ndarray]:
    """(scored frames, 3) arcsec/s for each estimator. With no rate, the whole rate is the error."""
    baseline = Imm(load_tuning(BASELINE_TUNING))
    in_float = Network(SHIPPED_MODEL.with_name("lstm-float.tflite"))

    def replaying(network: Network | None, imm: Imm | None = None) -> Callable[[Flight], list]:
        estimator = RateEstimator(RateSettings(), network, imm=imm)
        return lambda flight: [estimate.rate_rad_s for estimate in replayed(flight, estimator)]

    estimators: dict[str, Callable[[Flight], list]] = {
        LSTM: lambda flight: [estimate.rate_rad_s for estimate in _flown(flight)],
        FLOAT: replaying(in_float),
        UNTRAINED: replaying(_Untrained()),
        BASELINE: lambda flight: _imm_rates(flight, baseline),
        HELPED: replaying(None, Imm(load_tuning(BASELINE_TUNING))),
        FALLBACK: replaying(None),
        DIFFERENCE: lambda flight: [turn / step for turn, *_, step in _steps(flight)[1:]],
    }
    truth = [f.truth[frame].rate_rad_s for f in flights for frame in np.flatnonzero(f.scored)]
    errors = {}
    for name, rates_of in estimators.items():
        rates = [np.zeros(3) if rate is None else rate for f in flights for rate in rates_of(f)]
        errors[name] = np.subtract(rates, truth) * ARCSEC_PER_RAD
    return errors


def _flown(flight: Flight) -> list[Estimate]:
    return [flight.solutions[frame].estimate for frame in np.flatnonzero(flight.scored)]


def replayed(flight: Flight, estimator: RateEstimator) -> list[Estimate]:
    """Another estimator's answers in the scored frames, given the same fixes and spots."""
    estimator.reset()
    estimates = [
        estimator.update(s.time_s, s.fix, np.empty((0, 3)), s.spots) for s in flight.solutions
    ]
    return [estimates[frame] for frame in np.flatnonzero(flight.scored)]


def _steps(flight: Flight) -> list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    """From each fix to the next: the turn, the two variances and the time."""
    fixes = [(solution.time_s, solution.fix) for solution in flight.solutions if solution.fix]
    return [
        (
            attitude_error_rad(second.icrs_from_camera, first.icrs_from_camera),
            first.covariance_rad2.diagonal(),
            second.covariance_rad2.diagonal(),
            second_s - first_s,
        )
        for (first_s, first), (second_s, second) in pairwise(fixes)
    ]


def _imm_rates(flight: Flight, imm: Imm) -> list[np.ndarray]:
    rates = []
    for index, (turn_rad, first_rad2, second_rad2, step_s) in enumerate(_steps(flight)):
        if index == 0:
            imm.begin(turn_rad, first_rad2, second_rad2, step_s)
        else:
            imm.update(turn_rad, second_rad2, step_s)
            rates.append(imm.motion[:, 1].copy())
    return rates


def median(errors: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(errors, axis=1)))


def cross_rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors[:, 0] ** 2 + errors[:, 1] ** 2)))


def _print_table(
    title: str, errors: dict[str, np.ndarray], groups: dict[str, np.ndarray], figure: Figure
) -> None:
    print(f"\n{title}\n{'':22}" + "".join(f"{name:>11}" for name in (*errors, "LSTM/IMM")))
    for group, frames in groups.items():
        row = {name: figure(each[frames]) for name, each in errors.items()}
        values = *row.values(), row[LSTM] / row[BASELINE]
        print(f"{group:22}" + "".join(f"{value:11.2f}" for value in values))


def _print_sigmas(flights: list[Flight], errors: np.ndarray, groups: dict[str, np.ndarray]) -> None:
    covariances = [e.rate_covariance_rad2_s2 for flight in flights for e in _flown(flight)]
    variances = [np.full(3, np.inf) if each is None else each.diagonal() for each in covariances]
    sigmas_off = np.abs(errors) / np.sqrt(variances) / ARCSEC_PER_RAD
    print("\nThe LSTM's rate error over its sigma: the median, scaled so that 1 is exact;")
    print("and the share of frames over five on some axis")
    for group, frames in groups.items():
        ratio, over = np.median(sigmas_off[frames]) / _NORMAL_MEDIAN, sigmas_off[frames].max(1) > 5
        print(f"{group:22}{ratio:11.2f}{over.mean():11.2%}")


def _attitude_errors(flights: list[Flight], *modes: Mode) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) real errors and reported sigmas, in arcsec."""
    pairs = [
        (attitude_error_rad(attitude, state.icrs_from_camera), np.sqrt(covariance.diagonal()))
        for flight in flights
        for solution, state in zip(flight.solutions, flight.truth, strict=True)
        if solution.mode in modes
        and (attitude := solution.estimate.icrs_from_camera) is not None
        and (covariance := solution.estimate.covariance_rad2) is not None
    ]
    errors, sigmas = np.reshape(pairs, (-1, 2, 3)).swapaxes(0, 1) * ARCSEC_PER_RAD
    return errors, sigmas


def _print_coasting(flights: list[Flight]) -> None:
    sources = [s.estimate.source for flight in flights for s in flight.solutions]
    print(f"\nFallback to the IMM alone: {sources.count(RateSource.KALMAN_FALLBACK)} frames")
    errors, sigmas = _attitude_errors(flights, Mode.COASTING)
    if len(errors):
        covered = (np.abs(errors) <= 3 * sigmas).all(axis=1).mean()
        print(
            f"Coasting: {len(errors)} frames, median attitude error {median(errors):.1f}″, ", end=""
        )
        print(f"{covered:.0%} within three reported sigmas on every axis")


def _rate_checks(errors: dict[str, np.ndarray], groups: dict[str, np.ndarray]) -> list[Check]:
    def ratio(figure: Figure, other: str, group: str = "all") -> float:
        return figure(errors[LSTM][groups[group]]) / figure(errors[other][groups[group]])

    def worst(figure: Figure) -> float:
        return max(ratio(figure, BASELINE, group) for group in groups)

    return [
        Check("Median rate error over the IMM's", ratio(median, BASELINE), high=0.9),
        Check("Cross-boresight RMS over the IMM's", ratio(cross_rms, BASELINE), high=0.7),
        Check("Median rate error over the IMM's, worst kind", worst(median), high=1.1),
        Check("Cross-boresight RMS over the IMM's, worst kind", worst(cross_rms), high=1.1),
        Check("Median rate error over finite differences'", ratio(median, DIFFERENCE), high=0.3),
        Check("Median rate error, int8 over float", ratio(median, FLOAT), high=1.1),
        Check("Cross-boresight RMS, int8 over float", ratio(cross_rms, FLOAT), high=1.1),
    ]


def _lock_checks(trials: list[Trial]) -> list[Check]:
    """On the default camera, which has stars enough at any rate here."""
    flights = [(kind, flight) for kind, preset, flight in trials if preset == _PRESETS[0]]
    fast = np.concatenate([f.solved[~f.obscured] for kind, f in flights if kind == FAST])
    first = np.concatenate([f.solved[1:][f.obscured[:-1] & ~f.obscured[1:]] for _, f in flights])
    return [
        Check(f"Share of {len(fast)} clear frames solved at {FAST}", fast.mean(), low=0.99),
        Check(f"Of {len(first)} dropouts, not relocked on the next frame", np.sum(~first), high=0),
    ]


def _rest_checks(trials: list[Trial]) -> list[Check]:
    resting = [trial.flight for trial in trials if trial.kind == "rest"]
    both = _attitude_errors(resting, Mode.LOST_IN_SPACE, Mode.TRACKING)
    across, reported_across = map(cross_rms, both)
    about, reported_about = (np.sqrt(np.mean(values[:, 2] ** 2)) for values in both)
    return [
        Check("At rest: attitude RMS across the boresight, arcsec", across, high=2),
        Check("At rest: attitude RMS about the boresight, arcsec", about, high=20),
        Check("At rest: reported over real, across", reported_across / across, 0.667, 1.5),
        Check("At rest: reported over real, about", reported_about / about, 0.667, 1.5),
    ]
