"""Chooses the spots to work with, and the order in which they serve as the reference."""

import numpy as np

from flight.attitude.lens import ray_through_lens
from flight.geometry.vectors import row, set_row
from flight.identify.workspace import MAX_SPOTS, SPREAD_CELLS
from flight.jit import Record, subkernel

# A tree or a roof gives many bright spots in one place. Those past a cell's share wait their turn.
_SPOTS_PER_CELL = 3
# A reference at the frame's edge sees half its pattern; it ranks as if this many times fainter.
_EDGE_COST = 4.0
_RANK_OFFSET = 3.0  # the very brightest are hardly better references than the next few


@subkernel
def _cell(coordinate: float, half_extent: float) -> int:
    return int(min(max((coordinate / half_extent + 1) * SPREAD_CELLS / 2, 0.0), SPREAD_CELLS - 1.0))


@subkernel
def choose_spots(plane_xy: np.ndarray, sigma_rad: np.ndarray, given: Record, scene: Record) -> None:
    """Take the brightest spots, spread over the frame. They come brightest first."""
    count = 0
    for overflow in range(2):
        for cell_y in range(SPREAD_CELLS):
            for cell_x in range(SPREAD_CELLS):
                scene.spots_in_cell[cell_y, cell_x] = 0
        for spot in range(len(plane_xy)):
            x, y = plane_xy[spot, 0], plane_xy[spot, 1]
            cell = _cell(y, given.half_extent[1]), _cell(x, given.half_extent[0])
            scene.spots_in_cell[cell] += 1
            if count < MAX_SPOTS and (scene.spots_in_cell[cell] > _SPOTS_PER_CELL) == overflow:
                set_row(scene.plane, count, (x, y, (x * x + y * y) / given.corner_tan**2))
                scene.source[count], scene.all[count] = spot, count
                scene.weight[count] = 1 / sigma_rad[spot] ** 2
                count += 1
    scene.count = count


@subkernel
def order_references(scene: Record, centre_only: bool) -> None:
    """Bright and central spots first; or simply the most central."""
    for spot in range(scene.count):
        r2 = scene.plane[spot, 2]
        cost = r2 if centre_only else (spot + _RANK_OFFSET) * (1 + 2 * _EDGE_COST * r2)
        place = spot
        while place > 0 and scene.reference_cost[place - 1] > cost:
            scene.reference[place] = scene.reference[place - 1]
            scene.reference_cost[place] = scene.reference_cost[place - 1]
            place -= 1
        scene.reference[place], scene.reference_cost[place] = spot, cost


@subkernel
def try_lens(scene: Record, scale: float, bend: float) -> None:
    scene.lens[0], scene.lens[1] = scale, bend
    for spot in range(scene.count):
        set_row(scene.ray, spot, ray_through_lens(row(scene.plane, spot), scene.lens))
