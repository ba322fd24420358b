"""Pairs the spots that the identifier left over with fainter stars, wherever the fit is sure."""

import math

from flight.attitude.linear import copy_pair, linearise, measure_leverage, ray_of, row_delay_s
from flight.attitude.nearest import nearest_point, set_points
from flight.attitude.noise import light_variance_px2, variance_px2
from flight.attitude.projection import K1, K2, optics_of, project
from flight.attitude.workspace import MAX_PAIRS, Claims, Fit, Noise, Pairs, Sensor
from flight.geometry.camera_model import fold_r2
from flight.geometry.vectors import Vector, row, set_row
from flight.jit import as_int, subkernel
from flight.solution import SpotColumns
from flight.spd.deep_list import DeepStars
from flight.spd.sky_grid import stars_within

_UNCLAIMED, _IDENTIFIED = -1, -2
_GATE_SIGMAS = 4.5
_MOST_LUCK = 0.05  # the chance that a gate holds some other star; a wider gate waits for the fit
_VIEW_MARGIN = 1.3  # barrel and keystone put a corner farther out than a pinhole does


@subkernel
def add_pair(pairs: Pairs, spots: SpotColumns, spot: int, hip: int, star_icrs: Vector) -> None:
    xy_px, flux, width_px, trails, pixel_noise = spots
    pair = pairs.count
    pairs.spot[pair], pairs.hip[pair] = spot, hip
    set_row(pairs.star_icrs, pair, star_icrs)
    for i in range(2):
        pairs.xy_px[pair, i] = xy_px[spot, i]
        pairs.squeeze[pair, i] = trails[spot, i] if spot < len(trails) else 0.0
    pairs.light_px2[pair] = light_variance_px2(flux[spot], width_px[spot], pixel_noise)
    pairs.light_px2[pair] *= trails[spot, 2] if spot < len(trails) else 1.0
    pairs.count += 1


@subkernel
def _claim_spots(sensor: Sensor, fit: Fit, deep: DeepStars, claims: Claims) -> int:
    """Each star in the frame claims its nearest spot. Returns how many stars there are."""
    optics, boresight = optics_of(fit.values, sensor.handedness), row(fit.camera_from_icrs, 2)
    fold, in_frame = fold_r2(fit.values[K1], fit.values[K2]), 0
    corner_tan = math.hypot(sensor.size_px[0], sensor.size_px[1]) / 2 / abs(optics.focal_x_px)
    reach_rad = math.atan(_VIEW_MARGIN * corner_tan)
    for i in range(stars_within(deep.grid, boresight, reach_rad, claims.star)):
        star = as_int(claims.star[i])
        ray = ray_of(sensor, fit, row(deep.grid.directions_icrs, star))
        x_px, y_px, r2 = project(optics, ray, 0.0)
        if sensor.line_time_s:
            x_px, y_px, r2 = project(
                optics, ray, row_delay_s(sensor, y_px + sensor.boresight_px[1])
            )
        x_px, y_px = x_px + sensor.boresight_px[0], y_px + sensor.boresight_px[1]
        if r2 < fold and 0 < x_px < sensor.size_px[0] and 0 < y_px < sensor.size_px[1]:
            in_frame += 1
            spot, squared_px2 = nearest_point(claims.spots, x_px, y_px, -1)
            if claims.claimed_by[spot] != _IDENTIFIED and squared_px2 < claims.claim_px2[spot]:
                claims.claimed_by[spot], claims.claim_px2[spot] = star, squared_px2
    return in_frame


@subkernel
def _passes_gate(pairs: Pairs, pair: int, noise: Noise, most_px2: float) -> bool:
    chi2 = 0.0
    for i in range(2):
        variance = variance_px2(noise, pairs.light_px2[pair]) + pairs.fitted_px2[i, pair]
        chi2 += pairs.residual_px[i, pair] ** 2 / variance if variance < most_px2 else math.inf
    return chi2 < _GATE_SIGMAS**2


@subkernel
def match_deeper(
    sensor: Sensor,
    fit: Fit,
    noise: Noise,
    deep: DeepStars,
    spots: SpotColumns,
    identified: int,
    claims: Claims,
    pairs: Pairs,
) -> None:
    """Replaces all but the first `identified` pairs."""
    count = min(len(spots[1]), MAX_PAIRS)
    set_points(claims.spots, spots[0], count)
    for spot in range(count):
        claims.claimed_by[spot], claims.claim_px2[spot] = _UNCLAIMED, math.inf
    for pair in range(identified):
        if pairs.spot[pair] < count:
            claims.claimed_by[pairs.spot[pair]] = _IDENTIFIED
    stars = _claim_spots(sensor, fit, deep, claims)
    gate_px2 = _MOST_LUCK * sensor.size_px[0] * sensor.size_px[1] / max(stars, 1) / math.pi
    pairs.count = identified
    for spot in range(count):
        star = claims.claimed_by[spot]
        if star >= 0 and claims.claim_px2[spot] < gate_px2 and pairs.count < MAX_PAIRS:
            add_pair(pairs, spots, spot, deep.hip[star], row(deep.grid.directions_icrs, star))
    linearise(sensor, fit, pairs)
    measure_leverage(pairs, fit)
    proposed, pairs.count = pairs.count, identified
    for pair in range(identified, proposed):
        if _passes_gate(pairs, pair, noise, gate_px2 / _GATE_SIGMAS**2):
            copy_pair(pairs, pair, pairs.count)
            pairs.count += 1
