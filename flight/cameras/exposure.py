"""Automatic exposure from star signal and saturation. It never asks whether a frame solved."""

import numpy as np

from flight.config.tracker import Config
from flight.frame import Frame
from flight.solution import Spots

ENOUGH_STARS = 15  # exposure is set so that this many spots stand well out of the noise
_LOW_SNR, _AIM_SNR, _HIGH_SNR = 15.0, 30.0, 75.0  # of the faintest of those: its peak over noise
_AIM_SKY, _HIGH_SKY = 0.25, 0.5  # the background's share of the range from black to white
SATURATED = 0.95  # of that range
_SATURATED_STARS = 8  # a few may saturate; this many lose their brightness order
_BLINDED_FACTOR = 1 / 8  # a white frame does not say by how much it is over
_MIN_CHANGE = 1.2
_SAME = 1.05  # sensors round exposures to whole lines
_MIN_EXPOSURE_S = 1e-4


def longest_exposure_s(config: Config) -> float:
    """That automatic exposure may choose. A config that starts above its own limit raises it."""
    return min(max(config.sensor.max_exposure_s, config.sensor.exposure_s), config.loop.period_s)


def sky_share(spots: Spots, black_level: float, white_level: float) -> float:
    """The background's place in the range from black to white."""
    return max((spots.background - black_level) / (white_level - black_level), 1e-4)


def exposure_factor(spots: Spots, black_level: float, white_level: float) -> float:
    """What the frame's exposure should be multiplied by: 1 when it is good."""
    span = white_level - black_level
    sky = sky_share(spots, black_level, white_level)
    if sky > _HIGH_SKY:
        return _BLINDED_FACTOR if sky > SATURATED else _AIM_SKY / sky
    peaks = np.sort(spots.peak)[::-1]
    room = _AIM_SKY / sky
    if len(peaks) >= _SATURATED_STARS:
        level = sky + float(peaks[_SATURATED_STARS - 1]) / span
        if level > SATURATED:
            return 0.5
        room = min(room, 0.8 * SATURATED / level)
    if len(peaks) < ENOUGH_STARS:
        wanted = 2.0 if len(peaks) >= _SATURATED_STARS else room
    else:
        snr = float(peaks[ENOUGH_STARS - 1]) / max(spots.noise, 1e-4 * span)
        if snr > _HIGH_SNR:
            return max(_AIM_SNR / snr, 0.25)  # shorter, so that stars smear less
        wanted = _AIM_SNR / max(snr, 1.0) if snr < _LOW_SNR else 1.0
    return min(wanted, room) if min(wanted, room) > _MIN_CHANGE else 1.0


class AutoExposure:
    """Works from what each frame really used, so late or clipped controls cannot wind it up."""

    def __init__(self, max_exposure_s: float) -> None:
        self._max_exposure_s = max_exposure_s
        self._direction = 0

    def advise(self, frame: Frame, spots: Spots, black_level: float) -> float | None:
        """A new exposure in seconds, or None to leave it as it is."""
        if frame.exposure_s <= 0 or frame.white_level <= black_level:
            return None
        factor = exposure_factor(spots, black_level, frame.white_level)
        wish_s = max(min(frame.exposure_s * factor, self._max_exposure_s), _MIN_EXPOSURE_S)
        direction = (wish_s > frame.exposure_s * _SAME) - (wish_s < frame.exposure_s / _SAME)
        # One odd frame, such as a half-exposed one, changes nothing.
        confirmed, self._direction = direction == self._direction, direction
        return wish_s if direction and confirmed else None
