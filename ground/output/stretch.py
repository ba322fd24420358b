"""A frame scaled and stretched for the eye."""

import cv2
import numpy as np

_LONG_SIDE_PX = (900, 1600)  # room for the legend; fits a screen
_GLOW_CELLS = 64  # along each side
_ONE_SIGMA_PERCENTILE = 68
_LEAST_NOISE_SHARE = 0.002  # of the full range, for a sky without noise
_KNEE_SIGMAS = 12  # detail is shown linearly up to here, and logarithmically above
_FLOOR_GREY, _GLOW_GREY, _KNEE_GREY = 10, 45, 95  # of 255; coloured marks need a dark sky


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
    small = cv2.resize(values, (_GLOW_CELLS, _GLOW_CELLS), interpolation=cv2.INTER_AREA)
    glow = cv2.resize(cv2.medianBlur(small, 5), size_px)
    detail = values - glow
    # Glow and detail are scaled apart, or Earth's limb would leave the stars too dim to see.
    least = _LEAST_NOISE_SHARE * float(np.ptp(values)) or 1.0
    noise = max(float(np.percentile(np.abs(detail[::4, ::4]), _ONE_SIGMA_PERCENTILE)), least)
    glow_grey = (glow - glow.min()) * (_GLOW_GREY / max(float(np.ptp(glow)), _KNEE_SIGMAS * noise))
    grey = _FLOOR_GREY + glow_grey + _KNEE_GREY * np.arcsinh(detail / (_KNEE_SIGMAS * noise))
    return np.clip(grey, 0, 255).astype(np.uint8)
