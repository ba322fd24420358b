"""A frame, smoothed at full size and at each halving, in buffers that are made once.

Sharp stars are found at full size; bloated, trailed and saturated ones at the level where they
look sharp. The smoothing is [1 2 1] both ways, which also cancels a Bayer pattern exactly.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from flight.centroids.contrast import mean_of_two, sample_positions, tile_edges
from flight.jit import kernel, subkernel

MAX_LEVELS = 8
MARK_BLOCK_PX = 32
_CACHE_LINE_BYTES = 64
_LARGE_LEVELS = 2  # they hold 15 pixels in 16
_SMALLEST_LEVEL_PX = 90  # the shorter side


class Level(NamedTuple):
    smooth: np.ndarray  # uint16
    edges_y: np.ndarray  # of the tiles
    edges_x: np.ndarray
    sample_y: np.ndarray  # where the noise is read
    sample_x: np.ndarray
    sigma: np.ndarray  # each tile's noise
    full_size_sigma: np.ndarray  # the first level's
    threshold: np.ndarray  # along one row; out of reach in the margins
    marks: np.ndarray  # along one row
    mark_words: np.ndarray  # the same memory, four at a time
    zoom_x: float  # full-size pixels in one of this level's
    zoom_y: float
    number: int


def smoothing_variance_px2(level_number: np.ndarray) -> np.ndarray:
    """What a level adds to a spot's measured width.

    At its own zoom: 1/2 for each smoothing, 1/4 for each halving, and 1/12 each for the size of
    a pixel and for the peak's lying between pixels.
    """
    return 5 / 6 * 4.0**level_number - 1 / 6


@subkernel
def _one_two_one(a: np.uint16, b: np.uint16, c: np.uint16) -> np.uint16:
    return mean_of_two(mean_of_two(a, c), b)


@kernel
def _smooth_quickly(raw: np.ndarray, line: np.ndarray, smooth: np.ndarray) -> None:
    """cv2.GaussianBlur(raw, (3, 3), 0) to within two counts, in a quarter of its time."""
    height, width = raw.shape
    left, centre, right = line, line[1:], line[2:]
    for y in range(height):
        above, middle, below = raw[abs(y - 1)], raw[y], raw[y + 1 if y + 1 < height else y - 1]
        for x in range(width):
            centre[x] = _one_two_one(above[x], middle[x], below[x])
        left[0], right[width - 1] = right[0], left[width - 1]
        result = smooth[y]
        for x in range(width):
            result[x] = _one_two_one(left[x], centre[x], right[x])


def _aligned(*shape: int) -> np.ndarray:
    """Zeroed uint16 on a cache line's boundary, so that no vector straddles two lines."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint16)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // 2
    return memory[start : start + size].reshape(shape)


class Pyramid:
    def __init__(self, height_px: int, width_px: int) -> None:
        self.shape = height_px, width_px
        self.scaled = _aligned(*self.shape)  # untouched if frames need no scaling
        shapes = [self.shape]
        while min(shapes[-1]) // 2 >= _SMALLEST_LEVEL_PX and len(shapes) < MAX_LEVELS:
            shapes.append((shapes[-1][0] // 2, shapes[-1][1] // 2))
        self.levels: list[Level] = []
        for shape in shapes:
            self.levels.append(self._new_level(*shape))
        self._halved = [_aligned(*shape) for shape in shapes[1:]]
        self._line = np.empty(width_px + 2, np.uint16)

    def fill(self, level: Level, raw: np.ndarray) -> None:
        """Make a level from the one before it, or the first from the frame."""
        source = raw
        if level.number:
            finer, source = self.levels[level.number - 1].smooth, self._halved[level.number - 1]
            cv2.resize(finer, source.shape[::-1], dst=source, interpolation=cv2.INTER_LINEAR)
        if level.number < _LARGE_LEVELS:
            _smooth_quickly(source, self._line, level.smooth)
        else:
            cv2.GaussianBlur(source, (3, 3), 0, dst=level.smooth)

    def _new_level(self, height_px: int, width_px: int) -> Level:
        edges_y, edges_x = tile_edges(height_px), tile_edges(width_px)
        threshold, marks = (
            _aligned(width_px),
            _aligned((width_px // MARK_BLOCK_PX + 1) * MARK_BLOCK_PX),
        )
        sigma = np.empty((len(edges_y) - 1, len(edges_x) - 1), np.float32)
        threshold[:] = 2**16 - 1
        return Level(
            _aligned(height_px, width_px),
            edges_y,
            edges_x,
            sample_positions(height_px),
            sample_positions(width_px),
            sigma,
            self.levels[0].sigma if self.levels else sigma,
            threshold,
            marks,
            marks.view(np.uint64),
            self.shape[1] / width_px,
            self.shape[0] / height_px,
            len(self.levels),
        )
