"""Any array of pixels into the one form that the tracker takes, within its limits."""

import cv2
import numpy as np

from flight.config.camera import MAX_SIDE_PX, MIN_SIDE_PX
from flight.config.reader import require
from flight.errors import InputError

MAX_PIXELS = 64_000_000  # the largest sensors sold for a Pi
_MAX_CHANNELS = 4


def check_size(width_px: int, height_px: int, max_pixels: int = MAX_PIXELS) -> None:
    size = f"the image is {width_px}x{height_px} px"
    require(
        max(width_px, height_px) <= MAX_SIDE_PX and width_px * height_px <= max_pixels,
        f"{size}, over the limit of {max_pixels // 10**6} megapixels or {MAX_SIDE_PX:,} px a side",
    )
    require(min(width_px, height_px) >= MIN_SIDE_PX, f"{size}; the least is {MIN_SIDE_PX} a side")


def check_layout(shape: tuple[int, ...], dtype: np.dtype, max_pixels: int) -> None:
    """Refuse what is not one image of numbers; colour channels may come first or last."""
    require(dtype.kind in "buif", f"holds values of type {dtype}, not pixels")
    sides = shape
    if len(shape) == 3 and 1 <= shape[2] <= _MAX_CHANNELS:
        sides = shape[:2]
    elif len(shape) == 3 and shape[0] in (1, 3):
        sides = shape[1:]
    require(len(sides) == 2, f"holds an array of shape {shape}, not one grey or colour image")
    check_size(sides[1], sides[0], max_pixels)


def grey_pixels(
    array: np.ndarray, *, blue_first: bool = False, max_pixels: int = MAX_PIXELS
) -> np.ndarray:
    """(height, width) of uint8, uint16 or float32. Colour becomes luma, and alpha is dropped."""
    check_layout(array.shape, array.dtype, max_pixels)
    if array.ndim == 3 and array.shape[2] > _MAX_CHANNELS:
        array = np.moveaxis(array, 0, -1)
    if array.ndim == 3 and array.shape[2] < 3:
        array = array[..., 0]
    with np.errstate(all="ignore"):  # what overflows is refused below
        pixels = np.ascontiguousarray(array, _working_type(array))
    if pixels.ndim == 3:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY if blue_first else cv2.COLOR_RGB2GRAY)
    if pixels.dtype == np.float32:
        _check_finite(pixels)
    return pixels


def _working_type(array: np.ndarray) -> type[np.generic]:
    if array.dtype.kind == "f" or array.min() < 0:
        return np.float32
    if array.dtype.itemsize == 1:
        return np.uint8
    return np.uint16 if array.max() <= np.iinfo(np.uint16).max else np.float32


def _check_finite(pixels: np.ndarray) -> None:
    finite = np.isfinite(pixels)
    if not finite.all():
        y, x = divmod(int(finite.argmin()), pixels.shape[1])
        count = finite.size - np.count_nonzero(finite)
        raise InputError(
            f"NaN or infinite pixels ({count:,}, the first at x={x}, y={y}); "
            "replace them with the background level"
        )
