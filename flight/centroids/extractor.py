"""Spots from a frame, through a pyramid of smoothed images.

Sharp stars are found at full size; bloated, trailed and saturated ones at the level where they
look sharp. The 3x3 smoothing also cancels a Bayer pattern exactly.
"""

import cv2
import numpy as np

from flight.centroids.contrast import SAMPLES, measure_noise, sample_positions, tile_edges
from flight.centroids.detect import DETECTION_SIGMAS, Level, detect, inspect_raw, merge_level
from flight.centroids.measure import SCRATCH, SPOT
from flight.centroids.scaling import Scaling, scale_to_uint16, survey
from flight.frame import Frame
from flight.jit import new_record
from flight.solution import Spots

MAX_SPOTS = 300  # reported; the identifier takes a third of them, spread over the frame
_MAX_DETECTIONS = 3000  # when a level overflows this, its threshold is doubled
_SMALLEST_LEVEL_PX = 90  # the shorter side
_HEIGHT_NOISE_PER_PIXEL_NOISE = 0.375 * 1.118  # the smoothing, then the cross
_LEAST_NOISE_STEPS = 0.25  # of the frame's own quantisation; a clipped black shows no noise
_LEAST_WIDTH_PX = 0.3


class _Pyramid:
    """The buffers for one size of frame."""

    def __init__(self, height_px: int, width_px: int) -> None:
        self.shape = height_px, width_px
        self.scaled = np.empty(self.shape, np.uint16)  # untouched for a frame that needs no scaling
        shapes = [self.shape]
        while min(shapes[-1]) // 2 >= _SMALLEST_LEVEL_PX:
            shapes.append((shapes[-1][0] // 2, shapes[-1][1] // 2))
        self.halved = [np.empty(shape, np.uint16) for shape in shapes[1:]]
        self.samples = [tuple(map(sample_positions, shape)) for shape in shapes]
        self.levels = [self._level(number, *shape) for number, shape in enumerate(shapes)]

    def _level(self, number: int, height_px: int, width_px: int) -> Level:
        edges_y, edges_x = tile_edges(height_px), tile_edges(width_px)
        mark_words = np.zeros(width_px // 8 + 1, np.uint64)
        return Level(
            np.empty((height_px, width_px), np.uint16),
            edges_y,
            edges_x,
            np.empty((len(edges_y) - 1, len(edges_x) - 1), np.float32),
            np.empty(width_px, np.int32),
            mark_words.view(np.uint8),
            mark_words,
            self.shape[1] / width_px,
            self.shape[0] / height_px,
            number,
        )

    def fill(self, raw: np.ndarray) -> None:
        cv2.GaussianBlur(raw, (3, 3), 0, dst=self.levels[0].smooth)
        for finer, halved, level in zip(self.levels, self.halved, self.levels[1:], strict=False):
            cv2.resize(finer.smooth, halved.shape[::-1], dst=halved, interpolation=cv2.INTER_LINEAR)
            cv2.GaussianBlur(halved, (3, 3), 0, dst=level.smooth)


class SpotExtractor:
    """Keeps its buffers from frame to frame, so it serves one frame at a time."""

    def __init__(self) -> None:
        self._pyramid = _Pyramid(32, 32)
        self._found = np.zeros(_MAX_DETECTIONS, SPOT)
        self._scratch = new_record(SCRATCH)
        self._sizes = np.empty(SAMPLES**2, np.float32)
        self.extract(Frame(np.zeros(self._pyramid.shape, np.uint16)))  # compiles, or loads

    def extract(self, frame: Frame) -> Spots:
        if frame.pixels.shape != self._pyramid.shape:
            self._pyramid = _Pyramid(*frame.pixels.shape)
        raw, scaling = scale_to_uint16(frame.pixels, self._pyramid.scaled)
        self._pyramid.fill(raw)
        count, noises = 0, []
        for level, samples in zip(self._pyramid.levels, self._pyramid.samples, strict=True):
            noises.append(self._measure_noise(level, samples, scaling))
            count = self._detect(level, count)
        found = self._found[:count]
        inspect_raw(raw, found)
        return _report(found, frame, scaling, noises[0] / _HEIGHT_NOISE_PER_PIXEL_NOISE)

    def _measure_noise(
        self, level: Level, samples: tuple[np.ndarray, ...], scaling: Scaling
    ) -> float:
        """A tile's estimate is rough, so none may claim to be quieter than the typical one."""
        measure_noise(level.smooth, samples[0], samples[1], self._sizes, level.sigma)
        typical = float(np.sort(level.sigma, axis=None)[level.sigma.size // 2])
        typical = max(typical, _LEAST_NOISE_STEPS * scaling.step, 0.5)
        np.maximum(level.sigma, typical, out=level.sigma)
        return typical

    def _detect(self, level: Level, first: int) -> int:
        # Each level may fill half of the room left, so that the coarse ones always have some.
        room = self._found[: (first + _MAX_DETECTIONS + 1) // 2 + 1]
        sigmas = DETECTION_SIGMAS
        while (count := detect(level, sigmas, self._scratch, room, first)) < 0:
            sigmas *= 2
        return merge_level(self._found, first, count)


def _report(found: np.ndarray, frame: Frame, scaling: Scaling, noise: float) -> Spots:
    # For stars this is the order of flux, saturated or not; it puts faint wide smudges last.
    prominence = found["kept"] * found["flux"] / found["width_px"]
    order = np.argsort(-prominence, kind="stable")[: min(np.count_nonzero(prominence), MAX_SPOTS)]
    best = found.take(order)
    smoothing_px2 = (0.75 * 4.0 ** (best["level"] + 1) - 1.5) / 3
    background, saturated_share = survey(frame, scaling)
    return Spots(
        xy_px=np.column_stack([best["x_px"], best["y_px"]]),
        flux=best["flux"] / scaling.gain,
        peak=best["peak"] / scaling.gain,
        width_px=np.sqrt(np.maximum(best["width_px"] ** 2 - smoothing_px2, _LEAST_WIDTH_PX**2)),
        background=background,
        noise=noise / scaling.gain,
        saturated_share=saturated_share,
    )
