"""How far each centroid is to be believed: its variance, its trust, and what errors they share."""

import math

from flight.attitude.nearest import nearest_point, set_points
from flight.attitude.workspace import Noise, Pairs
from flight.jit import subkernel

_LEAST_FLOOR_PX2 = 0.01**2  # pixel structure and the catalogue leave at least this
_LEAST_LIGHT_FACTOR = 0.5  # no centroid beats its photons by much
_HALF_TRUST_CHI2 = 12.0  # luck gives one pair in 400 as much
_FEW_PAIRS = 10.0
_USUAL_FLOOR_SHARE = 0.55  # as frames with plenty of stars show it
_KEPT_BY_TRUST = 0.89  # of the variance of Gaussian errors
_REFINEMENTS = 2
# Few residuals say little of the noise: it is reported as if one more were this share of the frame.
_DOUBT_FIELDS = 1.2e-3
_TAIL_COORDINATES = 10.0  # makes five sigmas as rare as about one in 50,000
_LUCKY_CORRELATION = 2.2  # times 1/√pairs: 2.5 sigma
_SMOOTH_PATCHES = 2.0  # a wholly smooth error is worth this many independent pairs


@subkernel
def light_variance_px2(flux: float, width_px: float, pixel_noise: float) -> float:
    """A Gaussian spot's limit. The gain is unknown, so a pixel's noise stands for 3 electrons."""
    if not (pixel_noise > 0 and flux > 0):
        return 0.0
    from_sky = 8 * math.pi * (width_px**2 * pixel_noise / flux) ** 2
    return from_sky + width_px**2 * pixel_noise / 3 / flux


@subkernel
def variance_px2(noise: Noise, light_px2: float) -> float:
    return noise.floor_px2 + noise.light_factor * light_px2


@subkernel
def miss_px2(pairs: Pairs, pair: int) -> float:
    return pairs.residual_px[0, pair] ** 2 + pairs.residual_px[1, pair] ** 2


@subkernel
def _trust(chi2: float, half_trust_chi2: float) -> float:
    return 1 / (1 + (chi2 / half_trust_chi2) ** 2)


@subkernel
def guess_noise(pairs: Pairs, noise: Noise) -> None:
    """Too large, if anything, so that no pair is distrusted before the fit has had its say."""
    total_px2 = 0.0
    for pair in range(pairs.count):
        total_px2 += miss_px2(pairs, pair)
    noise.floor_px2, noise.light_factor = max(total_px2 / pairs.count, _LEAST_FLOOR_PX2), 1.0


@subkernel
def weigh(pairs: Pairs, noise: Noise, fitted: float) -> float:
    """Measure the noise, and weigh each pair. Returns the largest change of a weight, as a share.

    `fitted` is how many of the coordinates the fit has used up.
    """
    left_over = max(1 - fitted / (2 * pairs.count), 0.5 / pairs.count) * _KEPT_BY_TRUST
    # A few pairs can always be fitted closely by distrusting one, so they are slow to do that.
    half_trust_chi2 = _HALF_TRUST_CHI2 * (1 + (_FEW_PAIRS / pairs.count) ** 2)
    for _ in range(_REFINEMENTS):
        floor_seen = floor_due = light_seen = light_due = 0.0
        for pair in range(pairs.count):
            precision = 1 / variance_px2(noise, pairs.light_px2[pair])
            chi2, share = miss_px2(pairs, pair) * precision, noise.floor_px2 * precision
            trust = _trust(chi2, half_trust_chi2)
            floor_seen += trust * share * chi2
            floor_due += trust * share * 2 * left_over
            light_seen += trust * (1 - share) * chi2
            light_due += trust * (1 - share) * 2 * left_over
        noise.floor_px2 = max(noise.floor_px2 * floor_seen / floor_due, _LEAST_FLOOR_PX2)
        light_change = (light_seen + 1) / (light_due + 1)
        noise.light_factor = max(noise.light_factor * light_change, _LEAST_LIGHT_FACTOR)
    change = 0.0
    for pair in range(pairs.count):
        own_px2 = variance_px2(noise, pairs.light_px2[pair])
        pairs.trust[pair] = _trust(miss_px2(pairs, pair) / own_px2, half_trust_chi2)
        weight = pairs.trust[pair] / own_px2
        change = max(change, abs(weight - pairs.weight[pair]) * own_px2)
        pairs.weight[pair] = weight
    return change


@subkernel
def _shared_error(pairs: Pairs) -> float:
    """How alike the residuals of neighbours are, beyond luck: 0 for noise, 1 for a smooth error."""
    alike = total = 0.0
    set_points(pairs.places, pairs.xy_px, pairs.count)
    for pair in range(pairs.count):
        nearest, _ = nearest_point(pairs.places, pairs.xy_px[pair, 0], pairs.xy_px[pair, 1], pair)
        weight = math.sqrt(pairs.weight[pair] * pairs.weight[nearest])
        for i in range(2):
            alike += weight * pairs.residual_px[i, pair] * pairs.residual_px[i, nearest]
        total += weight * (miss_px2(pairs, pair) + miss_px2(pairs, nearest)) / 2
    lucky = _LUCKY_CORRELATION / math.sqrt(pairs.count)
    return (alike / total - lucky) / (1 - lucky) if lucky < 1 and alike > lucky * total else 0.0


@subkernel
def floor_share(pairs: Pairs, noise: Noise) -> float:
    """Of the variance of a weighted mean."""
    shared = total = 0.0
    for pair in range(pairs.count):
        weight = pairs.weight[pair]
        shared += weight * noise.floor_px2 / variance_px2(noise, pairs.light_px2[pair])
        total += weight
    return shared / total


@subkernel
def repeating_share(pairs: Pairs, noise: Noise) -> float:
    """The floor's errors come again in the next frame. A few pairs cannot show that it is small."""
    unsure, measured = 1 / (1 + (pairs.count / _FEW_PAIRS) ** 2), floor_share(pairs, noise)
    return measured + unsure * max(_USUAL_FLOOR_SHARE - measured, 0.0)


@subkernel
def inflation(pairs: Pairs, noise: Noise, fitted: float, side_px: float) -> float:
    """The true covariance over the fit's, for noise that few pairs measured or that many share."""
    trusted = precision = 0.0
    for pair in range(pairs.count):
        trusted += pairs.trust[pair]
        precision += pairs.weight[pair] / pairs.count
    spare = max(2 * trusted - fitted, 1.0)
    # Nothing but the residuals bounds the floor, so Student's long tails are allowed for there.
    unsure = 1 + 4 / spare + (_TAIL_COORDINATES * floor_share(pairs, noise) / spare) ** 2
    unsure += (_DOUBT_FIELDS * side_px) ** 2 * precision / spare**3
    return unsure * (1 + _shared_error(pairs) * trusted / _SMOOTH_PATCHES)
