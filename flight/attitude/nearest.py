"""The nearest of a frame's points to a place."""

import numpy as np

from flight.attitude.workspace import MAX_PAIRS, Points
from flight.jit import as_int, subkernel, whole_vectors


@subkernel
def set_points(points: Points, xy_px: np.ndarray, count: int) -> None:
    points.count = count
    for i in range(count):
        points.x_px[i], points.y_px[i] = xy_px[i, 0], xy_px[i, 1]


@subkernel
def nearest_point(points: Points, x_px: float, y_px: float, other_than: int) -> tuple[int, float]:
    """Its index, and its squared distance."""
    # Positive floats sort as their bits do, so one vectorised minimum finds distance and index.
    x, y = np.float32(x_px), np.float32(y_px)
    least = farthest = np.int32(2**31 - 1)
    count, left_out = np.int32(points.count), np.int32(other_than)
    for i in range(whole_vectors(points.count)):
        dx, dy, index = points.x_px[i] - x, points.y_px[i] - y, np.int32(i)
        key = np.int32(np.float32(dx * dx + dy * dy).view(np.int32) & -MAX_PAIRS | index)
        least = min(least, key if (index < count) & (index != left_out) else farthest)
    return as_int(least & (MAX_PAIRS - 1)), np.float64(np.int32(least).view(np.float32))
