"""Grows a few agreeing pairs into a match of the whole frame: fit, project, pair up, repeat."""

import math

import numpy as np

from flight.attitude.lens import ray_through_lens
from flight.attitude.wahba import ray_variance, solve_wahba, start_from_two_pairs
from flight.geometry.vectors import Vector, add_scaled, rotate, row, set_row, unit
from flight.identify.sky_grid import SkyGrid, stars_within
from flight.identify.vote import agrees
from flight.identify.workspace import MAX_FIELD_STARS, whole_vectors
from flight.jit import Record, spliced, subkernel

MIN_PAIRS = 3
_MAX_ROUNDS = 8
_GATE_SIGMAS = 4.0
_MAX_GATE_FIELDS = 0.02
_OUTLIER_SIGMAS = 4.0
_LEAST_RESIDUAL_SHARE = 0.05  # of its error, that a pair is taken to show
_MAX_OUTLIERS = 12  # in one round
# A few pairs say little about the noise, so gates start wide: as if one more residual were this.
_DOUBT_FIELDS = 1.2e-3
_VIEW_MARGIN = 1.08  # the lens and the boresight still move as the match grows
# One sigma of the lens before any fit: the scale is anyone's guess, and most lenses bend little.
_LENS_SIGMA = (0.1, 0.02)
_FIXED_LENS_WEIGHT = 1e30


@subkernel
def freedom(work: Record, pairs: int) -> int:
    """How many of the pairs' coordinates are left over to test the fit."""
    return 2 * pairs - (5 if work.given.lens_is_free else 3)


@subkernel
def _apparent(grid: SkyGrid, star: int, given: Record) -> Vector:
    return unit(add_scaled(row(grid.directions_icrs, star), 1.0, row(given.velocity_over_c, 0)))


@subkernel
def _add_pair(work: Record, spot: int, star: int, direction_icrs: Vector) -> None:
    fit, pair = work.fit, work.fit.count
    work.field.pair_spot[pair], work.field.pair_star[pair] = spot, star
    set_row(fit.plane, pair, row(work.scene.plane, spot))
    set_row(fit.star_icrs, pair, direction_icrs)
    fit.weight[pair] = work.scene.weight[spot]
    fit.count += 1


@subkernel
def drop_pair(work: Record, dropped: int) -> None:
    count, work.fit.count = work.fit.count, dropped
    for pair in range(dropped + 1, count):
        spot, star = work.field.pair_spot[pair], work.field.pair_star[pair]
        _add_pair(work, spot, star, row(work.fit.star_icrs, pair))


@subkernel
def _doubt(work: Record) -> float:
    """The loss of the imagined extra residual, at a typical pair's weight."""
    total_variance = 0.0
    for pair in range(work.fit.count):
        total_variance += 1 / work.fit.weight[pair]
    return (_DOUBT_FIELDS * work.given.field_rad) ** 2 * work.fit.count / total_variance


@subkernel
def refit(work: Record) -> float:
    """Solve, with the lens's prior weighed against the noise last measured. Returns the loss."""
    for unknown in range(2):
        weight = work.variance_factor / _LENS_SIGMA[unknown] ** 2
        work.fit.lens_prior_weight[unknown] = (
            weight if work.given.lens_is_free else _FIXED_LENS_WEIGHT
        )
    loss = solve_wahba(work.fit)
    work.variance_factor = (loss + _doubt(work)) / (max(freedom(work, work.fit.count), 0) + 1)
    return loss


@subkernel
def measured_variance_factor(work: Record) -> float:
    """For the covariance that is reported: the doubt fades as residuals speak for themselves."""
    loss, spare = 0.0, max(freedom(work, work.fit.count), 1)
    for pair in range(work.fit.count):
        loss += work.fit.loss[pair]
    return (loss + _doubt(work) / spare**2) / spare


@subkernel
def leverage(fit: Record, pair: int) -> float:
    """How many of a pair's two coordinates the fit simply follows."""
    return fit.weight[pair] * ray_variance(fit, row(fit.plane, pair))


@subkernel
def worst_pair(fit: Record, worth_at_least: float) -> int:
    """The pair whose removal would lower the loss most, if by more than that; or else -1."""
    worst, most = -1, worth_at_least
    for pair in range(fit.count):
        if fit.loss[pair] > most * _LEAST_RESIDUAL_SHARE:
            saving = fit.loss[pair] / max(1 - leverage(fit, pair) / 2, _LEAST_RESIDUAL_SHARE)
            if saving > most:
                worst, most = pair, saving
    return worst


@spliced
def _fit_without_outliers(work: Record) -> bool:
    for dropped in range(_MAX_OUTLIERS + 1):
        loss = refit(work)
        if not loss < math.inf:
            return False
        others = freedom(work, work.fit.count - 1) + 1
        if others < 2 or dropped == _MAX_OUTLIERS:
            break
        # An outlier saves more than that many sigmas of what the others leave.
        limit = _OUTLIER_SIGMAS**2 * (loss + _doubt(work)) / (others + _OUTLIER_SIGMAS**2)
        worst = worst_pair(work.fit, limit)
        if worst < 0:
            break
        drop_pair(work, worst)
    return True


@subkernel
def _seed_from_votes(work: Record, grid: SkyGrid, spot: int, star: int, winner: int) -> None:
    fit, votes = work.fit, work.votes
    fit.count = 0
    _add_pair(work, spot, star, _apparent(grid, star, work.given))
    for step in range(votes.count):
        vote = (winner + step) % votes.count  # the winner first
        fresh = agrees(votes, winner, vote)
        for pair in range(fit.count if fresh else 0):
            fresh &= work.field.pair_spot[pair] != votes.spot[vote]
            fresh &= work.field.pair_star[pair] != votes.star[vote]
        if fresh:
            _add_pair(
                work,
                votes.spot[vote],
                votes.star[vote],
                _apparent(grid, votes.star[vote], work.given),
            )
    for unknown in range(2):
        fit.lens[unknown] = fit.lens_prior[unknown] = work.scene.lens[unknown]
    start_from_two_pairs(fit, 0, 1)
    work.variance_factor = _doubt(work)


@subkernel
def _gather_field(work: Record, grid: SkyGrid) -> None:
    field, lens = work.field, work.fit.lens
    corner_rad = math.atan(work.given.corner_tan * abs(lens[0] + lens[1]))
    boresight = row(work.fit.camera_from_icrs, 2)
    field.count = stars_within(grid, boresight, corner_rad * _VIEW_MARGIN, field.star)
    for i in range(field.count):
        set_row(field.direction_icrs, i, _apparent(grid, field.star[i], work.given))


@subkernel
def nearest_star(field: Record, ray: Vector) -> tuple[int, float]:
    """Which star of the projected field is nearest to a ray, and its squared distance."""
    x, y, z = np.float32(ray[0]), np.float32(ray[1]), np.float32(ray[2])
    # Positive floats sort as their bits do. With the index in the lowest bits, one vectorised
    # minimum finds both.
    least = np.int32(2**31 - 1)
    for i in range(whole_vectors(field.count)):
        dx, dy, dz = field.ray[0, i] - x, field.ray[1, i] - y, field.ray[2, i] - z
        bits = np.float32(dx * dx + dy * dy + dz * dz).view(np.int32)
        least = min(least, np.int32(bits & -MAX_FIELD_STARS | i))
    return np.int64(least & (MAX_FIELD_STARS - 1)), np.float64(np.int32(least).view(np.float32))


@subkernel
def _pair_up(work: Record) -> None:
    """Each spot claims its nearest star if the fit allows it, and each star takes the nearest."""
    fit, field, scene = work.fit, work.field, work.scene
    for i in range(field.count):
        ray = rotate(fit.camera_from_icrs, row(field.direction_icrs, i))
        field.ray[0, i], field.ray[1, i], field.ray[2, i] = ray
        field.claimed_by[i] = -1
        field.claim_rad2[i] = (_MAX_GATE_FIELDS * work.given.field_rad) ** 2
    for i in range(field.count, whole_vectors(field.count)):
        field.ray[2, i] = -2.0  # whole vectors are read, so fill the last with nothing near
    for spot in range(scene.count):
        plane = row(scene.plane, spot)
        i, squared_rad2 = nearest_star(field, ray_through_lens(plane, fit.lens))
        field.nearest[spot] = i
        if i < field.count and squared_rad2 < field.claim_rad2[i]:
            excess_rad2 = (
                squared_rad2 / (_GATE_SIGMAS**2 * work.variance_factor) - 1 / scene.weight[spot]
            )
            if excess_rad2 < 0 or excess_rad2 < ray_variance(fit, plane):
                field.claimed_by[i], field.claim_rad2[i] = spot, squared_rad2
    fit.count = 0
    for spot in range(scene.count):
        i = field.nearest[spot]
        if i < field.count and field.claimed_by[i] == spot:
            _add_pair(work, spot, field.star[i], row(field.direction_icrs, i))


@subkernel
def grow_match(work: Record, grid: SkyGrid, spot: int, star: int, winner: int) -> bool:
    """Leaves the fitted pairs in the scene's order. False if the hypothesis falls apart."""
    _seed_from_votes(work, grid, spot, star, winner)
    previous_count = 0
    for round_number in range(_MAX_ROUNDS + 1):
        if work.fit.count < MIN_PAIRS or not _fit_without_outliers(work):
            return False
        all_paired = round_number > 0 and work.fit.count == work.scene.count
        if all_paired or work.fit.count <= previous_count or round_number == _MAX_ROUNDS:
            break
        if round_number == 0:
            _gather_field(work, grid)
        else:
            previous_count = work.fit.count
        if work.field.count == 0:
            return False
        _pair_up(work)
    return True
