"""From the identifier's match to the precise attitude: fit, match deeper, and fit again."""

import math

import numpy as np

from flight.attitude.deep_match import add_pair, match_deeper
from flight.attitude.noise import inflation, miss_px2, repeating_share
from flight.attitude.outliers import drop_pair, hidden_outlier
from flight.attitude.packed_fix import (
    ATTITUDE,
    COVARIANCE,
    MATCH_SIZE,
    MATCHES,
    NUMBERS,
    SHEAR,
    VALUES,
)
from flight.attitude.precise_fit import fit_pairs, fitted_coordinates, start_from_prior
from flight.attitude.projection import (
    ASPECT,
    FOCAL,
    K1,
    K2,
    RATE,
    SKEW,
    TILT,
    UNKNOWNS,
)
from flight.attitude.shear import write_shear_rate
from flight.attitude.surprise import doubt_square_pixels
from flight.attitude.workspace import Fit, Noise, Pairs, Workspace
from flight.geometry.vectors import row
from flight.identify.acceptance import Match
from flight.identify.hypothesis import MIN_PAIRS
from flight.jit import kernel, subkernel
from flight.pinned import Pinned, unpin
from flight.solution import SpotColumns
from flight.spd.deep_list import DeepStars

_MAX_FITS = 12
_WORTHWHILE_GROWTH = 1.25  # fewer new stars, and faint ones, would hardly change the answer
_LEAST_TRUST = 0.05  # a pair with less is not reported as a match


@subkernel
def _start_from_match(match: Match, spots: SpotColumns, fit: Fit, pairs: Pairs) -> None:
    fit.values[FOCAL], fit.values[K1], fit.values[K2] = match.focal_px, match.k1, match.k2
    fit.values[TILT], fit.values[TILT + 1] = match.tilt[0], match.tilt[1]
    fit.values[ASPECT], fit.values[SKEW] = match.pixel_aspect, match.skew
    for a in range(3):
        for b in range(3):
            fit.camera_from_icrs[a, b] = match.icrs_from_camera[b, a]
    pairs.count = 0
    for pair in range(match.count):
        spot, star_icrs = match.spot_indices[pair], row(match.stars_icrs, pair)
        add_pair(pairs, spots, spot, match.hip[pair], star_icrs)


@subkernel
def _pack_fix(
    match: Match, fit: Fit, pairs: Pairs, noise: Noise, inflated: float, packed: np.ndarray
) -> int:
    """Returns its length."""
    for a in range(3):
        for b in range(3):
            packed[ATTITUDE + 3 * a + b] = fit.camera_from_icrs[b, a]
            packed[COVARIANCE + 3 * a + b] = inflated * fit.covariance[a, b]
    for unknown in range(RATE):
        packed[VALUES + unknown] = fit.values[unknown]
    count, squares_px2 = 0, 0.0
    for pair in range(pairs.count):
        if pairs.trust[pair] > _LEAST_TRUST:
            start = MATCHES + MATCH_SIZE * count
            packed[start], packed[start + 1] = pairs.spot[pair], pairs.hip[pair]
            packed[start + 2], packed[start + 3], packed[start + 4] = row(pairs.star_icrs, pair)
            count, squares_px2 = count + 1, squares_px2 + miss_px2(pairs, pair)
    packed[NUMBERS] = math.sqrt(squares_px2 / (2 * count)) if count else math.inf
    packed[NUMBERS + 1] = match.log10_false_match
    packed[NUMBERS + 2] = repeating_share(pairs, noise)
    usable = count >= MIN_PAIRS and 0 < packed[COVARIANCE] + packed[NUMBERS] < math.inf
    return MATCHES + MATCH_SIZE * count if usable else 0


@kernel
def measure(
    fixed: Pinned[tuple[DeepStars, np.ndarray, np.ndarray]],
    xy_px: np.ndarray,
    flux: np.ndarray,
    width_px: np.ndarray,
    trails: np.ndarray,
    pixel_noise: float,
) -> int:
    """Returns the length of the workspace's packed fix: 0 if no camera fits the match."""
    deep, workspace, matches = unpin(fixed)  # the last two hold one record each
    work: Workspace = workspace[0]
    match: Match = matches[0]
    spots, pairs = (xy_px, flux, width_px, trails, pixel_noise), work.pairs
    start_from_prior(work.prior, work.belief, work.fit)
    work.fit.unknowns = UNKNOWNS if work.sensor.line_time_s else RATE
    doubt_square_pixels(work.belief, work.fit, match.residual_px / work.sensor.size_px[0])
    _start_from_match(match, spots, work.fit, pairs)
    identified, before = pairs.count, 0
    for number in range(_MAX_FITS):
        if not fit_pairs(work.sensor, pairs, work.belief, work.noise, work.fit, number == 0):
            return 0
        if number == _MAX_FITS - 1:
            break
        outlier = hidden_outlier(pairs, work.fit, fitted_coordinates(work.belief, work.fit))
        if outlier >= 0:
            drop_pair(pairs, outlier)
            identified -= outlier < identified
        elif _WORTHWHILE_GROWTH * before < pairs.count < len(flux) / _WORTHWHILE_GROWTH:
            before = pairs.count
            match_deeper(
                work.sensor, work.fit, work.noise, deep, spots, identified, work.claims, pairs
            )
        else:
            break
    side_px = math.sqrt(work.sensor.size_px[0] * work.sensor.size_px[1])
    work.inflation = inflation(
        pairs, work.noise, fitted_coordinates(work.belief, work.fit), side_px
    )
    write_shear_rate(work, work.packed_fix[SHEAR:VALUES])
    return _pack_fix(match, work.fit, pairs, work.noise, work.inflation, work.packed_fix)
