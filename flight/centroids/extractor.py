"""Spots from a frame: at each level of a pyramid, measure the noise, find peaks, centroid them."""

import numpy as np

from flight.centroids.contrast import SAMPLES, measure_noise
from flight.centroids.measure import SCRATCH, SPOT
from flight.centroids.merge import SPOTS_PER_LEVEL, SURE_SIGNIFICANCE, add_spots
from flight.centroids.peaks import DETECTION_SIGMAS, PEAK, find_peaks
from flight.centroids.pyramid import Level, Pyramid, smoothing_variance_px2
from flight.centroids.scaling import Scaling, scale_to_uint16, survey
from flight.frame import Frame
from flight.jit import new_record
from flight.solution import Spots

MAX_SPOTS = 200
_MAX_PEAKS = 8192  # when a level has more, its threshold is doubled
_MAX_LEVELS = 16
_HEIGHT_NOISE_PER_PIXEL_NOISE = 0.375 * 1.118  # the smoothing, then the cross
_LEAST_NOISE_STEPS = 0.25  # of the frame's own quantisation; a clipped black shows no noise
_LEAST_WIDTH_PX = 0.4


class SpotExtractor:
    """Keeps its buffers from frame to frame, so it serves one frame at a time."""

    def __init__(self) -> None:
        self._pyramid = Pyramid(32, 32)
        self._sizes = np.empty(SAMPLES**2, np.float32)
        self._peaks = np.zeros(_MAX_PEAKS, PEAK)
        self._found = np.zeros(_MAX_LEVELS * SPOTS_PER_LEVEL, SPOT)
        self._scratch = new_record(SCRATCH)
        self.extract(Frame(np.zeros(self._pyramid.shape, np.uint16)))  # compiles, or loads

    def extract(self, frame: Frame) -> Spots:
        if frame.pixels.shape != self._pyramid.shape:
            self._pyramid = Pyramid(*frame.pixels.shape)
        raw, scaling = scale_to_uint16(frame.pixels, self._pyramid.scaled)
        count, sigmas = 0, []
        for level in self._pyramid.levels:
            self._pyramid.fill(level, raw)
            sigmas.append(self._measure_noise(level, scaling))
            order = self._strongest_peaks(raw, level)
            count = add_spots(raw, level, self._peaks, order, self._scratch, self._found, count)
        return _report(
            self._found[:count], frame, scaling, sigmas[0] / _HEIGHT_NOISE_PER_PIXEL_NOISE
        )

    def _measure_noise(self, level: Level, scaling: Scaling) -> float:
        """A tile's estimate is rough, so none may claim to be quieter than the typical one."""
        measure_noise(level.smooth, level.sample_y, level.sample_x, self._sizes, level.sigma)
        typical = float(np.sort(level.sigma, axis=None)[level.sigma.size // 2])
        typical = max(typical, _LEAST_NOISE_STEPS * scaling.step, 0.5)
        np.maximum(level.sigma, typical, out=level.sigma)
        return typical

    def _strongest_peaks(self, raw: np.ndarray, level: Level) -> np.ndarray:
        sigmas = DETECTION_SIGMAS
        while (count := find_peaks(raw, level, sigmas, self._peaks)) < 0:
            sigmas *= 2
        return self._peaks["faintness"][:count].argsort()


def _report(found: np.ndarray, frame: Frame, scaling: Scaling, noise: float) -> Spots:
    """The sure spots in order of flux; then the doubtful, the most significant first."""
    significance = found["significance"]
    merit = (significance + found["flux"] * (significance > SURE_SIGNIFICANCE)) * found["kept"]
    best = found.take((-merit).argsort()[: min(np.count_nonzero(merit), MAX_SPOTS)])
    own_variance_px2 = best["width_px"] ** 2 - smoothing_variance_px2(best["level"])
    background, saturated_share = survey(frame, scaling)
    return Spots(
        xy_px=np.column_stack([best["x_px"], best["y_px"]]),
        flux=best["flux"] / scaling.gain,
        peak=best["peak"] / scaling.gain,
        width_px=np.sqrt(np.maximum(own_variance_px2, _LEAST_WIDTH_PX**2)),
        background=background,
        noise=noise / scaling.gain,
        saturated_share=saturated_share,
    )
