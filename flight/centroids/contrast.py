"""How far a smoothed pixel stands above its surroundings, and the noise in that.

Comparing with four points on a cross cancels any smooth background: glow, vignetting, amplifier
light. Measuring the noise of that same quantity takes in JPEG blocks, row patterns and foliage.
"""

import numpy as np

from flight.jit import as_int, subkernel

ARM_PX = 4  # clear of a star that suits this level of the pyramid
_ARM = np.uint64(ARM_PX)  # an unsigned index needs no check for counting from the end
TILE_PX = 96
SAMPLES = 8  # along each side of a tile
_CLIP = 3.5  # in mean absolute values, 2.8 sigma: leaves the stars out
_SIGMA_PER_CLIPPED_MEAN = 1.28


def tile_edges(length_px: int) -> np.ndarray:
    """Tiles that cover all but a margin, and lie alike from either end."""
    return _symmetric_steps(ARM_PX, length_px - ARM_PX, max(round(length_px / TILE_PX), 1) + 1)


def sample_positions(length_px: int) -> np.ndarray:
    count = (len(tile_edges(length_px)) - 1) * SAMPLES
    return _symmetric_steps(ARM_PX, length_px - ARM_PX - 1, count)


def _symmetric_steps(first: int, last: int, count: int) -> np.ndarray:
    steps = np.floor(np.linspace(first, last, count) + 0.5).astype(np.int64)
    steps[count - count // 2 :] = first + last - steps[: count // 2][::-1]
    return steps


@subkernel
def contrast(smooth: np.ndarray, y: int, x: int) -> int:
    """Four times the pixel's height above the mean of the cross's ends."""
    row, column = np.uint64(y), np.uint64(x)
    across = smooth[row, column - _ARM] + smooth[row, column + _ARM]
    down = smooth[row - _ARM, column] + smooth[row + _ARM, column]
    return 4 * as_int(smooth[row, column]) - as_int(across + down)


@subkernel
def _clipped_mean(sizes: np.ndarray) -> float:
    limit = mean = np.float32(1e9)
    for _ in range(3):
        total = count = np.float32(0)
        for i in range(len(sizes)):
            kept = np.float32(sizes[i] <= limit)
            total += kept * sizes[i]
            count += kept
        mean = total / count
        limit = mean * np.float32(_CLIP)
    return float(mean)


@subkernel
def sample_noise(
    smooth: np.ndarray,
    number: int,
    y: int,
    sample_x: np.ndarray,
    sizes: np.ndarray,
    sigma: np.ndarray,
) -> None:
    """Read one row of samples. After a tile's last, write its sigma of the height.

    The height is a quarter of the contrast. `sizes` has a row for each tile across the frame.
    """
    tile_y, place = number // SAMPLES, number % SAMPLES
    middle, above, below = smooth[y], smooth[y - ARM_PX], smooth[y + ARM_PX]
    for tile_x in range(len(sizes)):
        for j in range(SAMPLES):
            x = np.uint64(sample_x[tile_x * SAMPLES + j])
            ends = middle[x - _ARM] + middle[x + _ARM] + above[x] + below[x]
            sizes[tile_x, place * SAMPLES + j] = abs(4 * as_int(middle[x]) - as_int(ends))
        if place == SAMPLES - 1:
            sigma[tile_y, tile_x] = _clipped_mean(sizes[tile_x]) * _SIGMA_PER_CLIPPED_MEAN / 4


@subkernel
def mean_of_two(a: np.uint16, b: np.uint16) -> np.uint16:
    """Rounded up, which is one instruction on 16-bit lanes in both x86 and Arm."""
    return np.uint16((np.uint32(a) + np.uint32(b) + np.uint32(1)) >> np.uint32(1))


@subkernel
def _excess(a: np.uint16, b: np.uint16) -> np.uint16:
    return np.uint16(max(a, b) - b)


@subkernel
def mark_row(
    halved: np.ndarray, y: int, threshold: np.ndarray, bit: np.uint16, marks: np.ndarray
) -> None:
    """Set the bit in the marks of the columns where this row's height passes its threshold.

    The image is laid out flat, and at half size, so the cross's arms are half as long.
    """
    # Whole rows of slices vectorise best. In the margins, the cross reads the rows next door.
    width, arm = len(threshold), ARM_PX // 2
    left, centre, right = halved[y * width - arm :], halved[y * width :], halved[y * width + arm :]
    above, below = halved[(y - arm) * width :], halved[(y + arm) * width :]
    for x in range(len(threshold)):
        ends = mean_of_two(mean_of_two(left[x], right[x]), mean_of_two(above[x], below[x]))
        marks[x] |= bit if _excess(centre[x], ends) > threshold[x] else np.uint16(0)
