"""Corrects a rate by what its own frame shows: the stars' trails, and a rolling shutter's shear.

Fixes give only the mean rate between frames, so after a gap in a manoeuvre any filter is far out.
These two witnesses are coarse, but they see the rate of the moment. They speak only of the two axes
across the boresight. A screen, a wrong exposure time or a poor lens can mislead them, so each is
trusted as far as it has agreed with the fixes, and neither ever makes a rate surer.
"""

import math
from typing import NamedTuple

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.solution import Fix, Spots

Pair = tuple[float, float]

_CONTRADICTION_CHI2 = 25.0
# Each witness's variance is scaled by its recent misses: how fast, and within what limits.
_LEARNING_SHARE, _LEAST_SCALE, _MOST_SCALE = 0.15, 0.15, 1e4
# A filter's error is most often far under its sigma, and after a false alarm it is nothing. It is
# taken to be normal with one of these multiples of that sigma, and these are their chances.
_ERROR_SCALES = ((0.0, 0.2), (0.15, 0.3), (0.5, 0.3), (1.2, 0.2))
_LINE_TIME_SHARE = 0.02  # one sigma of the line time
# Reading trails is slow. It is done if the rate's sigma would show in them, or as a test.
_TELLING_SIGMA_PX, _FIXES_A_TEST = 0.25, 8
_FEWEST_TRAILS = 3
_EXPOSURE_RANGE_S = (1e-5, 60.0)  # any other is unknown, or a mistake
# A squared length over the variance that it adds to a spot's window: if short, and if long.
_SHORT_TRAIL_FACTOR, _LONG_TRAIL_FACTOR = 12.0, 8.07
_LENGTH_SHARE = 0.05  # one sigma of a trail's length
_STILL_LENGTH_WIDTHS = 1.4  # real lenses draw a still star out as much as such a trail would


class Testimony(NamedTuple):
    rates_rad_s: list[Pair]  # about x and y; it cannot tell which of these is true
    variance: Pair


class _Heard(NamedTuple):
    gaps: list[Pair]  # the witness's rates, less the filter's
    noise: Pair


class _Witness:
    """Written on plain numbers, which are quicker than arrays of two."""

    def __init__(self) -> None:
        self._scale = 1.0

    def hear(self, said: Testimony | None, rate_rad_s: Pair, variance: Pair) -> _Heard | None:
        if said is None:
            return None
        gaps = [(x - rate_rad_s[0], y - rate_rad_s[1]) for x, y in said.rates_rad_s]
        heard = _Heard(gaps, (self._scale * said.variance[0], self._scale * said.variance[1]))
        chi2 = _least_chi2(heard, variance)
        if not chi2 < math.inf:
            return None
        blame = sum(heard.noise) / (sum(heard.noise) + sum(variance))
        self._scale *= 1 + _LEARNING_SHARE * blame * (min(chi2 / 2, _CONTRADICTION_CHI2) - 1)
        self._scale = min(max(self._scale, _LEAST_SCALE), _MOST_SCALE)
        return heard


class Witnesses:
    def __init__(self) -> None:
        self._shear, self._trails, self._fixes = _Witness(), _Witness(), 0

    def correct(
        self, rate_rad_s: np.ndarray, variance: np.ndarray, fix: Fix, spots: Spots | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rate and its variance on each axis, from those that the fixes gave."""
        (x, y, z), (x_variance, y_variance, z_variance) = rate_rad_s.tolist(), variance.tolist()
        across = x_variance, y_variance
        both = [self._shear.hear(_read_shear(fix), (x, y), across)]
        self._fixes += 1
        if spots and _EXPOSURE_RANGE_S[0] < spots.exposure_s < _EXPOSURE_RANGE_S[1]:
            sigma_px = math.sqrt(max(across)) * spots.exposure_s * fix.camera.focal_px
            if sigma_px > _TELLING_SIGMA_PX or self._fixes % _FIXES_A_TEST == 0:
                said = read_trails(spots, fix.camera, rate_rad_s)
                both.append(self._trails.hear(said, (x, y), across))
        heard = min(filter(None, both), key=lambda each: sum(each.noise), default=None)
        if heard is None:
            return rate_rad_s, variance
        if _least_chi2(heard, across) < _CONTRADICTION_CHI2:
            doubt = _likely_error(heard, across)
            rate_rad_s = np.array([x + doubt[0], y + doubt[1], z])
        else:  # a pulse that has moved nothing yet, or a witness at fault
            doubt = min(heard.gaps, key=lambda gap: math.hypot(*gap))
        variances = max(x_variance, doubt[0] ** 2), max(y_variance, doubt[1] ** 2), z_variance
        return rate_rad_s, np.array(variances)


def _least_chi2(heard: _Heard, variance: Pair) -> float:
    x_total, y_total = variance[0] + heard.noise[0], variance[1] + heard.noise[1]
    return min(x * x / x_total + y * y / y_total for x, y in heard.gaps)


def _likely_error(heard: _Heard, variance: Pair) -> Pair:
    """The mean of the truth less the filter's rate, over each gap and each scale of error."""
    odds = x_sum = y_sum = 0.0
    for scale, chance in _ERROR_SCALES:
        x_own, y_own = scale**2 * variance[0], scale**2 * variance[1]
        x_total, y_total = x_own + heard.noise[0], y_own + heard.noise[1]
        for x, y in heard.gaps:
            weight = chance * math.exp(-(x * x / x_total + y * y / y_total) / 2)
            weight /= math.sqrt(x_total * y_total)
            x_sum += weight * x * x_own / x_total
            y_sum += weight * y * y_own / y_total
            odds += weight
    return x_sum / odds, y_sum / odds


def _read_shear(fix: Fix) -> Testimony | None:
    if fix.shear_rate is None:
        return None
    x, y, x_variance, y_variance = fix.shear_rate
    variance = x_variance + (_LINE_TIME_SHARE * x) ** 2, y_variance + (_LINE_TIME_SHARE * y) ** 2
    return Testimony([(x, y)], variance)


def _trails_px(xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> tuple[np.ndarray, float]:
    """From spots' second moments: (n, 2) trails that run one way, and a length's variance."""
    # As a complex number, the square of a trail is the same whichever way it runs.
    stretch_px2 = xx - yy + 2j * xy
    across_px2 = (xx + yy - np.abs(stretch_px2)) / 2
    flatness = (np.abs(stretch_px2) / (np.abs(stretch_px2) + across_px2)) ** 2
    factor = _SHORT_TRAIL_FACTOR + flatness * (_LONG_TRAIL_FACTOR - _SHORT_TRAIL_FACTOR)
    trails_px = np.sqrt(factor * stretch_px2)
    usual_px = np.sqrt(_median(stretch_px2.real) + 1j * _median(stretch_px2.imag))
    trails_px[(trails_px * usual_px.conjugate()).real < 0] *= -1
    # The lens adds to the square, so it matters less the longer the trail is.
    length_px, still_px2 = _median(np.abs(trails_px)), _STILL_LENGTH_WIDTHS**2 * _median(across_px2)
    variance_px2 = (_LENGTH_SHARE * length_px) ** 2 + still_px2**2 / (still_px2 + 4 * length_px**2)
    return np.column_stack([trails_px.real, trails_px.imag]), float(variance_px2)


def read_trails(spots: Spots, camera: CameraModel, rate_rad_s: np.ndarray) -> Testimony | None:
    """A trail does not show the turn about its own ray, so that is taken from `rate_rad_s`."""
    shapes = None if spots.shapes is None else spots.shapes[np.isfinite(spots.shapes[:, 0])]
    if shapes is None or len(shapes) < _FEWEST_TRAILS:
        return None
    centres_px, (trails_px, variance_px2) = shapes[:, :2], _trails_px(*shapes[:, 2:].T)
    starts, ends = camera.rays_from_pixels([centres_px - trails_px / 2, centres_px + trails_px / 2])
    rays = (starts + ends) / 2
    across_ray_rad_s = np.cross(ends, starts)[:, :2] / spots.exposure_s
    about_ray_rad_s = rays[:, :2] * (rays @ rate_rad_s)[:, None]
    both_ways = np.stack([about_ray_rad_s + way * across_ray_rad_s for way in (1, -1)], axis=1)
    rates_rad_s = _median(both_ways)
    scatter = (_median(np.abs(both_ways - rates_rad_s)) ** 2).sum(axis=1).min()
    variance = float(scatter + variance_px2 / (spots.exposure_s * camera.focal_px) ** 2)
    return Testimony(list(map(tuple, rates_rad_s.tolist())), (variance, variance))


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis. numpy's own takes ten times as long on so few."""
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
