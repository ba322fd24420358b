"""Finds the spots at one level of the pyramid, and settles which level describes each best."""

from typing import NamedTuple

import numpy as np

from flight.centroids.contrast import ARM_PX, mark_row
from flight.centroids.measure import is_peak, measure_spot
from flight.jit import Record, kernel

DETECTION_SIGMAS = 4.4  # about four noise peaks in a million pixels
_SHARP_PX = 1.7  # in a level's own pixels: a spot this narrow is wholly inside its ring
_SURE_SIGNIFICANCE = 15.0  # such a spot is whole, and not a noise bump on a wider one
_CLAIM_WIDTHS = 2.0
# Smoothing leaves a lone pixel a quarter of its height. Even a very sharp star keeps more.
_HOT_PIXEL_SHARE = 0.3


class Level(NamedTuple):
    """One level of the pyramid and its workspace."""

    smooth: np.ndarray  # uint16
    edges_y: np.ndarray  # of the tiles
    edges_x: np.ndarray
    sigma: np.ndarray  # each tile's noise
    threshold: np.ndarray  # along one row
    marks: np.ndarray  # uint8, along one row
    mark_words: np.ndarray  # the same memory, eight at a time
    zoom_x: float  # full-size pixels in one of this level's
    zoom_y: float
    number: int


@kernel
def _set_thresholds(level: Level, tile_y: int, sigmas: float) -> None:
    for tile_x in range(len(level.edges_x) - 1):
        threshold = np.int32(min(4 * sigmas * level.sigma[tile_y, tile_x], 1e9))
        along_tile = level.threshold[
            level.edges_x[tile_x] - ARM_PX : level.edges_x[tile_x + 1] - ARM_PX
        ]
        for i in range(len(along_tile)):
            along_tile[i] = threshold


@kernel
def _to_full_size(level: Level, spot: Record) -> None:
    spot.x_px = (spot.x_px + 0.5) * level.zoom_x - 0.5
    spot.y_px = (spot.y_px + 0.5) * level.zoom_y - 0.5
    spot.flux *= level.zoom_x * level.zoom_y
    spot.width_px *= level.zoom_x
    spot.level, spot.kept = level.number, True


@kernel
def detect(level: Level, sigmas: float, scratch: Record, spots: np.ndarray, count: int) -> int:
    """Add this level's spots after the first `count`. Returns the total, or -1 if out of room."""
    smooth = level.smooth
    for tile_y in range(len(level.edges_y) - 1):
        _set_thresholds(level, tile_y, sigmas)
        for y in range(level.edges_y[tile_y], level.edges_y[tile_y + 1]):
            mark_row(smooth, y, level.threshold, level.marks)
            for word in range(len(level.mark_words)):
                if level.mark_words[word] == 0:
                    continue
                for i in range(8 * word, 8 * word + 8):
                    if level.marks[i] and is_peak(smooth, y, i + ARM_PX):
                        if count == len(spots):
                            return -1
                        sigma = (level.threshold[i] + 0.5) / (4 * sigmas)
                        if measure_spot(smooth, y, i + ARM_PX, sigma, scratch, spots[count]):
                            _to_full_size(level, spots[count])
                            count += 1
    return count


@kernel
def _lies_within(finer: Record, coarser: Record) -> bool:
    squared_px2 = (finer.x_px - coarser.x_px) ** 2 + (finer.y_px - coarser.y_px) ** 2
    return squared_px2 < (_CLAIM_WIDTHS * coarser.width_px) ** 2


@kernel
def _describes_better(finer: Record, coarser: Record) -> bool:
    whole = finer.significance > _SURE_SIGNIFICANCE and finer.width_px < _SHARP_PX * 2**finer.level
    return finer.significance > coarser.significance or (whole and 2 * finer.flux > coarser.flux)


@kernel
def merge_level(spots: np.ndarray, first: int, count: int) -> int:
    """Each spot from `first` on replaces the finer ones inside it, or gives way to them."""
    total = first
    for new in range(first, count):
        wins = True
        for old in range(first):
            if _lies_within(spots[old], spots[new]) and _describes_better(spots[old], spots[new]):
                wins = False
                break
        if wins:
            for old in range(first):
                spots[old].kept &= not _lies_within(spots[old], spots[new])
            spots[total] = spots[new]
            total += 1
    return total


@kernel
def inspect_raw(raw: np.ndarray, spots: np.ndarray) -> None:
    """Read each spot's brightest pixel, and drop the hot pixels."""
    for i in range(len(spots)):
        spot = spots[i]
        centre_y = min(max(int(spot.y_px + 0.5), ARM_PX + 1), raw.shape[0] - ARM_PX - 2)
        centre_x = min(max(int(spot.x_px + 0.5), ARM_PX + 1), raw.shape[1] - ARM_PX - 2)
        top_y, top_x = centre_y, centre_x
        for y in range(centre_y - 1, centre_y + 2):
            for x in range(centre_x - 1, centre_x + 2):
                if raw[y, x] > raw[top_y, top_x]:
                    top_y, top_x = y, x
        spot.peak = raw[top_y, top_x] - spot.background
        # An even distance away, pixels have the same colour in a Bayer mosaic.
        alike = raw[top_y - ARM_PX, top_x] + raw[top_y + ARM_PX, top_x]
        alike += raw[top_y, top_x - ARM_PX] + raw[top_y, top_x + ARM_PX]
        if spot.level == 0 and spot.height < _HOT_PIXEL_SHARE * (raw[top_y, top_x] - alike / 4):
            spot.kept = False
