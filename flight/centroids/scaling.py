"""Brings every kind of pixel to 16 bits, and reads a frame's overall exposure."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from flight.frame import Frame

_FULL_SCALE = 2**16 - 1
_LEAST_USEFUL_GAIN = 4  # below this, a pass over the frame buys too little precision
_ENOUGH_GAPS = 16  # between sampled values, to believe that the least of them is the step
_SURVEY_SAMPLES = 24  # along the shorter side
_SATURATED = 0.98  # of white; sensors and black-level subtraction stop a little short
_LEAST_FLOAT_NOISE = 8.0  # in counts of the result; to keep it, the brightest stars are clipped
_MOST_FLOAT_CLIPPING = 100.0  # but by no more than this factor, for the noise may be mere rounding


class Exposure(NamedTuple):
    """In the frame's own counts."""

    gain: float  # what the 16-bit image is multiplied by
    step: float  # between the values that occur: 16 for 12 bits at the top of 16
    median: float
    saturated_share: float


def scale_to_uint16(frame: Frame, buffer: np.ndarray) -> tuple[np.ndarray, Exposure]:
    """Use the range well, so that rounding in the smoothing adds no noise. May write `buffer`."""
    integers = frame.pixels.dtype in (np.uint8, np.uint16)
    pixels = frame.pixels if integers else _finite(np.asarray(frame.pixels, np.float32))
    sample = np.sort(_sample(pixels), axis=None)
    gaps = sample[1:] - sample[:-1]
    gaps = gaps[gaps > 0]
    step = float(gaps.min()) if len(gaps) else 0.0
    if not integers:
        raw, gain, white = _scale_floats(pixels, buffer)
    else:
        shifted_up = (
            pixels.itemsize == 2 and step >= _LEAST_USEFUL_GAIN and len(gaps) > _ENOUGH_GAPS
        )
        raw, gain, white = _scale_integers(
            pixels, 16 if shifted_up else int(pixels.max()).bit_length(), buffer
        )
    saturated = np.count_nonzero(sample >= _SATURATED * (frame.white_level or white))
    median = float(sample[sample.size // 2])
    # No camera has under 8 bits. The brightest float is rounded up, as an integer's range is.
    coarsest_step = 2.0 ** math.ceil(math.log2(white)) / 255
    return raw, Exposure(gain, min(step, coarsest_step), median, saturated / sample.size)


def _sample(pixels: np.ndarray) -> np.ndarray:
    stride = min(pixels.shape) // _SURVEY_SAMPLES | 1  # odd, to meet every colour of a mosaic
    return pixels[stride // 2 :: stride, stride // 2 :: stride]


def _scale_integers(
    pixels: np.ndarray, bits: int, buffer: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """The image, its gain, and the likely white level."""
    bits = max(bits, 8)
    gain, white = 2 ** (16 - bits), 2**bits - 1
    # numba would compile again for an array that is read-only or has gaps.
    if gain < _LEAST_USEFUL_GAIN and pixels.flags.carray:
        return pixels, 1.0, white
    return np.multiply(pixels, np.uint16(gain), out=buffer, dtype=np.uint16), gain, white


def _finite(pixels: np.ndarray) -> np.ndarray:
    finite = np.isfinite(pixels)
    if finite.all():
        return pixels
    return np.where(finite, pixels, np.median(pixels[finite]) if finite.any() else np.float32(0))


def _scale_floats(pixels: np.ndarray, buffer: np.ndarray) -> tuple[np.ndarray, float, float]:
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
    return buffer, gain, white if white > 0 else 1.0
