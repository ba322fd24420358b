"""Grows a few agreeing pairs into a match of the whole frame: fit, project, pair up, repeat."""

import math

import numpy as np

from flight.geometry.vectors import Vector, add_scaled, rotate, row, set_row, unit
from flight.identify.ballot import Votes, agrees
from flight.identify.hypothesis import (
    MAX_FIELD_STARS,
    MIN_PAIRS,
    Field,
    Hypothesis,
    add_pair,
    doubt,
    fit_without_outliers,
)
from flight.identify.rough_lens import ray_through_lens
from flight.identify.scene import Given, Scene
from flight.identify.wahba import Fit, ray_variance, residual_rad, start_from_two_pairs
from flight.jit import as_int, subkernel, whole_vectors
from flight.lanes import blocks
from flight.spd.sky_grid import SkyGrid, stars_within

_MAX_ROUNDS = 12
_MAX_WIDENINGS = 2
_GATE_SIGMAS = 4.0
_MAX_GATE_FIELDS = 0.02
_NEAR_MISS_RESIDUALS, _NEAR_MISS_FIELDS = 30.0, (0.025, 0.05)  # how near, and its limits
_NEAR_MISS_SHARE = 0.2  # of the matches: blends, and corners that a lens model misses
_VIEW_MARGIN = 1.08  # the lens and the boresight still move as the match grows


@subkernel
def _apparent(directions_icrs: np.ndarray, star: int, given: Given) -> Vector:
    return unit(add_scaled(row(directions_icrs, star), 1.0, row(given.velocity_over_c, 0)))


@subkernel
def _gather_field(given: Given, grid: SkyGrid, fit: Fit, field: Field) -> None:
    lens = fit.lens
    corner_tan = given.corner_tan * abs(lens[0] + lens[1])
    corner_rad = math.atan2(corner_tan, max(1 - corner_tan * math.hypot(lens[2], lens[3]), 0.5))
    boresight = row(fit.camera_from_icrs, 2)
    field.count = stars_within(grid, boresight, corner_rad * _VIEW_MARGIN, field.star)
    for i in range(field.count):
        set_row(field.direction_icrs, i, row(grid.directions_icrs, as_int(field.star[i])))
    for block in blocks(field.count):
        set_row(field.direction_icrs, block, _apparent(field.direction_icrs, block, given))


@subkernel
def nearest_star(field: Field, ray: Vector) -> tuple[int, float]:
    """Which star of the projected field is nearest to a ray, and its squared distance."""
    x, y, z = np.float32(ray[0]), np.float32(ray[1]), np.float32(ray[2])
    # Positive floats sort as their bits do. With the index in the lowest bits, one vectorised
    # minimum finds both.
    least = np.int32(2**31 - 1)
    for i in range(whole_vectors(field.count)):
        dx, dy, dz = field.ray[0, i] - x, field.ray[1, i] - y, field.ray[2, i] - z
        bits = np.float32(dx * dx + dy * dy + dz * dz).view(np.int32)
        least = min(least, np.int32(bits & -MAX_FIELD_STARS | i))
    return as_int(least & (MAX_FIELD_STARS - 1)), np.float64(np.int32(least).view(np.float32))


@subkernel
def _project_field(fit: Fit, field: Field) -> None:
    for block in blocks(field.count):
        ray = rotate(fit.camera_from_icrs, row(field.direction_icrs, block))
        field.ray[0, block], field.ray[1, block], field.ray[2, block] = ray
    for i in range(field.count, whole_vectors(field.count)):
        # Whole vectors are read, so fill the last with nothing near.
        field.ray[0, i], field.ray[1, i], field.ray[2, i] = 0.0, 0.0, -2.0


@subkernel
def _stars_in_frame(given: Given, fit: Fit, field: Field) -> int:
    half_x, half_y = given.half_extent[0] * fit.lens[0], given.half_extent[1] * fit.lens[0]
    count = 0
    for i in range(field.count):
        x, y, z = field.ray[0, i], field.ray[1, i], field.ray[2, i]
        count += (abs(x) < half_x * z) & (abs(y) < half_y * z)
    return count


@subkernel
def _pair_up(given: Given, scene: Scene, hypothesis: Hypothesis) -> None:
    """Each spot claims its nearest star if the fit allows it, and each star takes the nearest."""
    fit, field = hypothesis.fit, hypothesis.field
    _project_field(fit, field)
    for i in range(whole_vectors(field.count)):
        field.claimed_by[i] = -1
        field.claim_rad2[i] = (_MAX_GATE_FIELDS * given.field_rad) ** 2
    for block in blocks(scene.count):
        set_row(hypothesis.ray, block, ray_through_lens(row(scene.plane, block), fit.lens))
    for spot in range(scene.count):  # with no branch, so that one search need not wait for the last
        field.nearest[spot], field.nearest_rad2[spot] = nearest_star(
            field, row(hypothesis.ray, spot)
        )
    per_gate = 1 / (_GATE_SIGMAS**2 * hypothesis.variance_factor)
    for spot in range(scene.count):
        i, squared_rad2 = as_int(field.nearest[spot]), field.nearest_rad2[spot]
        if i < field.count and squared_rad2 < field.claim_rad2[i]:
            excess_rad2 = squared_rad2 * per_gate - 1 / scene.weight[spot]
            if excess_rad2 < 0 or excess_rad2 < ray_variance(fit, row(scene.plane, spot)):
                field.claimed_by[i], field.claim_rad2[i] = spot, squared_rad2
    fit.count = 0
    for spot in range(scene.count):
        i = as_int(field.nearest[spot])
        if i < field.count and field.claimed_by[i] == spot:
            add_pair(scene, spot, as_int(field.star[i]), row(field.direction_icrs, i), hypothesis)


@subkernel
def _variance_of_near_misses(given: Given, scene: Scene, hypothesis: Hypothesis) -> float:
    """0, unless many spare spots lie just beside spare stars; then the variance factor they imply.

    That is a camera which the model does not describe. A fit to the one strip of the frame that
    happens to agree would look precise, and be wrong.
    """
    fit, field = hypothesis.fit, hypothesis.field
    beside_fields = _NEAR_MISS_RESIDUALS * residual_rad(fit) / given.field_rad
    beside_fields = min(max(beside_fields, _NEAR_MISS_FIELDS[0]), _NEAR_MISS_FIELDS[1])
    misses, loss, pair = 0, 0.0, 0
    for spot in range(scene.count):
        if pair < fit.count and hypothesis.spot[pair] == spot:
            pair += 1
        elif field.nearest_rad2[spot] < (beside_fields * given.field_rad) ** 2:
            nearest = field.nearest[spot]
            if field.claimed_by[nearest] < 0 or field.claimed_by[nearest] == spot:
                misses += 1
                loss += field.nearest_rad2[spot] * scene.weight[spot]
    spare_stars = max(_stars_in_frame(given, fit, field) - fit.count, 0)
    by_luck = (scene.count - fit.count) * spare_stars * math.pi * beside_fields**2
    allowance = 3 * math.sqrt(by_luck) + max(_NEAR_MISS_SHARE * fit.count, 2.0)
    if beside_fields == _NEAR_MISS_FIELDS[1]:  # a fit this rough gets no benefit of the doubt
        allowance = math.sqrt(by_luck) + 2.0
    return loss / (2 * misses) if misses > by_luck + allowance else 0.0


@subkernel
def seed_from_votes(
    given: Given,
    scene: Scene,
    grid: SkyGrid,
    spot: int,
    star: int,
    votes: Votes,
    winner: int,
    hypothesis: Hypothesis,
) -> None:
    """Start a hypothesis from a reference, its candidate, and the votes that won the ballot."""
    fit = hypothesis.fit
    fit.count = 0
    add_pair(scene, spot, star, _apparent(grid.directions_icrs, star, given), hypothesis)
    for step in range(votes.count):
        vote = (winner + step) % votes.count  # the winner first
        fresh = agrees(votes, winner, vote)
        spot, star = as_int(votes.spot[vote]), as_int(votes.star[vote])
        for pair in range(fit.count if fresh else 0):
            fresh &= (hypothesis.spot[pair] != spot) & (hypothesis.star[pair] != star)
        if fresh:
            add_pair(scene, spot, star, _apparent(grid.directions_icrs, star, given), hypothesis)
    for unknown in range(len(fit.lens)):
        fit.lens[unknown] = fit.lens_prior[unknown] = scene.lens[unknown]
    start_from_two_pairs(fit, 0, 1)
    hypothesis.variance_factor = doubt(given, fit)


@subkernel
def grow_match(given: Given, scene: Scene, grid: SkyGrid, hypothesis: Hypothesis) -> bool:
    """Leaves the fitted pairs in the scene's order. False if the hypothesis falls apart."""
    fit, previous_count, widenings = hypothesis.fit, 0, 0
    for round_number in range(_MAX_ROUNDS + 1):
        if fit.count < MIN_PAIRS or not fit_without_outliers(given, scene, hypothesis):
            return False
        if round_number == 0:
            _gather_field(given, grid, fit, hypothesis.field)
        elif fit.count == scene.count:
            break
        elif fit.count > previous_count and round_number < _MAX_ROUNDS:
            previous_count = fit.count
        else:
            miss_variance = _variance_of_near_misses(given, scene, hypothesis)
            if miss_variance == 0:
                break
            if widenings == _MAX_WIDENINGS or round_number == _MAX_ROUNDS:
                return False
            hypothesis.variance_factor = max(miss_variance, hypothesis.variance_factor)
            widenings += 1
        _pair_up(given, scene, hypothesis)
    return True
