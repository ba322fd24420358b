"""Measures one peak of a smoothed image, or rejects it as not a star at this scale."""

import math

import numpy as np

from flight.jit import Record, subkernel

_RING_POINTS = 16
_RING_RADIUS_PX = 5.2
_RING_ANGLES = np.arange(_RING_POINTS) * 2 * np.pi / _RING_POINTS
_RING_DX = np.round(_RING_RADIUS_PX * np.cos(_RING_ANGLES)).astype(np.int64)
_RING_DY = np.round(_RING_RADIUS_PX * np.sin(_RING_ANGLES)).astype(np.int64)
_MIN_HEIGHT_SIGMAS = 3.8
# The ring's middle half may span this much of the height. Leaves, edges and clouds span more.
_MAX_CLUTTER = 0.45
_SIGMA_PER_CLUTTER = 0.55  # 0.7 on average, but a span of sixteen values is a rough measure
_REACH_PX = 7  # a spot that spreads farther belongs to a coarser level
_WINDOW_PX = 2 * _REACH_PX + 1
# Light counts from this contour up: low for a small pixel-phase error, but clear of the noise.
_CONTOUR_SHARE, _CONTOUR_SIGMAS = 0.15, 2.6

SPOT = np.dtype(
    [
        ("x_px", "f8"),
        ("y_px", "f8"),
        ("flux", "f8"),
        ("background", "f8"),
        ("width_px", "f8"),  # sigma, smoothing included
        ("significance", "f8"),  # height over the noise, or over the clutter round it
        ("merit", "f8"),  # the same, less in a busy part of the frame
        ("peak", "f8"),  # brightest raw pixel, above the background
        ("level", "i8"),
        ("sure", "?"),
        ("whole", "?"),  # significant, and sharp at its level
        ("kept", "?"),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        ("ring", "i4", _RING_POINTS),
        ("sorted_ring", "i4", _RING_POINTS),
        ("seen", "u1", _WINDOW_PX**2),
        ("queue", "i4", (_WINDOW_PX**2, 2)),
    ],
    align=True,
)


@subkernel
def _read_ring(smooth: np.ndarray, y: int, x: int, scratch: Record) -> tuple[float, float]:
    """The mean and the span of the middle half of the values round a peak."""
    for i in range(_RING_POINTS):
        ring_y = min(max(y + _RING_DY[i], 0), smooth.shape[0] - 1)
        ring_x = min(max(x + _RING_DX[i], 0), smooth.shape[1] - 1)
        scratch.ring[i] = np.int32(smooth[ring_y, ring_x]) * _RING_POINTS + i  # no two alike
    for i in range(_RING_POINTS):
        rank = 0
        for j in range(_RING_POINTS):
            rank += scratch.ring[j] < scratch.ring[i]
        scratch.sorted_ring[rank] = scratch.ring[i] // _RING_POINTS
    low, high = _RING_POINTS // 4, 3 * _RING_POINTS // 4
    total = 0.0
    for i in range(low, high):
        total += scratch.sorted_ring[i]
    return total / (high - low), float(scratch.sorted_ring[high] - scratch.sorted_ring[low - 1])


@subkernel
def _light_above(
    smooth: np.ndarray, y: int, x: int, contour: float, scratch: Record
) -> tuple[float, float, float]:
    """Flood from a peak down to the contour: the light above it, and its centre's offset.

    The light is 0 if the flood meets a higher peak, the frame's edge or the end of its reach.
    """
    for i in range(_WINDOW_PX**2):
        scratch.seen[i] = 0
    scratch.seen[_WINDOW_PX**2 // 2] = 1
    scratch.queue[0, 0] = scratch.queue[0, 1] = 0
    done, queued = 0, 1
    light = moment_x = moment_y = 0.0
    while done < queued:
        dy, dx = np.int64(scratch.queue[done, 0]), np.int64(scratch.queue[done, 1])
        done += 1
        value = smooth[y + dy, x + dx]
        outranked = value > smooth[y, x] or (value == smooth[y, x] and dy * _WINDOW_PX + dx < 0)
        inside = 0 < y + dy < smooth.shape[0] - 1 and 0 < x + dx < smooth.shape[1] - 1
        if outranked or not inside or max(abs(dy), abs(dx)) == _REACH_PX:
            return 0.0, 0.0, 0.0
        light += value - contour
        moment_x += (value - contour) * dx
        moment_y += (value - contour) * dy
        for next_y, next_x in ((dy, dx - 1), (dy, dx + 1), (dy - 1, dx), (dy + 1, dx)):
            place = (next_y + _REACH_PX) * _WINDOW_PX + next_x + _REACH_PX
            if not scratch.seen[place] and smooth[y + next_y, x + next_x] > contour:
                scratch.seen[place] = 1
                scratch.queue[queued, 0], scratch.queue[queued, 1] = next_y, next_x
                queued += 1
    return light, moment_x / light, moment_y / light


@subkernel
def measure_spot(
    smooth: np.ndarray, y: int, x: int, sigma: float, scratch: Record, spot: Record
) -> bool:
    """Fill in the spot, in this image's pixels."""
    background, clutter = _read_ring(smooth, y, x, scratch)
    height = smooth[y, x] - background
    if height < _MIN_HEIGHT_SIGMAS * sigma or clutter > _MAX_CLUTTER * height:
        return False
    share = max(_CONTOUR_SHARE, _CONTOUR_SIGMAS * sigma / height, clutter / height)
    light, dx, dy = _light_above(smooth, y, x, background + share * height, scratch)
    if light == 0:
        return False
    spot.x_px, spot.y_px = x + dx, y + dy
    spot.flux = light / (
        1 - share + share * math.log(share)
    )  # a Gaussian's share above the contour
    spot.width_px = math.sqrt(spot.flux / (2 * math.pi * height))
    spot.background, spot.significance = (
        background,
        height / max(sigma, _SIGMA_PER_CLUTTER * clutter),
    )
    return True
