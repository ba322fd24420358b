"""A frame, smoothed at full size and at each halving, in buffers that are made once.

Sharp stars are found at full size; bloated, trailed and saturated ones at the level where they
look sharp. The smoothing is [1 2 1] both ways, which also cancels a Bayer pattern exactly.
"""

from typing import NamedTuple

import cv2
import numpy as np

from flight.centroids.contrast import sample_positions, tile_edges
from flight.jit import kernel, subkernel

_SMALLEST_LEVEL_PX = 90  # the shorter side


class Level(NamedTuple):
    smooth: np.ndarray  # uint16
    edges_y: np.ndarray  # of the tiles
    edges_x: np.ndarray
    sample_y: np.ndarray  # where the noise is read
    sample_x: np.ndarray
    sigma: np.ndarray  # each tile's noise
    threshold: np.ndarray  # along one row
    marks: np.ndarray  # uint8, along one row
    mark_words: np.ndarray  # the same memory, eight at a time
    zoom_x: float  # full-size pixels in one of this level's
    zoom_y: float
    number: int


def smoothing_variance_px2(level_number: np.ndarray) -> np.ndarray:
    """What a level adds to a spot: 1/2 for each smoothing and 1/4 for each halving, at its zoom."""
    return 0.75 * 4.0**level_number - 0.25


@subkernel
def _one_two_one(a: np.uint16, b: np.uint16, c: np.uint16) -> np.uint16:
    return np.uint16(
        (np.uint32(a) + np.uint32(b) + np.uint32(b) + np.uint32(c) + np.uint32(2)) >> np.uint32(2)
    )


@kernel
def _smooth_full_size(raw: np.ndarray, line: np.ndarray, smooth: np.ndarray) -> None:
    """cv2.GaussianBlur(raw, (3, 3), 0) to within a count, in a fifth of its time for 16 bits."""
    height, width = raw.shape
    left, centre, right = line[:-2], line[1:-1], line[2:]
    for y in range(height):
        above, middle, below = raw[abs(y - 1)], raw[y], raw[y + 1 if y + 1 < height else y - 1]
        for x in range(width):
            centre[x] = _one_two_one(above[x], middle[x], below[x])
        line[0], line[-1] = line[2], line[-3]
        result = smooth[y]
        for x in range(width):
            result[x] = _one_two_one(left[x], centre[x], right[x])


class Pyramid:
    def __init__(self, height_px: int, width_px: int) -> None:
        self.shape = height_px, width_px
        self.scaled = np.empty(self.shape, np.uint16)  # untouched if frames need no scaling
        shapes = [self.shape]
        while min(shapes[-1]) // 2 >= _SMALLEST_LEVEL_PX:
            shapes.append((shapes[-1][0] // 2, shapes[-1][1] // 2))
        self.levels = [self._new_level(number, *shape) for number, shape in enumerate(shapes)]
        self._halved = [np.empty(shape, np.uint16) for shape in shapes[1:]]
        self._line = np.empty(width_px + 2, np.uint16)

    def fill(self, level: Level, raw: np.ndarray) -> None:
        """Make a level from the one before it, or the first from the frame."""
        if level.number == 0:
            _smooth_full_size(raw, self._line, level.smooth)
            return
        finer, halved = self.levels[level.number - 1].smooth, self._halved[level.number - 1]
        cv2.resize(finer, halved.shape[::-1], dst=halved, interpolation=cv2.INTER_LINEAR)
        cv2.GaussianBlur(halved, (3, 3), 0, dst=level.smooth)

    def _new_level(self, number: int, height_px: int, width_px: int) -> Level:
        edges_y, edges_x = tile_edges(height_px), tile_edges(width_px)
        mark_words = np.zeros(width_px // 8 + 1, np.uint64)
        return Level(
            np.empty((height_px, width_px), np.uint16),
            edges_y,
            edges_x,
            sample_positions(height_px),
            sample_positions(width_px),
            np.empty((len(edges_y) - 1, len(edges_x) - 1), np.float32),
            np.empty(width_px, np.int32),
            mark_words.view(np.uint8),
            mark_words,
            self.shape[1] / width_px,
            self.shape[0] / height_px,
            number,
        )
