"""Brings every kind of pixel to 16 bits, and reads a frame's overall exposure."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from flight.centroids.pyramid import Pyramid, Raw
from flight.frame import Frame

_FULL_SCALE = 2**16 - 1
_GAINS = (16, 4, 1)  # for 12, 14 and 16 bits; the first that leaves room is used
_SHIFTED_STEP = 4  # values this far apart are fewer bits at the top of 16, and need no gain
_ENOUGH_GAPS = 16  # between sampled values, to believe that the least of them is the step
_SURVEY_SAMPLES = 24  # along the shorter side
_SATURATED = 0.98  # of white; sensors and black-level subtraction stop a little short
_LEAST_FLOAT_NOISE = 8.0  # in counts of the result; to keep it, the brightest stars are clipped
_MOST_FLOAT_CLIPPING = 100.0  # but by no more than this factor, for the noise may be mere rounding


class Exposure(NamedTuple):
    """In the frame's own counts."""

    gain: float  # what the pyramid has multiplied them by
    step: float  # between the values that occur: 16 for 12 bits at the top of 16
    median: float
    saturated_share: float


def load_frame(frame: Frame, pyramid: Pyramid) -> tuple[Raw, Exposure]:
    """Fill the finest level, using its range well, so that rounding there adds no noise."""
    integers = frame.pixels.dtype in (np.uint8, np.uint16)
    pixels = frame.pixels if integers else _finite(np.asarray(frame.pixels, np.float32))
    sample = _sample(pixels).flatten()
    sample.sort(kind="stable")  # by radix, for integers
    gaps = sample[1:] - sample[:-1]
    gaps = gaps[gaps.nonzero()]
    step = float(gaps.min()) if len(gaps) else 0.0
    if pixels.dtype == np.uint16:
        is_shifted = step >= _SHIFTED_STEP and len(gaps) > _ENOUGH_GAPS
        least_white = _FULL_SCALE if is_shifted else int(sample[-1])
        raw, white = _load_uint16(pixels, least_white, pyramid)
        gain: float = raw.gain
    elif integers:
        np.copyto(pyramid.scaled, pixels)
        raw, gain, white = Raw(pyramid.scaled, 256), 256, 255
        pyramid.fill_finest(raw)
    else:
        raw = Raw(pyramid.scaled, 1)
        gain, white = _scale_floats(pixels, pyramid.scaled)
        pyramid.fill_finest(raw)
    saturated = len(sample) - int(sample.searchsorted(_SATURATED * (frame.white_level or white)))
    median = float(sample[sample.size // 2])
    # No camera has under 8 bits. The brightest float is rounded up, as an integer's range is.
    coarsest_step = 2.0 ** math.ceil(math.log2(white)) / 255
    return raw, Exposure(gain, min(step, coarsest_step), median, saturated / sample.size)


def _sample(pixels: np.ndarray) -> np.ndarray:
    stride = min(pixels.shape) // _SURVEY_SAMPLES | 1  # odd, to meet every colour of a mosaic
    return pixels[stride // 2 :: stride, stride // 2 :: stride]


def _load_uint16(pixels: np.ndarray, least_white: int, pyramid: Pyramid) -> tuple[Raw, float]:
    """And the likely white level. The frame is read once, unless a gain proves too high."""
    if not (pixels.flags.c_contiguous and pixels.flags.aligned):
        np.copyto(pyramid.scaled, pixels)
        pixels = pyramid.scaled
    for gain in _GAINS:
        if least_white * gain <= _FULL_SCALE:
            least_white |= pyramid.fill_finest(raw := Raw(pixels, gain))
            if least_white * gain <= _FULL_SCALE:
                break
    return raw, 2 ** max(least_white.bit_length(), 8) - 1


def _finite(pixels: np.ndarray) -> np.ndarray:
    finite = np.isfinite(pixels)
    if finite.all():
        return pixels
    return np.where(finite, pixels, np.median(pixels[finite]) if finite.any() else np.float32(0))


def _scale_floats(pixels: np.ndarray, buffer: np.ndarray) -> tuple[float, float]:
    """Writes the buffer. Returns the gain and the white level."""
    sample = _sample(pixels).astype(float)
    noise = float(np.median(np.abs(np.diff(sample))))
    least, white = cv2.minMaxLoc(pixels)[:2]
    # A few wild low pixels, such as a mask's fill value, must not use up the range.
    black = max(least, float(np.percentile(sample, 2)) - 10 * noise)
    # A power of two, so that whole numbers give exactly what they would as integers.
    gain = 2.0 ** math.floor(math.log2(_FULL_SCALE / (white - black))) if white > black else 1.0
    if noise > 0:
        gain = min(max(gain, _LEAST_FLOAT_NOISE / noise), gain * _MOST_FLOAT_CLIPPING)
    clipped = np.clip(pixels, black, min(black + _FULL_SCALE / gain, white))
    cv2.addWeighted(clipped, gain, clipped, 0, -black * gain, dst=buffer, dtype=cv2.CV_16U)
    return gain, white if white > 0 else 1.0
