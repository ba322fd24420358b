"""Tunes the Kalman filter, which is the LSTM's fallback and its yardstick."""

import numpy as np
from tqdm import trange

from flight.rate.kalman import KalmanRule, KalmanTuning
from ground.training.series import Series, rate_loss, run_filter

_POPULATION, _ELITE = 32, 6


def tune_kalman(series: Series, seed: int, generations: int = 25) -> KalmanTuning:
    """A cross-entropy search over all ten constants, starting from the shipped ones.

    The gate makes the loss jump, so gradients are no use.
    """
    random = np.random.default_rng(seed)

    def cost(point: np.ndarray) -> float:
        with np.errstate(all="ignore"):  # a wild tuning diverges to NaN, which sorts last
            return float(rate_loss(run_filter(series, KalmanRule(_tuning(point)).controls), series))

    centre = best = _point(KalmanTuning())
    spread = np.array([3, 3, 3, 2, 0.4, 2, 2, 2, 2, 2.0])
    for _ in trange(generations, desc="tuning the Kalman filter", leave=False, disable=None):
        points = np.vstack([best, random.normal(centre, spread, (_POPULATION, len(centre)))])
        elite = points[np.argsort([cost(point) for point in points])[:_ELITE]]
        scatter = np.sqrt(np.mean((elite - centre) ** 2, axis=0))
        best, centre, spread = elite[0], elite.mean(axis=0), 0.7 * spread + 0.3 * scatter
    return _tuning(best)


def _point(tuning: KalmanTuning) -> np.ndarray:
    """Logarithms of positive numbers, so that every point is a valid tuning."""
    return np.log(np.hstack([*tuning[:-1], -np.log(tuning.retention)]))


def _tuning(point: np.ndarray) -> KalmanTuning:
    values = np.exp(point).tolist()
    retention = tuple(np.exp(-np.exp(point[8:])).tolist())
    return KalmanTuning(tuple(values[:3]), values[3], values[4], tuple(values[5:8]), retention)
