"""Turns a level's peaks into spots, and settles which level describes each star best."""

import numpy as np

from flight.centroids.contrast import contrast
from flight.centroids.measure import measure_spot
from flight.centroids.pyramid import Level
from flight.jit import Record, as_int, spliced, subkernel

_ENOUGH_SPOTS, SPOTS_PER_LEVEL = 96, 192
SURE_SIGNIFICANCE = 10.0  # such a spot is neither noise, nor foliage, nor a bump on a wider spot
_SHARP_PX = 1.7  # in a level's own pixels: a spot this narrow is wholly inside its ring
_STAR_SHARPNESS = 1.8  # raw height over smoothed height at a sigma of 0.75 px; 4 for one pixel
_CALM_RATIO = 1.8  # glow and vignetting change the noise across a frame by up to this much
_CLAIM_WIDTHS = 2.0


@subkernel
def _star_likeness(raw: np.ndarray, smooth: np.ndarray, y: int, x: int) -> float:
    """1 for a star, down to about half for a warm pixel that was not sharp enough to be wiped."""
    sharpness = contrast(raw, y, x) / max(contrast(smooth, y, x), 1)
    return min(max(1 - (sharpness - _STAR_SHARPNESS) / 3, 0.3), 1.0)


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
def _weigh_surroundings(sigma: np.ndarray, raw: np.ndarray, sky_sigma: float, spot: Record) -> None:
    """Where the four nearest tiles are far busier than the sky, even a clean spot is in doubt."""
    tile_y = (spot.y_px + 0.5) / raw.shape[0] * sigma.shape[0] - 0.5
    tile_x = (spot.x_px + 0.5) / raw.shape[1] * sigma.shape[1] - 0.5
    top, bottom = int(tile_y), min(int(tile_y + 1), sigma.shape[0] - 1)
    left, right = int(tile_x), min(int(tile_x + 1), sigma.shape[1] - 1)
    busiest = max(
        max(sigma[top, left], sigma[top, right]), max(sigma[bottom, left], sigma[bottom, right])
    )
    excess = max(busiest / sky_sigma / _CALM_RATIO, 1.0)
    spot.sure = spot.significance > SURE_SIGNIFICANCE * excess**2
    spot.merit = spot.significance / excess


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


@spliced
def add_spots(
    raw: np.ndarray,
    level: Level,
    peaks: np.ndarray,
    order: np.ndarray,
    sky_sigma: float,
    scratch: Record,
    spots: np.ndarray,
    finer_count: int,
) -> int:
    """Measure the peaks, strongest first, up to the level's share. Returns the new total."""
    total, measured, last_band = finer_count, 0, -1
    for index in order:
        peak, spot = peaks[index], spots[total]
        # A band is finished if there is room, so that reading order decides nothing.
        if (measured >= _ENOUGH_SPOTS and peak.band != last_band) or measured == SPOTS_PER_LEVEL:
            break
        last_band = peak.band
        y, x, sigma = as_int(peak.y), as_int(peak.x), np.float64(peak.sigma)
        if measure_spot(level.smooth, y, x, sigma, scratch, spot):
            if level.number == 0:
                spot.significance *= _star_likeness(raw, level.smooth, y, x)
            _to_full_size(raw, level, spot)
            _weigh_surroundings(level.full_size_sigma, raw, sky_sigma, spot)
            total += _replaces_finer(spots, finer_count, spot)
            measured += 1
    return total
