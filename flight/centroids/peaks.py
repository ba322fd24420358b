"""Lists the peaks of one level that stand clear of the noise, and wipes out hot pixels.

They are looked for in the level's 2 x 2 means, which are a quarter as many, and then checked in the
level itself.
"""

import math

import numpy as np

from flight.centroids.contrast import ARM_PX, contrast, mark_row
from flight.centroids.hot_pixels import wipe_lone_pixel, wipe_spread_pixel
from flight.centroids.pyramid import Level, Raw
from flight.jit import Struct, array, as_int, prefetch, subkernel

DETECTION_SIGMAS = 4.4  # about four noise peaks in a million pixels
_BANDS_PER_OCTAVE = 12  # of strength; within a band, peaks are measured in the order found

# The mean of a peak's 2 x 2 block keeps two thirds of its height, or a little less with noise.
_BLOCK_SHARE = 0.56
_STRIP_ROWS = 16  # are marked together, each with its own bit
_PIECE_WORDS = 64  # of four marks: so much of a strip is checked at a time
CANDIDATE_ROOM = 4 * _PIECE_WORDS * _STRIP_ROWS  # that the list of peaks needs, besides theirs
# Each of those bits leaves its own remainder when divided by 19.
_PLACE_OF_BIT = np.zeros(19, np.int64)
_PLACE_OF_BIT[2 ** np.arange(_STRIP_ROWS) % 19] = np.arange(_STRIP_ROWS)


class Peak(Struct):
    y: int = array("i4")
    x: int = array("i4")
    height: float = array("f4")
    sigma: float = array("f4")  # of the height
    excess: float = array("f4")  # the height before smoothing
    band: int = array("i4")


@subkernel
def _set_thresholds(level: Level, tile_y: int, sigmas: float) -> None:
    for tile_x in range(len(level.edges_x) - 1):
        sigma = level.sigma[tile_y, tile_x]
        threshold = np.uint16(min(_BLOCK_SHARE * sigmas * sigma, 2**16 - 1))
        for x in range(level.edges_x[tile_x] // 2, level.edges_x[tile_x + 1] // 2):
            level.threshold[np.uint64(x)], level.sigma_along[np.uint64(x)] = threshold, sigma


@subkernel
def _list_marked_blocks(level: Level, top: int, first_word: int, candidates: np.ndarray) -> int:
    """Of one piece of a strip. Returns how many."""
    count = 0
    for word in range(first_word, min(first_word + _PIECE_WORDS, len(level.mark_words))):
        for x in range(4 * word, 4 * word + 4 if level.mark_words[word] else 0):
            rows = as_int(level.marks[np.uint64(x)])
            while rows:
                peak: Peak = candidates[count]
                peak.y, peak.x = 2 * (top + _PLACE_OF_BIT[(rows & -rows) % 19]), 2 * x
                for down in (-ARM_PX, -1, 0, 1, 2, ARM_PX):  # the rows that checking it will read
                    prefetch(level.smooth, (peak.y + down) * level.smooth.shape[1] + peak.x)
                rows, count = rows & (rows - 1), count + 1
    return count


@subkernel
def _at(pixels: np.ndarray, index: int) -> int:
    return as_int(pixels[np.uint64(index)])


@subkernel
def _highest_of_block(pixels: np.ndarray, width: int, corner: int) -> int:
    """In an image laid out flat. Of equals, the first in reading order."""
    upper = corner + (_at(pixels, corner + 1) > _at(pixels, corner))
    lower = corner + width + (_at(pixels, corner + width + 1) > _at(pixels, corner + width))
    return upper + (lower - upper) * (_at(pixels, lower) > _at(pixels, upper))


@subkernel
def _is_peak(pixels: np.ndarray, width: int, place: int) -> bool:
    """Of equal neighbours, the first in reading order is the peak."""
    before, after = _at(pixels, place - 1), _at(pixels, place + 1)
    for step in range(width - 1, width + 2):
        before, after = (
            max(before, _at(pixels, place - step)),
            max(after, _at(pixels, place + step)),
        )
    return (_at(pixels, place) > before) & (_at(pixels, place) >= after)


@subkernel
def _keep_true_peaks(level: Level, sigmas: float, peaks: np.ndarray) -> int:
    """It has no branches, so that the processor fetches many candidates' pixels at once."""
    pixels, width, count = level.smooth.reshape(level.smooth.size), level.smooth.shape[1], 0
    for i in range(len(peaks)):
        y, x = as_int(peaks[i].y), as_int(peaks[i].x)
        place = _highest_of_block(pixels, width, y * width + x)
        is_lower = place >= (y + 1) * width
        peak: Peak = peaks[count]
        peak.y, peak.x = y + is_lower, place - (y + is_lower) * width
        peak.height = contrast(level.smooth, as_int(peak.y), as_int(peak.x)) / 4
        peak.sigma = level.sigma_along[np.uint64(x // 2)]
        count += _is_peak(pixels, width, place) & (peak.height > sigmas * peak.sigma)
    return count


@subkernel
def _wipe_hot_pixels(raw: Raw, level: Level, peaks: np.ndarray, spread_too: bool) -> int:
    """Returns how many peaks are left."""
    for peak in peaks:  # fetched first, for the same reason
        peak.excess = raw.gain * contrast(raw.pixels, as_int(peak.y), as_int(peak.x)) / 4
    count = 0
    for peak in peaks:
        y, x = as_int(peak.y), as_int(peak.x)
        is_spread = spread_too and wipe_spread_pixel(raw, level, y, x, np.float64(peak.sigma))
        if not (is_spread or wipe_lone_pixel(level, y, x, np.float64(peak.excess))):
            peaks[count], count = peak, count + 1
    return count


@subkernel
def find_peaks(raw: Raw, level: Level, sigmas: float, peaks: np.ndarray, wipe_spread: bool) -> int:
    """Returns their count, or -1 if there may be no room for them all."""
    count, halved = 0, level.halved.reshape(level.halved.size)
    for tile_y in range(len(level.edges_y) - 1):
        _set_thresholds(level, tile_y, sigmas)
        end = level.edges_y[tile_y + 1] // 2
        for top in range(level.edges_y[tile_y] // 2, end, _STRIP_ROWS):
            for word in range(len(level.mark_words)):
                level.mark_words[word] = 0
            for y in range(top, min(top + _STRIP_ROWS, end)):
                mark_row(halved, y, level.threshold, np.uint16(1 << (y - top)), level.marks)
            for word in range(0, len(level.mark_words), _PIECE_WORDS):
                room = peaks[count:]
                if len(room) < CANDIDATE_ROOM:
                    return -1
                new = _list_marked_blocks(level, top, word, room)
                new = _keep_true_peaks(level, sigmas, room[:new])
                count += (
                    new if level.number else _wipe_hot_pixels(raw, level, room[:new], wipe_spread)
                )
    for peak in peaks[:count]:
        peak.band = int(_BANDS_PER_OCTAVE * math.log2(1 + 4 * peak.height / peak.sigma))
    return count


@subkernel
def strongest_first(peaks: np.ndarray, band_start: np.ndarray, order: np.ndarray) -> None:
    """A counting sort by band."""
    for band in range(len(band_start)):
        band_start[band] = 0
    for peak in peaks:
        band_start[peak.band] += 1
    stronger = 0
    for band in range(len(band_start) - 1, -1, -1):
        band_start[band], stronger = stronger, stronger + band_start[band]
    for i in range(len(peaks)):
        order[band_start[peaks[i].band]] = i
        band_start[peaks[i].band] += 1
