"""Bounds the chance that spots which are not these stars would match the sky this well.

Take any k spots. As the attitude runs over all its values, they sweep a surface in the space of
k sky positions. If stars are scattered at density ρ, the expected number of k-tuples of stars
within the fit's residual of that surface is

    ρ^k × (the surface's area) × (the volume of a ball across it).

That counts every attitude, whether the search tried it or not. Every choice that is made after
seeing the data has a share of the limit, and the shares add up to one. docs/algorithms.md has more.
"""

import math

import numpy as np

from flight.geometry.vectors import rotate, row, squared_distance
from flight.identify.hypothesis import MAX_FIELD_STARS, MIN_PAIRS, Hypothesis, freedom
from flight.identify.scene import Given
from flight.identify.wahba import FIXED_LENS, MAX_PAIRS, TILTED_LENS, Fit
from flight.jit import Struct, array, as_int, spliced, subkernel
from flight.spd.layout import CHANCE_CROWDING, Stars
from flight.spd.sky_grid import stars_within

# How far a fitted lens may be from the model; a fit outside is refused.
_SCALE_RANGE, _BEND_RANGE = (0.74, 1.2), (-0.12, 0.3)
_KEYSTONE_REACH = 0.25  # the change of scale at a corner, on each axis
_STRETCH_REACH = 0.04
_ALL_ATTITUDES = 8 * math.pi**2  # their volume
_WEIGHTS_A_LOG = 8  # logarithms are slow, and a product of so few weights cannot overflow
_LEAST_LOSS = 1e-3  # for each degree of freedom: rounding must not pass for precision
# Each pair more is evidence enough to bear a share that is smaller by this factor.
_PAIR_FACTOR = 0.7
# In a match that only just passes: how many brighter spots, and brighter stars, it leaves out.
_USUAL_SPARE_SPOTS, _USUAL_SPARE_STARS = 3.0, 4.0
# Most matches pass with ease, on a bound that ignores brightness and is quicker to work out.
_QUICK_SHARE = 0.02
# The share for cameras that see stars nearly in their order of brightness, within which each two
# stars out of order cost this factor. The rest is for any order.
_ORDERLY_SHARE, _SWAP_FACTOR = 0.8, 0.45


class Ranking(Struct):
    """The catalogue's stars inside the frame, in order of brightness."""

    area_sr: float
    found: np.ndarray = array("i4", MAX_FIELD_STARS)
    star: np.ndarray = array("i4", MAX_FIELD_STARS)  # the brightest first
    place: np.ndarray = array("i4", MAX_PAIRS)  # of each pair's star among them
    squared_rad2: np.ndarray = array("f4", MAX_FIELD_STARS)  # from one of them to each


class Luck(Struct):
    log10_limit: float  # the present pass's share of the frame's
    log10_bound: float  # of the accepted match; or else the least that any hypothesis reached
    ranking: Ranking


@subkernel
def _log_ball_volume(dimensions: int, squared_radius: float) -> float:
    squared_radius = max(squared_radius, _LEAST_LOSS * dimensions)
    return dimensions / 2 * math.log(math.pi * squared_radius) - math.lgamma(dimensions / 2 + 1)


@subkernel
def _share(count: int, usual: float) -> float:
    """Adds up to one over all counts from 0, with half of it below `usual`."""
    return usual / ((count + usual) * (count + usual + 1))


@subkernel
def _log_sets(size: int, last: int, usual_spare: float) -> float:
    """How many sets of this size end on that place, over their share of the limit."""
    spare = last + 1 - size
    sets = math.lgamma(last + 1.0) - math.lgamma(float(size)) - math.lgamma(spare + 1.0)
    return sets - math.log(_share(spare, usual_spare))


@subkernel
def log_orders(place: np.ndarray, pairs: int) -> float:
    """One over the share of this order of the stars, by Mallows's model. Equal shares give k!."""
    swaps, log_total, total_of_last = 0, 0.0, 0.0
    for pair in range(pairs):
        for earlier in range(pair):
            swaps += place[earlier] > place[pair]
        total_of_last = 1 + _SWAP_FACTOR * total_of_last
        log_total += math.log(total_of_last)
    orderly = log_total - swaps * math.log(_SWAP_FACTOR) - math.log(_ORDERLY_SHARE)
    return min(orderly, math.lgamma(pairs + 1.0) - math.log(1 - _ORDERLY_SHARE))


@subkernel
def _follows_prediction(given: Given, fit: Fit) -> bool:
    trace = 0.0
    for axis in range(3):
        for other in range(3):
            predicted = given.predicted_icrs_from_camera[other, axis]
            trace += fit.camera_from_icrs[axis, other] * predicted
    reach_rad = given.prediction_reach_rad
    return reach_rad > 0 and (trace - 1) / 2 > math.cos(reach_rad)


@subkernel
def _log_attitude_area(given: Given, fit: Fit) -> float:
    reach_rad = given.prediction_reach_rad
    volume = 4 / 3 * math.pi * reach_rad**3 if _follows_prediction(given, fit) else _ALL_ATTITUDES
    if reach_rad > 0:
        volume *= 2  # the prediction and the whole sky share the chance
    return math.log(volume) + math.log(fit.pivots[0] * fit.pivots[1] * fit.pivots[2]) / 2


@subkernel
def _loss_of_expected_lens(fit: Fit) -> float:
    """How much the loss would rise if the lens were held at the model's."""
    c = fit.covariance
    scale, bend = fit.lens[0] - 1, fit.lens[1]
    form = c[4, 4] * scale**2 - 2 * c[3, 4] * scale * bend + c[3, 3] * bend**2
    return form / (c[3, 3] * c[4, 4] - c[3, 4] ** 2)


@subkernel
def _log_tube_width(given: Given, fit: Fit, pairs: int, loss: float) -> float:
    """The ball across the surface. A free lens is either as expected, or anywhere in reach."""
    across = _log_ball_volume(freedom(fit, pairs), loss)
    if fit.unknowns == FIXED_LENS:
        return across
    across += math.log((_SCALE_RANGE[1] - _SCALE_RANGE[0]) * (_BEND_RANGE[1] - _BEND_RANGE[0]))
    for unknown in range(3, fit.unknowns):
        across += math.log(fit.pivots[unknown]) / 2
    if fit.unknowns == TILTED_LENS:
        return across + 2 * math.log(4 * _STRETCH_REACH * _KEYSTONE_REACH / given.corner_tan)
    expected = _log_ball_volume(2 * pairs - 3, loss + _loss_of_expected_lens(fit))
    return min(expected, across) + math.log(2.0)


@subkernel
def _log_chance_at_unit_density(given: Given, hypothesis: Hypothesis, pairs: int) -> float:
    """For the first so many pairs, and one star to a steradian."""
    fit, loss, log_weights, weights = hypothesis.fit, 0.0, 0.0, 1.0
    for pair in range(pairs):
        loss, weights = loss + fit.loss[pair], weights * fit.weight[pair]
        if pair % _WEIGHTS_A_LOG == _WEIGHTS_A_LOG - 1 or pair == pairs - 1:
            log_weights, weights = log_weights + math.log(weights), 1.0
    choices = _log_sets(pairs, as_int(hypothesis.spot[pairs - 1]), _USUAL_SPARE_SPOTS)
    choices -= math.log(1 - _PAIR_FACTOR) + (pairs - MIN_PAIRS) * math.log(_PAIR_FACTOR)
    tube = _log_attitude_area(given, fit) + _log_tube_width(given, fit, pairs, loss)
    return choices + tube - log_weights


@subkernel
def _is_in_reach(lens: np.ndarray, corner_tan: float) -> bool:
    return (
        (_SCALE_RANGE[0] < lens[0] < _SCALE_RANGE[1])
        and (_BEND_RANGE[0] < lens[1] < _BEND_RANGE[1])
        and max(abs(lens[2]), abs(lens[3])) * corner_tan < _KEYSTONE_REACH
        and max(abs(lens[4]), abs(lens[5])) < _STRETCH_REACH
    )


@spliced
def _log_densities_of_any_stars(stars: Stars, hypothesis: Hypothesis) -> float:
    """The log of ρ^k, with ρ that of all the SPD's stars, or of a star's own cluster."""
    usual_per_sr = stars.depth_limit / stars.field_sr
    total = hypothesis.fit.count * math.log(usual_per_sr)
    for pair in range(hypothesis.fit.count):
        if stars.crowding_per_sr[hypothesis.star[pair]] > usual_per_sr:
            total += math.log(stars.crowding_per_sr[hypothesis.star[pair]] / usual_per_sr)
    return total


@spliced
def _rank_stars_in_frame(
    given: Given, stars: Stars, hypothesis: Hypothesis, ranking: Ranking
) -> bool:
    """The frame is stretched to hold every paired star. False if there are too many to rank."""
    fit, directions = hypothesis.fit, stars.grid.directions_icrs
    half_x, half_y = given.half_extent[0] * fit.lens[0], given.half_extent[1] * fit.lens[0]
    for pair in range(fit.count):
        x, y, z = rotate(fit.camera_from_icrs, row(directions, as_int(hypothesis.star[pair])))
        half_x, half_y = max(half_x, 1.001 * abs(x / z)), max(half_y, 1.001 * abs(y / z))
    sines = half_x * half_y / math.sqrt((1 + half_x**2) * (1 + half_y**2))
    ranking.area_sr, corner_rad = 4 * math.asin(sines), math.atan(math.hypot(half_x, half_y))
    found = stars_within(stars.grid, row(fit.camera_from_icrs, 2), corner_rad, ranking.found)
    count = 0
    for i in range(found):
        star = as_int(ranking.found[i])
        x, y, z = rotate(fit.camera_from_icrs, row(directions, star))
        if abs(x) < half_x * z and abs(y) < half_y * z:
            place, count = count, count + 1
            while place > 0 and stars.sky_place[ranking.star[place - 1]] > stars.sky_place[star]:
                ranking.star[place] = ranking.star[place - 1]
                place -= 1
            ranking.star[place] = star
    ranked = 0
    for pair in range(fit.count):
        for place in range(count):
            if ranking.star[place] == hypothesis.star[pair]:
                ranking.place[pair], ranked = place, ranked + 1
    return found < MAX_FIELD_STARS and ranked == fit.count


@spliced
def _crowding_per_sr(directions: np.ndarray, ranking: Ranking, own: int, last: int) -> float:
    """The highest density out to any neighbour of one star, among those up to the last place."""
    centre, squared_rad2 = row(directions, as_int(ranking.star[own])), ranking.squared_rad2
    for place in range(last + 1):
        squared_rad2[place] = squared_distance(row(directions, as_int(ranking.star[place])), centre)
    most = 0.0
    for place in range(last + 1):
        nearer = -1  # the star itself is not a neighbour
        for other in range(last + 1):
            nearer += squared_rad2[other] < squared_rad2[place]
        if place != own:  # the one on the rim counts as half
            most = max(most, (nearer + 0.5) / (math.pi * squared_rad2[place]))
    return most / CHANCE_CROWDING


@spliced
def _log_densities_of_ranked_stars(stars: Stars, ranking: Ranking, pairs: int) -> float:
    """In place of ρ^k. The frame holds one star of each place, so each has a density of 1 / area.

    That is multiplied by the ways to choose the places, and by how crowded the stars are among
    those that are no fainter than the faintest of them.
    """
    directions, last = stars.grid.directions_icrs, 0
    for pair in range(pairs):
        last = max(last, as_int(ranking.place[pair]))
    total = _log_sets(pairs, last, _USUAL_SPARE_STARS) + log_orders(ranking.place, pairs)
    for pair in range(pairs):
        crowding_per_sr = _crowding_per_sr(directions, ranking, ranking.place[pair], last)
        total += math.log(max(1 / ranking.area_sr, crowding_per_sr / (last + 1)))
    return total


@subkernel
def log10_false_match(given: Given, stars: Stars, hypothesis: Hypothesis, luck: Luck) -> float:
    """The bound for all the pairs or, until one passes, for those of the brighter spots alone."""
    fit, log_limit = hypothesis.fit, luck.log10_limit * math.log(10.0)
    fewest = max(MIN_PAIRS, fit.unknowns // 2 + 1)
    if fit.count < fewest or not _is_in_reach(fit.lens, given.corner_tan):
        return math.inf
    least = _log_chance_at_unit_density(given, hypothesis, fit.count) - math.log(_QUICK_SHARE)
    least += _log_densities_of_any_stars(stars, hypothesis)
    if least >= log_limit and _rank_stars_in_frame(given, stars, hypothesis, luck.ranking):
        for pairs in range(fit.count, fewest - 1, -1):
            chance = _log_chance_at_unit_density(given, hypothesis, pairs)
            chance += _log_densities_of_ranked_stars(stars, luck.ranking, pairs)
            least = min(least, chance - math.log(1 - _QUICK_SHARE))
            if least < log_limit:
                break
    return least / math.log(10.0)
