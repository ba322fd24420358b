"""Lists the peaks of one level that stand clear of the noise, and wipes out hot pixels."""

import numpy as np

from flight.centroids.contrast import ARM_PX, contrast, mark_row
from flight.centroids.pyramid import Level
from flight.jit import kernel, subkernel

DETECTION_SIGMAS = 4.4  # about four noise peaks in a million pixels
# Smoothing leaves a lone pixel a quarter of its height. Even a very sharp star keeps more.
_HOT_PIXEL_SHARE = 0.3

PEAK = np.dtype([("y", "i4"), ("x", "i4"), ("sigma", "f4"), ("faintness", "f4")])


@subkernel
def _set_thresholds(level: Level, tile_y: int, sigmas: float) -> None:
    for tile_x in range(len(level.edges_x) - 1):
        threshold = np.int32(min(4 * sigmas * level.sigma[tile_y, tile_x], 1e9))
        along_tile = level.threshold[
            level.edges_x[tile_x] - ARM_PX : level.edges_x[tile_x + 1] - ARM_PX
        ]
        for i in range(len(along_tile)):
            along_tile[i] = threshold


@subkernel
def _is_peak(smooth: np.ndarray, y: int, x: int) -> bool:
    """Of equal neighbours, the first in reading order is the peak."""
    value = smooth[y, x]
    if value <= smooth[y, x - 1] or value < smooth[y, x + 1]:
        return False
    for near_x in range(x - 1, x + 2):
        if value <= smooth[y - 1, near_x] or value < smooth[y + 1, near_x]:
            return False
    return True


@subkernel
def _wipe_hot_pixel(raw: np.ndarray, smooth: np.ndarray, y: int, x: int) -> bool:
    """If the peak is one lone pixel, take its light out, so that coarser levels do not find it."""
    # The cross's ends are an even distance away, so in a Bayer mosaic they share its colour.
    excess = contrast(raw, y, x) / 4
    if contrast(smooth, y, x) / 4 >= _HOT_PIXEL_SHARE * excess:
        return False
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            share = (2 - abs(dy)) * (2 - abs(dx)) / 16
            smooth[y + dy, x + dx] = max(smooth[y + dy, x + dx] - share * excess + 0.5, 0.0)
    return True


@kernel
def find_peaks(raw: np.ndarray, level: Level, sigmas: float, peaks: np.ndarray) -> int:
    """Returns their count, or -1 if there is no room for them all."""
    smooth, marks, mark_words, count = level.smooth, level.marks, level.mark_words, 0
    for tile_y in range(len(level.edges_y) - 1):
        _set_thresholds(level, tile_y, sigmas)
        for y in range(level.edges_y[tile_y], level.edges_y[tile_y + 1]):
            if not mark_row(smooth, y, level.threshold, marks):
                continue
            for word in range(len(mark_words)):
                if mark_words[word] == 0:
                    continue
                for x in range(8 * word + ARM_PX, 8 * word + 8 + ARM_PX):
                    if not (marks[x - ARM_PX] and _is_peak(smooth, y, x)):
                        continue
                    if level.number == 0 and _wipe_hot_pixel(raw, smooth, y, x):
                        continue
                    if count == len(peaks):
                        return -1
                    peak = peaks[count]
                    peak.y, peak.x, peak.sigma = (
                        y,
                        x,
                        (level.threshold[x - ARM_PX] + 0.5) / (4 * sigmas),
                    )
                    peak.faintness = -contrast(smooth, y, x) / peak.sigma
                    count += 1
    return count
