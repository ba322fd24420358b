"""Finds the stars near a direction, without looking at the rest of the sky."""

import math
from typing import NamedTuple

import numpy as np

from flight.geometry.vectors import Vector
from flight.jit import prefetch, subkernel


class SkyGrid(NamedTuple):
    """Stars in order of cell: bands of declination, each cut into twice as many cells."""

    directions_icrs: np.ndarray  # (stars, 3) float32, good to 0.02 arcsec
    cell_start: np.ndarray  # (cells + 1,) the first star of each cell
    bands: int


def cell_of(directions_icrs: np.ndarray, bands: int) -> np.ndarray:
    x, y, z = directions_icrs.astype(float).T
    band = np.minimum((np.arctan2(z, np.hypot(x, y)) / np.pi + 0.5) * bands, bands - 1)
    column = np.floor(np.arctan2(y, x) / np.pi * bands) % (2 * bands)
    return band.astype(int) * 2 * bands + column.astype(int)


def grid_of_sorted(directions_icrs: np.ndarray, bands: int) -> SkyGrid:
    """`directions_icrs` must already be in order of `cell_of`."""
    starts = np.searchsorted(cell_of(directions_icrs, bands), np.arange(2 * bands * bands + 1))
    return SkyGrid(np.array(directions_icrs, np.float32), starts.astype(np.uint32), bands)


@subkernel
def stars_within(grid: SkyGrid, centre: Vector, radius_rad: float, found: np.ndarray) -> int:
    """Write the stars' indices to `found`, as far as it has room, and return their count."""
    cells_per_rad, columns = grid.bands / math.pi, 2 * grid.bands
    cos_dec = math.sqrt(centre[0] ** 2 + centre[1] ** 2)
    dec, ra = math.atan2(centre[2], cos_dec), math.atan2(centre[1], centre[0])
    first_band = max(int((dec - radius_rad + math.pi / 2) * cells_per_rad), 0)
    last_band = min(int((dec + radius_rad + math.pi / 2) * cells_per_rad), grid.bands - 1)
    first_column, span = 0, columns
    if abs(dec) + radius_rad < math.pi / 2:  # no pole inside
        reach = math.asin(min(math.sin(radius_rad) / cos_dec, 1.0))
        first_column = math.floor((ra - reach) * cells_per_rad)
        span = math.floor((ra + reach) * cells_per_rad) - first_column + 1
        first_column %= columns
    squared_chord = np.float32((2 * math.sin(radius_rad / 2)) ** 2)
    x, y, z = np.float32(centre[0]), np.float32(centre[1]), np.float32(centre[2])
    directions, count = grid.directions_icrs, 0
    for band in range(first_band, last_band + 1):  # so that the waits for memory overlap
        prefetch(directions, 3 * int(grid.cell_start[band * columns + first_column]))
    for turn in range(1 + (first_column + span > columns)):  # a second for what wraps round
        start, stop = (
            max(first_column - turn * columns, 0),
            min(first_column + span - turn * columns, columns),
        )
        for band in range(first_band, last_band + 1):
            cells = grid.cell_start[band * columns :]
            for star in range(cells[start], cells[stop]):
                if count == len(found):
                    return count
                dx, dy, dz = (
                    directions[star, 0] - x,
                    directions[star, 1] - y,
                    directions[star, 2] - z,
                )
                found[np.uint64(count)] = star
                count += dx * dx + dy * dy + dz * dz < squared_chord
    return count
