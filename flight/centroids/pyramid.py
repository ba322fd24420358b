"""A frame, smoothed at full size and at each halving, in buffers that are made once.

Sharp stars are found at full size; bloated, trailed and saturated ones at the level where they
look sharp. The smoothing is [1 2 1] both ways, which also cancels a Bayer pattern exactly.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from flight.centroids.contrast import (
    ARM_PX,
    SAMPLES,
    mean_of_two,
    sample_noise,
    sample_positions,
    tile_edges,
)
from flight.jit import bind, kernel, prefetch, subkernel

MAX_LEVELS = 8
_CACHE_LINE_BYTES = 64
_LINE_START = _CACHE_LINE_PX = _CACHE_LINE_BYTES // 2
_PIECE_PX = 512  # of a row; a longer one would ask for more at once than a processor can fetch
_SMALLEST_LEVEL_PX = 90  # the shorter side


class Raw(NamedTuple):
    """A frame as it came. Every level's values are in its counts times the gain."""

    pixels: np.ndarray  # uint16, in one piece of memory
    gain: int


class Level(NamedTuple):
    smooth: np.ndarray  # uint16
    halved: np.ndarray  # the means of its 2 x 2 blocks, which the next level is made from
    edges_y: np.ndarray  # of the tiles
    edges_x: np.ndarray
    sample_y: np.ndarray  # where the noise is read
    sample_x: np.ndarray
    sizes: np.ndarray  # scratch, for a row of tiles
    sigma: np.ndarray  # each tile's noise
    full_size_sigma: np.ndarray  # the first level's
    # These four run along one row of `halved`.
    threshold: np.ndarray  # out of reach in the margins
    sigma_along: np.ndarray
    marks: np.ndarray
    mark_words: np.ndarray  # the same memory, four at a time
    zoom_x: float  # full-size pixels in one of this level's
    zoom_y: float
    number: int


@subkernel
def smoothing_variance_px2(level_number: int) -> float:
    """What a level adds to a spot's measured width.

    At its own zoom: 1/2 for each smoothing, 1/4 for each halving, and 1/12 each for the size of
    a pixel and for the peak's lying between pixels.
    """
    return 5 / 6 * (1 << 2 * level_number) - 1 / 6


@subkernel
def _one_two_one(a: np.uint16, b: np.uint16, c: np.uint16) -> np.uint16:
    return mean_of_two(mean_of_two(a, c), b)


@subkernel
def _fetch_half_piece(pixels: np.ndarray, first: int) -> None:
    for offset in range(0, _PIECE_PX // 2, _CACHE_LINE_PX):
        prefetch(pixels, first + offset)


@subkernel
def _smooth_row(pixels: np.ndarray, y: int, gain: int, line: np.ndarray, result: np.ndarray) -> int:
    """As cv2.GaussianBlur(gain * pixels, (3, 3), 0), within two counts. Returns the bits used."""
    height, width = pixels.shape
    above, middle, below = pixels[abs(y - 1)], pixels[y], pixels[y + 1 if y + 1 < height else y - 1]
    # The line has a spare pixel at each end, and its middle starts on a cache line.
    left, centre, right = line[_LINE_START - 1 :], line[_LINE_START:], line[_LINE_START + 1 :]
    factor, bits = np.uint16(gain), np.uint16(0)
    # The row after next is fetched meanwhile, half of it beside each of the two passes.
    for start in range(0, width, _PIECE_PX):
        _fetch_half_piece(middle, 2 * width + start // 2)
        for x in range(np.uint64(start), np.uint64(min(start + _PIECE_PX, width))):
            bits = np.uint16(bits | middle[x])
            centre[x] = _one_two_one(
                np.uint16(above[x] * factor),
                np.uint16(middle[x] * factor),
                np.uint16(below[x] * factor),
            )
    left[0], right[width - 1] = right[0], left[width - 1]
    for start in range(0, width, _PIECE_PX):
        _fetch_half_piece(middle, 2 * width + (width + start) // 2)
        for x in range(np.uint64(start), np.uint64(min(start + _PIECE_PX, width))):
            result[x] = _one_two_one(left[x], centre[x], right[x])
    return int(bits)


@subkernel
def _halve_rows(upper: np.ndarray, lower: np.ndarray, line: np.ndarray, result: np.ndarray) -> None:
    for x in range(len(upper)):
        line[x] = mean_of_two(upper[x], lower[x])
    for x in range(len(result)):
        result[x] = mean_of_two(line[2 * x], line[2 * x + 1])


@kernel
def fill_level(line: np.ndarray, level: Level, pixels: np.ndarray, gain: int) -> int:
    """Smooth, halve and measure the noise in one pass, while each row is still in the cache.

    Returns all the bits that any pixel has set; at once, if the gain would push one out.
    """
    smooth, bits, sampled = level.smooth, 0, 0
    for y in range(len(pixels)):
        bits |= _smooth_row(pixels, y, gain, line, smooth[y])
        if (bits * gain) >> 16:
            break
        if y % 2:
            _halve_rows(smooth[y - 1], smooth[y], line, level.halved[y // 2])
        while sampled < len(level.sample_y) and level.sample_y[sampled] + ARM_PX == y:
            sample_noise(smooth, sampled, y - ARM_PX, level.sample_x, level.sizes, level.sigma)
            sampled += 1
    return bits


def _aligned(*shape: int) -> np.ndarray:
    """Zeroed uint16 on a cache line's boundary, so that no vector straddles two lines."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint16)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // 2
    return memory[start : start + size].reshape(shape)


class Pyramid:
    def __init__(self, height_px: int, width_px: int) -> None:
        self.shape = height_px, width_px
        self.scaled = _aligned(*self.shape)  # untouched, and so not held, if frames are uint16
        shapes = [self.shape]
        while min(shapes[-1]) // 2 >= _SMALLEST_LEVEL_PX and len(shapes) < MAX_LEVELS:
            shapes.append((shapes[-1][0] // 2, shapes[-1][1] // 2))
        self.levels: list[Level] = []
        for shape in shapes:
            self.levels.append(self._new_level(*shape))
        line, finest = _aligned(_LINE_START + width_px + 1), self.levels[0]
        self._fill = bind(fill_level, (line,), (finest, finest.smooth, 1))

    def fill_finest(self, raw: Raw) -> int:
        """Returns the bits that the pixels use. The level is whole only if the gain left room."""
        return self._fill(self.levels[0], raw.pixels, raw.gain)

    def fill(self, level: Level) -> None:
        """Make a coarser level from the one before it."""
        finer = self.levels[level.number - 1]
        if finer.smooth.shape[0] % 2 or finer.smooth.shape[1] % 2:
            # Stretched instead, so that it lies alike from either end.
            cv2.resize(finer.smooth, level.smooth.shape[::-1], dst=finer.halved)
        self._fill(level, finer.halved, 1)

    def _new_level(self, height_px: int, width_px: int) -> Level:
        edges_y, edges_x = tile_edges(height_px), tile_edges(width_px)
        threshold, marks = _aligned(width_px // 2), _aligned(width_px // 8 * 4 + 4)
        sigma = np.empty((len(edges_y) - 1, len(edges_x) - 1), np.float32)
        threshold[:] = 2**16 - 1
        return Level(
            _aligned(height_px, width_px),
            _aligned(height_px // 2, width_px // 2),
            edges_y,
            edges_x,
            sample_positions(height_px),
            sample_positions(width_px),
            np.empty((sigma.shape[1], SAMPLES**2), np.float32),
            sigma,
            self.levels[0].sigma if self.levels else sigma,
            threshold,
            np.zeros(width_px // 2, np.float32),
            marks,
            marks.view(np.uint64),
            self.shape[1] / width_px,
            self.shape[0] / height_px,
            len(self.levels),
        )
