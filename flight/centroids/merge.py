"""Turns a level's peaks into spots, and settles which level describes each star best."""

import numpy as np

from flight.centroids.measure import measure_spot
from flight.centroids.pyramid import Level
from flight.jit import Record, kernel, subkernel

SPOTS_PER_LEVEL = 128
SURE_SIGNIFICANCE = 10.0  # such a spot is neither noise, nor foliage, nor a bump on a wider spot
_SHARP_PX = 1.7  # in a level's own pixels: a spot this narrow is wholly inside its ring
_CLAIM_WIDTHS = 2.0


@subkernel
def _to_full_size(raw: np.ndarray, level: Level, spot: Record) -> None:
    spot.x_px = (spot.x_px + 0.5) * level.zoom_x - 0.5
    spot.y_px = (spot.y_px + 0.5) * level.zoom_y - 0.5
    spot.flux *= level.zoom_x * level.zoom_y
    spot.whole = spot.significance > SURE_SIGNIFICANCE and spot.width_px < _SHARP_PX
    spot.width_px *= level.zoom_x
    spot.level, spot.kept = level.number, True
    y, x = int(spot.y_px), int(spot.x_px)  # inside the frame, as the flood was
    spot.peak = (
        max(max(raw[y, x], raw[y, x + 1]), max(raw[y + 1, x], raw[y + 1, x + 1])) - spot.background
    )


@subkernel
def _lies_within(finer: Record, coarser: Record) -> bool:
    squared_px2 = (finer.x_px - coarser.x_px) ** 2 + (finer.y_px - coarser.y_px) ** 2
    return squared_px2 < (_CLAIM_WIDTHS * coarser.width_px) ** 2


@subkernel
def _replaces_finer(spots: np.ndarray, finer_count: int, new: Record) -> bool:
    """A new spot replaces the finer ones inside it, unless one of them is the better view."""
    inside = 0
    for old in spots[:finer_count]:
        if _lies_within(old, new):
            if old.significance > new.significance or (old.whole and 2 * old.flux > new.flux):
                return False
            inside += 1
    for old in spots[: finer_count if inside else 0]:
        old.kept &= not _lies_within(old, new)
    return True


@kernel
def add_spots(
    raw: np.ndarray,
    level: Level,
    peaks: np.ndarray,
    order: np.ndarray,
    scratch: Record,
    spots: np.ndarray,
    finer_count: int,
) -> int:
    """Measure the peaks, strongest first, up to the level's share. Returns the new total."""
    total, measured = finer_count, 0
    for index in order:
        peak, spot = peaks[index], spots[total]
        if measure_spot(
            level.smooth, np.int64(peak.y), np.int64(peak.x), np.float64(peak.sigma), scratch, spot
        ):
            _to_full_size(raw, level, spot)
            total += _replaces_finer(spots, finer_count, spot)
            measured += 1
            if measured == SPOTS_PER_LEVEL:
                break
    return total
