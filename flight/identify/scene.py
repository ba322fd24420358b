"""Chooses the spots to work with, and the order in which they serve as the reference."""

import math

import numpy as np

from flight.centroids.lines import Lines
from flight.geometry.vectors import row, set_row
from flight.identify.rough_lens import LENS_TERMS, ray_through_lens
from flight.identify.wahba import MAX_PAIRS
from flight.jit import Struct, array, subkernel, whole_vectors
from flight.lanes import blocks

MAX_SCENE_SPOTS = MAX_PAIRS
_KEYED_SPOTS = 128  # the next power of two
_CELLS = 8  # along each side of the frame
# A tree or a roof gives many bright spots in one place. Those past a cell's share wait their turn.
_SPOTS_PER_CELL = 3
# A reference at the frame's edge sees half its pattern; it ranks as if this many times fainter.
_EDGE_COST = 4.0
_FARTHEST_R2 = 1.5  # a spot so far past the corner is no part of this frame
_SURE_FLUX = 50.0  # times width and noise: a signal-to-noise ratio of 14
_RANK_OFFSET = 3.0  # the very brightest are hardly better references than the next few


class Given(Struct):
    """What is known before the frame is looked at."""

    boresight_px: np.ndarray = array("f8", 2)
    focal_xy_px: np.ndarray = array("f8", 2)
    k1: float
    k2: float
    tilt: np.ndarray = array("f8", 2)
    skew: float
    floor_px: float  # the least error of a centroid
    field_rad: float
    half_extent: np.ndarray = array("f8", 2)  # of the frame, on the plane z = 1
    corner_tan: float
    velocity_over_c: np.ndarray = array("f8", 1, 3)
    predicted_icrs_from_camera: np.ndarray = array("f8", 3, 3)
    prediction_reach_rad: float  # 0: no prediction
    log10_false_match_limit: float


class Scene(Struct):
    """The spots in use, the most promising first."""

    count: int
    sure: int  # how many stand well clear of the noise
    source: np.ndarray = array("i4", MAX_SCENE_SPOTS)  # index among all the frame's spots
    plane: np.ndarray = array("f8", MAX_SCENE_SPOTS, 3)  # see rough_lens.py
    weight: np.ndarray = array("f8", MAX_SCENE_SPOTS)
    lens: np.ndarray = array("f8", LENS_TERMS)  # the one being tried
    ray: np.ndarray = array("f8", MAX_SCENE_SPOTS, 3)  # through that lens
    all: np.ndarray = array("i4", MAX_SCENE_SPOTS)  # 0, 1, 2, ...
    reference: np.ndarray = array("i4", MAX_SCENE_SPOTS)  # the order in which spots serve as one
    reference_key: np.ndarray = array("i4", MAX_SCENE_SPOTS)
    spots_in_cell: np.ndarray = array("i4", _CELLS**2)
    lines: Lines  # of all the frame's spots; those in one are left out


@subkernel
def _cell(place: float) -> int:
    """From a place that is -1 at one edge of the frame and 1 at the other."""
    return int(min(max((place + 1) * _CELLS / 2, 0.0), _CELLS - 1.0))


@subkernel
def _nominal_variance_px2(flux: float, width_px: float, noise: float, floor_px: float) -> float:
    """The Cramér-Rao limit of a Gaussian spot. The fit measures how far off these all are."""
    from_noise = 8 * math.pi * (width_px * width_px * noise / flux) ** 2 if noise > 0 else 0.0
    return floor_px * floor_px + from_noise


@subkernel
def choose_spots(
    xy_px: np.ndarray,
    flux: np.ndarray,
    width_px: np.ndarray,
    noise: float,
    given: Given,
    scene: Scene,
) -> None:
    """Take the first spots, spread over the frame. Positions are already undistorted."""
    count = scene.sure = 0
    per_focal_x, per_focal_y = 1 / given.focal_xy_px[0], 1 / given.focal_xy_px[1]
    per_half_x, per_half_y = 1 / given.half_extent[0], 1 / given.half_extent[1]
    per_corner2 = 1 / given.corner_tan**2
    for overflow in range(2):
        for cell in range(_CELLS**2):
            scene.spots_in_cell[cell] = 0
        for spot in range(len(flux)):
            if count == min(len(flux), MAX_SCENE_SPOTS):
                break
            if spot < scene.lines.count and scene.lines.in_line[spot]:
                continue
            x = (xy_px[spot, 0] - given.boresight_px[0]) * per_focal_x
            y = (xy_px[spot, 1] - given.boresight_px[1]) * per_focal_y
            r2 = (x * x + y * y) * per_corner2
            if not r2 < _FARTHEST_R2:  # or NaN
                continue
            cell = _cell(y * per_half_y) * _CELLS + _cell(x * per_half_x)
            scene.spots_in_cell[cell] += 1
            if (scene.spots_in_cell[cell] > _SPOTS_PER_CELL) == overflow:
                variance_px2 = _nominal_variance_px2(
                    flux[spot], width_px[spot], noise, given.floor_px
                )
                set_row(scene.plane, count, (x, y, r2))
                scene.source[count], scene.all[count] = spot, count
                scene.weight[count] = given.focal_xy_px[0] ** 2 / variance_px2
                scene.sure += flux[spot] >= _SURE_FLUX * width_px[spot] * noise
                count += 1
    scene.count = count


@subkernel
def order_references(scene: Scene, centre_only: bool) -> None:
    """Bright and central spots first; or simply the most central."""
    for spot in range(scene.count):
        r2 = scene.plane[spot, 2]
        cost = r2 if centre_only else (spot + _RANK_OFFSET) * (1 + 2 * _EDGE_COST * r2)
        # Positive floats sort as their bits do. The spot's number in the lowest ones breaks ties.
        scene.reference_key[spot] = np.float32(cost).view(np.int32) & -_KEYED_SPOTS | spot
    for unused in range(scene.count, whole_vectors(scene.count)):
        scene.reference_key[unused] = 2**31 - 1
    for spot in range(scene.count):  # counting has no branch to mispredict, as sorting does
        key, place = scene.reference_key[spot], np.int32(0)
        for other in range(whole_vectors(scene.count)):
            place = np.int32(place + (scene.reference_key[other] < key))
        scene.reference[place] = spot


@subkernel
def try_lens(scene: Scene, lens: tuple[float, float, float, float]) -> None:
    scene.lens[0], scene.lens[1], scene.lens[2], scene.lens[3] = lens
    for block in blocks(scene.count):
        set_row(scene.ray, block, ray_through_lens(row(scene.plane, block), scene.lens))
