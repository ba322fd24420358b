"""A frame scaled and stretched for the eye."""

import cv2
import numpy as np

_LONG_SIDE_PX = (900, 1600)  # room for the legend; fits a screen
_SAMPLE_SIDE_PX = 256
_BLACK_PERCENTILE, _SKY_PERCENTILE = 1.0, 99.0
_SKY_GREY = 70  # of 255: the sky stays dark enough for coloured marks to stand out
_LEAST_SKY_SHARE = 0.01  # of the full range, for a sky without noise


def picture_size(width_px: int, height_px: int) -> tuple[int, int]:
    long_px = max(width_px, height_px)
    scale = float(np.clip(long_px, *_LONG_SIDE_PX)) / long_px
    return max(1, round(width_px * scale)), max(1, round(height_px * scale))


def stretched(pixels: np.ndarray) -> np.ndarray:
    """8-bit grey of `picture_size`, in which faint stars show."""
    size_px = picture_size(pixels.shape[1], pixels.shape[0])
    shrink = round(pixels.shape[1] / size_px[0])
    if shrink > 1:  # averaging alone would wash out small stars
        pixels = cv2.dilate(pixels, np.ones((shrink | 1, shrink | 1), np.uint8))
    method = cv2.INTER_AREA if size_px[0] < pixels.shape[1] else cv2.INTER_LINEAR
    values = cv2.resize(pixels, size_px, interpolation=method).astype(np.float32)
    step = max(size_px) // _SAMPLE_SIDE_PX
    black, sky = np.percentile(values[::step, ::step], [_BLACK_PERCENTILE, _SKY_PERCENTILE])
    span = max(sky - black, _LEAST_SKY_SHARE * (values.max() - black)) or 1.0
    grey = np.arcsinh((values - black) / span) * (_SKY_GREY / np.arcsinh(1.0))
    return np.clip(grey, 0, 255).astype(np.uint8)
