"""Brings every kind of pixel to 16 bits, and reads a frame's overall exposure."""

from typing import NamedTuple

import cv2
import numpy as np

from flight.frame import Frame

_FULL_SCALE = 2**16 - 1
_MAX_GAIN = 256
_LEAST_USEFUL_GAIN = 4  # below this, a pass over the frame buys too little precision
_SURVEY_SAMPLES = 32  # along the shorter side
_SATURATED = 0.98  # of white; sensors and black-level subtraction stop a little short
_LEAST_FLOAT_NOISE = 4.0  # in steps of the result; past that, the brightest stars are clipped


class Scaling(NamedTuple):
    gain: float  # result over source
    step: float  # the source's quantisation, in the result
    white: float  # the source's likely saturation level


def scale_to_uint16(pixels: np.ndarray, buffer: np.ndarray) -> tuple[np.ndarray, Scaling]:
    """Use the range well, so that rounding in the smoothing adds no noise. May write `buffer`."""
    if pixels.dtype not in (np.uint8, np.uint16):
        return _scale_floats(pixels, buffer)
    bits = max(int(pixels.max()).bit_length(), 8)
    gain, white = min(2 ** (16 - bits), _MAX_GAIN), 2**bits - 1
    if gain < _LEAST_USEFUL_GAIN:
        if not (pixels.flags.c_contiguous and pixels.flags.writeable):  # numba types these apart
            np.copyto(buffer, pixels)
            pixels = buffer
        return pixels, Scaling(1.0, 1.0, white)
    np.multiply(pixels, np.uint16(gain), out=buffer, dtype=np.uint16)
    return buffer, Scaling(gain, gain, white)


def _scale_floats(pixels: np.ndarray, buffer: np.ndarray) -> tuple[np.ndarray, Scaling]:
    pixels = np.asarray(pixels, np.float32)
    finite = np.isfinite(pixels)
    if not finite.all():
        pixels = np.where(finite, pixels, np.median(pixels[finite]) if finite.any() else 0)
    sample = _sample(pixels).astype(float)
    noise = float(np.median(np.abs(np.diff(sample))))
    # A few wild low pixels, such as a mask's fill value, must not use up the range.
    black = max(float(pixels.min()), float(np.percentile(sample, 2)) - 10 * noise)
    white = float(pixels.max())
    gain = _FULL_SCALE / (white - black) if white > black else 1.0
    if _FULL_SCALE / _MAX_GAIN**3 < noise * gain < _LEAST_FLOAT_NOISE:
        gain = _LEAST_FLOAT_NOISE / noise
    cv2.addWeighted(pixels, gain, pixels, 0, -black * gain, dst=buffer, dtype=cv2.CV_16U)
    return buffer, Scaling(gain, 1.0, white if white > 0 else 1.0)


def _sample(pixels: np.ndarray) -> np.ndarray:
    stride = min(pixels.shape) // _SURVEY_SAMPLES | 1  # odd, to meet every colour of a mosaic
    return pixels[stride // 2 :: stride, stride // 2 :: stride]


def survey(frame: Frame, scaling: Scaling) -> tuple[float, float]:
    """The frame's median, and the share of it that is saturated."""
    sample = np.sort(_sample(frame.pixels), axis=None)
    saturated = np.count_nonzero(sample >= _SATURATED * (frame.white_level or scaling.white))
    return float(sample[sample.size // 2]), saturated / sample.size
