"""The LSTM against a Kalman filter and others, on rendered frames, through the whole pipeline."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from flight.config.rate import RateSettings
from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from flight.rate.estimator import RateEstimator
from flight.rate.network import SHIPPED_MODEL, Network
from flight.solution import Mode, RateSource
from ground.bench import rate_flights
from ground.bench.rate_flights import FRAMES, PERIOD_S, Flight, Pilot
from ground.sim.random_motion import KINDS, random_motion, random_vector
from ground.training.tuning import tune_kalman

LSTM, FLOAT, KALMAN, DIFFERENCE = "LSTM, int8", "LSTM, float", "Kalman, tuned", "finite difference"
FAST = "3°/s"
_STREAM = 202  # not training's, so these trials are held out whatever the seed
_MODELS = {FLOAT: "lstm-float.tflite", "GRU": "gru.tflite", "memoryless": "memoryless.tflite"}


Figure = Callable[[np.ndarray], float]


class Check(NamedTuple):
    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf

    @property
    def met(self) -> bool:
        return bool(self.low <= self.value <= self.high)


def run(arguments: argparse.Namespace) -> int:
    each = -(-(arguments.count or (14 if arguments.quick else 210)) // len(KINDS))
    flights = fly_trials(each, arguments.seed)
    mixed = [flight for flight in flights if flight.kind != FAST]
    errors = rate_errors(mixed, arguments.seed, generations=3 if arguments.quick else 25)
    kinds = np.concatenate([[flight.kind] * flight.scored.sum() for flight in mixed])
    print(f"{len(mixed)} trials of {FRAMES} frames, and {each} more at {FAST}.")
    _print_table("Median rate error, all axes, arcsec/s", errors, kinds, median)
    _print_table("RMS rate error across the boresight, arcsec/s", errors, kinds, cross_rms)
    _print_coasting(mixed)
    checks = [*_rate_checks(errors), *_lock_checks(flights), *_rest_checks(mixed)]
    print()
    for check in checks:
        bounds = [f"{w} {b:g}" for w, b in (("≥", check.low), ("≤", check.high)) if np.isfinite(b)]
        verdict = "met" if check.met else "MISSED"
        print(f"{check.name:58}{check.value:8.3f}  {', '.join(bounds):16}{verdict}")
    return 0 if all(check.met for check in checks) else 1


def fly_trials(each: int, seed: int) -> list[Flight]:
    pilot, flights = Pilot(), []
    for trial, kind in enumerate(tqdm([*KINDS, FAST] * each, desc="flying", unit="trial")):
        random = np.random.default_rng([_STREAM, seed, trial])
        motion = random_motion("rest" if kind == FAST else kind, random, FRAMES * PERIOD_S)
        if kind == FAST:
            motion = replace(motion, rate_deg_s=random_vector(random, 3.0))
        flights.append(pilot.fly(kind, motion, random))
    return flights


def rate_errors(flights: list[Flight], seed: int, generations: int) -> dict[str, np.ndarray]:
    """(scored frames, 3) arcsec/s for each estimator. With no rate, the whole rate is the error."""
    # The Kalman filter is tuned on the very trials that score it, which can only flatter it.
    tuning = tune_kalman(rate_flights.as_series(flights), seed, generations)
    estimators = {
        name: RateEstimator(RateSettings(), Network(SHIPPED_MODEL.with_name(file)))
        for name, file in _MODELS.items()
    }
    estimators[KALMAN] = RateEstimator(RateSettings("kalman"), None, tuning=tuning)
    estimators["Kalman, shipped"] = RateEstimator(RateSettings("kalman"), None)
    rates = {LSTM: [rate_flights.flown_rates(flight) for flight in flights]}
    for name, estimator in tqdm(estimators.items(), desc="replaying", leave=False, disable=None):
        rates[name] = [rate_flights.replayed_rates(flight, estimator) for flight in flights]
    rates[DIFFERENCE] = [rate_flights.differenced_rates(flight) for flight in flights]

    def error(rate_rad_s: np.ndarray | None, true_rad_s: np.ndarray) -> np.ndarray:
        return ARCSEC_PER_RAD * (true_rad_s if rate_rad_s is None else rate_rad_s - true_rad_s)

    return {
        name: np.array(
            [
                error(flight_rates[frame], flight.truth[frame].rate_rad_s)
                for flight, flight_rates in zip(flights, all_rates, strict=True)
                for frame in np.flatnonzero(flight.scored)
            ]
        )
        for name, all_rates in rates.items()
    }


def median(errors: np.ndarray) -> float:
    return float(np.median(np.linalg.norm(errors, axis=1)))


def cross_rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors[:, 0] ** 2 + errors[:, 1] ** 2)))


def _print_table(
    title: str, errors: dict[str, np.ndarray], kinds: np.ndarray, figure: Figure
) -> None:
    columns = {"all": kinds != "", **{kind: kinds == kind for kind in KINDS}}
    rows = {
        n: np.array([figure(e[frames]) for frames in columns.values()]) for n, e in errors.items()
    }
    rows["LSTM over Kalman"] = rows[LSTM] / rows[KALMAN]
    print(f"\n{title}\n{'':18}" + "".join(f"{column[:8]:>9}" for column in columns))
    for name, row in rows.items():
        print(f"{name:18}" + "".join(f"{value:9.2f}" for value in row))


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
    print(f"\nFallback to the Kalman filter: {sources.count(RateSource.KALMAN_FALLBACK)} frames")
    errors, sigmas = _attitude_errors(flights, Mode.COASTING)
    if len(errors):
        covered = (np.abs(errors) <= 3 * sigmas).all(axis=1).mean()
        print(
            f"Coasting: {len(errors)} frames, median attitude error {median(errors):.1f}″, ", end=""
        )
        print(f"{covered:.0%} within three reported sigmas on every axis")


def _rate_checks(errors: dict[str, np.ndarray]) -> list[Check]:
    def ratio(figure: Figure, other: str) -> float:
        return figure(errors[LSTM]) / figure(errors[other])

    return [
        Check("Median rate error over the Kalman filter's", ratio(median, KALMAN), high=0.85),
        Check("Median rate error over finite differences'", ratio(median, DIFFERENCE), high=0.3),
        Check("Cross-boresight RMS over the Kalman filter's", ratio(cross_rms, KALMAN), high=0.7),
        Check("Median rate error, int8 over float", ratio(median, FLOAT), high=1.1),
        Check("Cross-boresight RMS, int8 over float", ratio(cross_rms, FLOAT), high=1.1),
    ]


def _lock_checks(flights: list[Flight]) -> list[Check]:
    fast = np.concatenate([f.solved[~f.obscured] for f in flights if f.kind == FAST])
    first = np.concatenate([f.solved[1:][f.obscured[:-1] & ~f.obscured[1:]] for f in flights])
    return [
        Check(f"Share of {len(fast)} clear frames solved at {FAST}", fast.mean(), low=0.99),
        Check(f"Of {len(first)} dropouts, not relocked on the next frame", np.sum(~first), high=0),
    ]


def _rest_checks(flights: list[Flight]) -> list[Check]:
    resting = [flight for flight in flights if flight.kind == "rest"]
    both = _attitude_errors(resting, Mode.LOST_IN_SPACE, Mode.TRACKING)
    across, reported_across = map(cross_rms, both)
    about, reported_about = (np.sqrt(np.mean(values[:, 2] ** 2)) for values in both)
    return [
        Check("At rest: attitude RMS across the boresight, arcsec", across, high=2),
        Check("At rest: attitude RMS about the boresight, arcsec", about, high=20),
        Check("At rest: reported over real, across", reported_across / across, 0.667, 1.5),
        Check("At rest: reported over real, about", reported_about / about, 0.667, 1.5),
    ]
