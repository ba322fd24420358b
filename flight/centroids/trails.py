"""Measures spots again when motion has drawn them out, with a window of the trail's own shape.

The window is a Gaussian, moved and reshaped until it has the centre and second moments of the light
that it takes in. A faint trail borrows its shape from the nearest bright one, and the pieces that
it was found in come together.
"""

import math
from typing import NamedTuple

import numpy as np

from flight.centroids.spots import Spot
from flight.centroids.trail_ends import middle_of_ends
from flight.jit import kernel, subkernel

SHAPE_COLUMNS = 5  # a Window
TRAIL_COLUMNS = 8  # a Window; the flux; its spot's index; variance along over variance across
JUDGES = 7  # of the brightest spots; most must be trails
_LEAST_ELONGATION = 1.7  # length over width; coma and blends give less
# A witness against the trails has under this share of their smear, and is so much broader than they
# are across, both in variance. One alone might be a lamp.
_ROUND_SHARE, _BROADER, _FEWEST_WITNESSES = 0.25, 1.5, 2
_MAX_SIGMA_PX = 80.0  # a trail of about 220 px
_LEAST_VARIANCE_PX2 = 0.6  # a point, smoothed
_WINDOW_CHI2 = 11.0
_MAX_STEPS, _MOST_SHRINKING = 40, 4.0
_SETTLED_CHI2, _SETTLED_SHAPE = 1e-4, 0.03
_OWN_SHAPE_SNR = 40.0
# Noise lets a faint trail's own window shrink onto one piece of it. So it keeps its own shape only
# if that fits this much better than a brighter neighbour's.
_OWN_SHAPE_CHI2 = 12.0
_LEAST_JUDGE_SIGNIFICANCE = 5.5  # noise has peaks below this, and they look round
_LEAST_SNR = 5.0
_HALF_LENGTH_SIGMAS = 1.42  # of the window that fits an even trail
_FLAT_ELONGATION = 3.5  # a trail this long has a flat crest, and two ends to measure


class Window(NamedTuple):
    x_px: float
    y_px: float
    xx_px2: float
    xy_px2: float
    yy_px2: float


@subkernel
def _chi2(window: Window, dx: float, dy: float) -> float:
    _, _, xx, xy, yy = window
    return (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)


@subkernel
def _axes_px2(window: Window) -> tuple[float, float]:
    """The variances along and across."""
    _, _, xx, xy, yy = window
    half_gap = math.hypot((xx - yy) / 2, xy)
    return (xx + yy) / 2 + half_gap, (xx + yy) / 2 - half_gap


@subkernel
def _bell(chi2: float) -> float:
    """Nearly exp(-chi2 / 2), and several times quicker."""
    value = (1 - chi2 / 32) ** 2
    value *= value
    value *= value
    return value * value


@subkernel
def _moments(smooth: np.ndarray, background: float, window: Window) -> tuple[float, Window]:
    """The flux, and the window that would fit the light better."""
    x0, y0, xx, xy, yy = window
    reach_px, row_variance_px2 = math.sqrt(_WINDOW_CHI2 * yy), xx - xy * xy / yy
    light = by_x = by_y = by_xx = by_xy = by_yy = 0.0
    for y in range(max(int(y0 - reach_px) + 1, 0), min(int(y0 + reach_px) + 1, smooth.shape[0])):
        dy = y - y0
        middle_px = x0 + dy * xy / yy
        half_px = math.sqrt(max(_WINDOW_CHI2 - dy * dy / yy, 0.0) * row_variance_px2)
        first, end = int(middle_px - half_px) + 1, int(middle_px + half_px) + 1
        for x in range(max(first, 0), min(end, smooth.shape[1])):
            dx = x - x0
            seen = (smooth[y, x] - background) * _bell(_chi2(window, dx, dy))
            light, by_x, by_y = light + seen, by_x + seen * dx, by_y + seen * dy
            by_xx, by_xy = by_xx + seen * dx * dx, by_xy + seen * dx * dy
            by_yy += seen * dy * dy
    dx, dy = by_x / light, by_y / light
    # A window that fits halves both the offset and the variance of the light in it.
    return 2 * light, Window(
        x0 + 2 * dx,
        y0 + 2 * dy,
        2 * (by_xx / light - dx * dx),
        2 * (by_xy / light - dx * dy),
        2 * (by_yy / light - dy * dy),
    )


@subkernel
def _settle(
    smooth: np.ndarray, background: float, window: Window, reshape: bool
) -> tuple[float, Window]:
    """The flux is 0 if the window finds nothing to settle on."""
    for _ in range(_MAX_STEPS):
        flux, better = _moments(smooth, background, window)
        if not reshape:
            better = Window(better.x_px, better.y_px, window.xx_px2, window.xy_px2, window.yy_px2)
        # Noise in a window that is far too broad can make the light seem thinner than nothing.
        thin_px2 = max(_axes_px2(window)[1] / _MOST_SHRINKING - _axes_px2(better)[1], 0.0)
        x_px, y_px, xx, xy, yy = better
        better = Window(x_px, y_px, xx + thin_px2, xy, yy + thin_px2)
        along_px2, across_px2 = _axes_px2(better)
        moved = _chi2(window, better.x_px - window.x_px, better.y_px - window.y_px)
        usable = across_px2 > _LEAST_VARIANCE_PX2 / 2 and along_px2 < _MAX_SIGMA_PX**2
        if not (flux > 0 and usable and moved < _WINDOW_CHI2):
            break
        before, window = _axes_px2(window), better
        reshaped = abs(along_px2 / before[0] - 1) + abs(across_px2 / before[1] - 1)
        if moved < _SETTLED_CHI2 and reshaped < _SETTLED_SHAPE:
            return flux, window
    return 0.0, window


@subkernel
def _own_shape(smooth: np.ndarray, spot: Spot) -> tuple[float, Window]:
    variance_px2 = max(spot.width_px**2, _LEAST_VARIANCE_PX2)
    start = Window(spot.x_px, spot.y_px, variance_px2, 0.0, variance_px2)
    return _settle(smooth, spot.background, start, True)


@subkernel
def _window_at(trails: np.ndarray, i: int) -> Window:
    return Window(trails[i, 0], trails[i, 1], trails[i, 2], trails[i, 3], trails[i, 4])


@subkernel
def _are_tracks(shapes: np.ndarray, trail_across_px2: float, trail_smear_px2: float) -> bool:
    """Motion draws out every star. So thin trails beside broad, round stars are cosmic rays."""
    witnesses = 0
    for i in range(JUDGES):
        along_px2, across_px2 = _axes_px2(_window_at(shapes, i))
        is_round = along_px2 - across_px2 < _ROUND_SHARE * trail_smear_px2
        witnesses += is_round and across_px2 > _BROADER * trail_across_px2
    return witnesses >= _FEWEST_WITNESSES


@subkernel
def _judge(smooth: np.ndarray, spots: np.ndarray, shapes: np.ndarray) -> tuple[bool, float]:
    """Whether most of the brightest spots are trails, and a smear that most of them have.

    `shapes` gets the window of each that is looked at and has one, and NaN for the others.
    """
    judges, trails, rounds = min(JUDGES, len(spots)), 0, 0
    while judges > 2 and spots[judges - 1].significance < _LEAST_JUDGE_SIGNIFICANCE:
        judges -= 1
    least_trail_px2 = least_round_px2 = math.inf
    total_across_px2 = 0.0
    for i in range(JUDGES):
        for column in range(SHAPE_COLUMNS):
            shapes[i, column] = math.nan
    for i in range(judges):
        flux, window = _own_shape(smooth, spots[i])
        along_px2, across_px2 = _axes_px2(window) if flux > 0 else (math.inf, 0.0)
        for column in range(SHAPE_COLUMNS if flux > 0 else 0):
            shapes[i, column] = window[column]
        if not (flux > 0 and along_px2 > _LEAST_ELONGATION**2 * across_px2):
            rounds, least_round_px2 = rounds + 1, min(least_round_px2, along_px2 - across_px2)
        elif 2 * trails <= judges:
            trails, least_trail_px2 = trails + 1, min(least_trail_px2, along_px2 - across_px2)
            total_across_px2 += across_px2
        if 2 * rounds >= judges:
            break
    if 2 * trails > judges and not _are_tracks(shapes, total_across_px2 / trails, least_trail_px2):
        return True, math.sqrt(least_trail_px2)
    return False, math.sqrt(least_round_px2) if least_round_px2 < math.inf else 0.0


@subkernel
def _borrowed_shape(trails: np.ndarray, lenders: int, spot: Spot) -> Window:
    nearest, least_px2 = 0, math.inf
    for i in range(lenders):
        squared_px2 = (trails[i, 0] - spot.x_px) ** 2 + (trails[i, 1] - spot.y_px) ** 2
        if squared_px2 < least_px2:
            nearest, least_px2 = i, squared_px2
    return Window(spot.x_px, spot.y_px, trails[nearest, 2], trails[nearest, 3], trails[nearest, 4])


@subkernel
def _is_whole_and_new(smooth: np.ndarray, trails: np.ndarray, count: int, window: Window) -> bool:
    for i in range(count):
        if _chi2(window, trails[i, 0] - window.x_px, trails[i, 1] - window.y_px) < 2:
            return False
    half_x_px = _HALF_LENGTH_SIGMAS * math.sqrt(window.xx_px2) + 1
    half_y_px = _HALF_LENGTH_SIGMAS * math.sqrt(window.yy_px2) + 1
    height_px, width_px = smooth.shape
    return (
        half_x_px < window.x_px < width_px - 1 - half_x_px
        and half_y_px < window.y_px < height_px - 1 - half_y_px
    )


@subkernel
def _signal_to_noise(flux: float, window: Window, pixel_noise: float) -> float:
    along_px2, across_px2 = _axes_px2(window)
    return flux / pixel_noise / math.sqrt(4 * math.pi * math.sqrt(along_px2 * across_px2))


@subkernel
def _centred_by_ends(
    smooth: np.ndarray, background: float, window: Window, pixel_noise: float
) -> tuple[Window, float]:
    """And how many times its variance along the trail exceeds that across."""
    x_px, y_px, xx, xy, yy = window
    along_px2, across_px2 = _axes_px2(window)
    if along_px2 < _FLAT_ELONGATION**2 * across_px2:
        return window, along_px2 / across_px2
    angle = math.atan2(2 * xy, xx - yy) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    sizes_px = _HALF_LENGTH_SIGMAS * math.sqrt(along_px2), math.sqrt(across_px2)
    line = x_px, y_px, cos, sin
    shift_px, ratio = middle_of_ends(smooth, background, line, sizes_px, pixel_noise)
    return Window(x_px + shift_px * cos, y_px + shift_px * sin, xx, xy, yy), ratio


@kernel
def measure_trails(
    trails: np.ndarray,
    shapes: np.ndarray,
    smooth: np.ndarray,
    spots: np.ndarray,
    pixel_noise: float,
) -> tuple[int, float]:
    """Write a row for each trail. Returns how many, 0 if the spots are round, and their smear."""
    are_trails, smear_px = _judge(smooth, spots, shapes)
    if not are_trails:
        return 0, smear_px
    count = lenders = 0
    for i in range(len(spots)):
        flux, window = 0.0, _window_at(trails, 0)
        if count == lenders:
            flux, window = _own_shape(smooth, spots[i])
        own_snr = _signal_to_noise(flux, window, pixel_noise) if flux > 0 else 0.0
        lends = flux > 0 and (i < JUDGES or own_snr > _OWN_SHAPE_SNR)
        if lenders and not own_snr > _OWN_SHAPE_SNR:
            start = _borrowed_shape(trails, lenders, spots[i])
            other_flux, other = _settle(smooth, spots[i].background, start, False)
            other_snr = _signal_to_noise(other_flux, other, pixel_noise)
            if not (lends and own_snr**2 > other_snr**2 + _OWN_SHAPE_CHI2):
                flux, window = other_flux, other
        seen = _signal_to_noise(flux, window, pixel_noise) > _LEAST_SNR
        if seen and _is_whole_and_new(smooth, trails, count, window):
            window, ratio = _centred_by_ends(smooth, spots[i].background, window, pixel_noise)
            for column, value in enumerate(window):
                trails[count, column] = value
            trails[count, 5], trails[count, 6], trails[count, 7] = flux, i, ratio
            count += 1
            lenders += lends
    return count, smear_px


def as_spots(trails: np.ndarray, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spots as now measured, brightest first, and their `Spots.trails`."""
    x_px, y_px, xx, xy, yy, flux, source, ratio = trails[(-trails[:, 5]).argsort()].T
    spots = spots.take(source.astype(int))
    spots["x_px"], spots["y_px"], spots["flux"], spots["level"] = x_px, y_px, flux, 0
    spots["width_px"] = (xx * yy - xy * xy) ** 0.25
    half_gap = np.hypot((xx - yy) / 2, xy)
    width_over_length = np.sqrt(((xx + yy) / 2 - half_gap) / ((xx + yy) / 2 + half_gap))
    angle = np.arctan2(2 * xy, xx - yy) / 2
    squeeze = np.sqrt(1 - ratio**-0.5)
    return spots, np.column_stack(
        [squeeze * np.cos(angle), squeeze * np.sin(angle), width_over_length]
    )
