import copy
from dataclasses import replace

import numpy as np
import pytest

from flight.config.settings import Config
from flight.errors import InputError
from flight.solution import MAX_CENTROIDS, Estimate, Mode, Reason, Solution, Spots
from ground.solving.packed_list import ListPacker
from ground.solving.solver import Solver
from tests.support import skies

SIZE_PX = (1024, 1024)


@pytest.mark.parametrize("count", [0, 1, 19, 100, 101, MAX_CENTROIDS + 500])
def test_the_brightest_come_first_and_equals_keep_their_order(count):
    random = np.random.default_rng(count)
    xy_px, flux = random.random((count, 2)), random.integers(-3, 9, count)
    order = sorted(range(count), key=lambda spot: -flux[spot])[:MAX_CENTROIDS]
    _, packed = ListPacker().pack(np.asfortranarray(xy_px), flux)
    for spots in (packed, Spots.from_centroids(xy_px, flux)):
        assert np.array_equal(spots.xy_px, xy_px[order])
        assert np.array_equal(spots.flux, flux[order])


@pytest.mark.parametrize("count", [5, MAX_CENTROIDS + 500])
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_number_that_is_not_finite_is_refused_even_in_a_spot_too_faint_to_keep(
    count, column, value
):
    table = np.tile(np.arange(count, dtype=float), (3, 1)).T
    table[0, column] = value
    with pytest.raises(InputError, match="NaN or infinite"):
        ListPacker().pack(table[:, :2], table[:, 2])


def test_a_solved_list_is_what_the_constructors_would_make():
    xy_px, flux, _ = skies.project(skies.attitudes(1)[0])
    found = Solver(Config.from_fov(15)).solve_centroids(xy_px, flux, SIZE_PX)
    copied, fix = copy.deepcopy(found), found.fix
    estimate = Estimate(fix.icrs_from_camera, fix.covariance_rad2)
    spots = Spots.from_centroids(xy_px, flux)
    made = Solution(0.0, Mode.LOST_IN_SPACE, Reason.NONE, estimate, spots, fix, 0.0, found.solve_ms)
    for solution in (found, copied, replace(found)):
        assert repr(solution).partition("(")[2] == repr(made).partition("(")[2]


@pytest.mark.parametrize("count", [2, 30], ids=["unsolved", "solved"])
def test_a_solution_keeps_its_own_spots_when_the_next_list_comes(count):
    solver = Solver(Config.from_fov(15), list_diagnoses=0)
    xy_px, flux, _ = skies.project(skies.attitudes(1)[0], count=count)
    expected_px = xy_px[np.argsort(-flux, kind="stable")]
    first = solver.solve_centroids(xy_px, flux, SIZE_PX)
    xy_px[:] = xy_px[::-1]
    solver.solve_centroids(xy_px, flux, SIZE_PX)
    assert first.solved == (count == 30)
    assert np.array_equal(first.spots.xy_px, expected_px)
