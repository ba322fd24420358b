"""What flight's own IMM shows a network on each trial, and how an answer to that is scored."""

from typing import Any, NamedTuple

import numpy as np

from flight.rate.imm import Imm
from flight.rate.signals import Signals, Translator
from ground.training.data import Array, Series

_TRIAL_RMS_WEIGHT, _POOLED_RMS_WEIGHT = 0.4, 0.1  # beside the median error's 1
_AXIS_WEIGHTS = np.array([[0.25], [0.25], [0.5]], np.float32)  # across and about count the same
_HALF_LIMIT = 6e4  # examples are kept in half precision, which ends just past this


class Examples(NamedTuple):
    """From the third fix on. Arrays are (frames, 3, trials, ...); the first four are `Signals`."""

    features: Array
    log_chances: Array
    gaps: Array
    terms: Array
    spread: Array  # the IMM's sigma of rate, over `noise_rad_s`
    error: Array  # of the IMM's rate, in spreads

    def select(self, trials: Any) -> "Examples":
        return Examples(*(array[:, :, trials] for array in self))


def examples_of(series: Series) -> Examples:
    imm = Imm()
    translator = Translator(imm)
    turns_rad, variances_rad2 = series.turn_rad.T, series.variance_rad2.T
    trials, _, frames = turns_rad.shape
    shown = np.zeros((frames - 2, trials, Signals.layout.itemsize), np.uint8)
    rates_rad_s, latest = np.zeros((frames - 2, 3, trials)), translator.signals.view(np.uint8)
    for trial, steps_s in enumerate(series.step_s[:, 0].T.tolist()):
        turn_rad, variance_rad2 = turns_rad[trial].T, variances_rad2[trial].T
        imm.begin(turn_rad[1], variance_rad2[0], variance_rad2[1], steps_s[1])
        translator.begin()
        for frame in range(2, frames):
            imm.update(turn_rad[frame], variance_rad2[frame], steps_s[frame])
            translator.describe()
            shown[frame - 2, trial], rates_rad_s[frame - 2, :, trial] = latest, imm.motion[:, 1]
    signals = shown.view(Signals.layout)[..., 0]
    *inputs, spread_rad_s = (signals[name].swapaxes(1, 2) for name in Signals.layout.names or ())
    features, log_chances, gaps, terms = (
        values.clip(-_HALF_LIMIT, _HALF_LIMIT).astype(np.float16, order="C") for values in inputs
    )
    return Examples(
        features,
        log_chances,
        gaps,
        terms,
        (spread_rad_s / noise_rad_s(series)).astype(np.float32),
        ((rates_rad_s - series.rate_rad_s[2:]) / spread_rad_s).astype(np.float32),
    )


def noise_rad_s(series: Series) -> np.ndarray:
    """(3, trials): a typical fix's sigma over a typical step."""
    return np.sqrt(np.median(series.variance_rad2, axis=0)) / np.median(series.step_s, axis=0)


def _trial_rms(errors: Array, xp: Any) -> Array:
    return xp.sqrt((errors[:, :2] ** 2).mean(axis=(0, 1)) + 1e-3)


def usual_loss(errors: Array, xp: Any = np) -> Array:
    """For the median error and each trial's RMS, from errors over `noise_rad_s`."""
    typical = xp.log((_AXIS_WEIGHTS * errors**2).sum(axis=1) + 1e-4).mean() / 2
    return typical + _TRIAL_RMS_WEIGHT * xp.log(_trial_rms(errors, xp)).mean()


def rate_loss(errors: Array, xp: Any = np) -> Array:
    """With the RMS of all trials too: what the IMMs are fitted to, and the networks scored by."""
    return usual_loss(errors, xp) + _POOLED_RMS_WEIGHT * _trial_rms(errors, xp).mean()
