"""Spots from a frame: at each level of a pyramid, measure the noise, find peaks, centroid them."""

import math
from dataclasses import replace

import numpy as np

from flight.centroids.bands import NO_BANDS, band_direction, level_bands
from flight.centroids.level_search import new_workspace, search_level
from flight.centroids.lines import Lines, mark_lines
from flight.centroids.pyramid import Pyramid, Raw, smoothing_variance_px2
from flight.centroids.scaling import Exposure, load_frame
from flight.centroids.spots import Spot
from flight.centroids.trails import JUDGES, SHAPE_COLUMNS, TRAIL_COLUMNS, as_spots, measure_trails
from flight.errors import require
from flight.frame import Frame
from flight.jit import bind, kernel, subkernel
from flight.solution import Spots

MAX_SPOTS = 200
_LEAST_SIDE_PX = 16
_HEIGHT_NOISE_PER_PIXEL_NOISE = 0.375 * 1.118  # the smoothing, then the cross
_LEAST_NOISE_STEPS = 0.25  # of the frame's own quantisation; a clipped black shows no noise
_SURE_BONUS = 1e6
_LEAST_WIDTH_PX = 0.4
_ENOUGH_STARS = 30  # sure ones; with so many, bands are not worth the time to take out
_SUSPECT_SMEAR_PX = 1.0  # past this, the brightest spots may be pieces of a satellite's trail


class SpotExtractor:
    """Keeps its buffers from frame to frame, so it serves one frame at a time."""

    def __init__(self) -> None:
        self._pyramid = Pyramid(_LEAST_SIDE_PX, _LEAST_SIDE_PX)
        record, _, self._found = workspace = new_workspace()
        self._work = record[0]
        blank = np.zeros(self._pyramid.shape, np.uint16)
        examples = self._pyramid.levels[0], Raw(blank, 1), 0.0, 0
        self._search_level = bind(search_level, workspace, examples)
        self._best = np.zeros(MAX_SPOTS, Spot.layout)
        self._best_first = bind(
            best_first, (np.zeros(len(self._found)), self._best), (self._found,)
        )
        self._tabulate = bind(tabulate, (), (self._found, 1.0, np.empty((0, 2)), np.empty((3, 0))))
        self._trails = np.zeros((MAX_SPOTS, TRAIL_COLUMNS))
        self._shapes = np.zeros((JUDGES, SHAPE_COLUMNS))
        self._measure_trails = bind(
            measure_trails, (self._trails, self._shapes), (blank, self._found, 0.0)
        )
        self._band_direction = bind(band_direction, (), (blank,))
        self._lines = np.zeros(1, Lines.layout)
        self._mark_lines = bind(_mark_lines, (self._lines,), (np.empty((0, 2)),))
        self.extract(Frame(blank))  # so that the first real frame compiles nothing

    def extract(self, frame: Frame) -> Spots:
        if frame.pixels.shape != self._pyramid.shape:
            require(min(frame.pixels.shape) >= _LEAST_SIDE_PX, "the frame is too small")
            self._pyramid = Pyramid(*frame.pixels.shape)
        raw, exposure = load_frame(frame, self._pyramid)
        least_sigma = max(_LEAST_NOISE_STEPS * exposure.step * exposure.gain, 1.0)
        best, finest = self._search(raw, least_sigma), self._pyramid.levels[0]
        has_enough = len(best) >= _ENOUGH_STARS and best["sure"][_ENOUGH_STARS - 1]
        if not has_enough and (direction := self._band_direction(finest.smooth)) != NO_BANDS:
            scaled = np.multiply(raw.pixels, np.uint16(raw.gain), out=self._pyramid.scaled)
            self._pyramid.fill_finest(raw := Raw(level_bands(scaled, direction, scaled), 1))
            best = self._search(raw, least_sigma)
        noise = self._work.sky_sigma / _HEIGHT_NOISE_PER_PIXEL_NOISE
        count, smear_px = self._measure_trails(finest.smooth, best, noise)
        if smear_px > _SUSPECT_SMEAR_PX and (rest := self._out_of_line(best)) is not None:
            rest_count, rest_smear_px = self._measure_trails(finest.smooth, rest, noise)
            if not rest_count and rest_smear_px < smear_px:  # a trail's beads, among sharp stars
                return self._report(frame, rest, exposure, noise, rest_smear_px)
            count, smear_px = self._measure_trails(finest.smooth, best, noise)
        if not count:
            return self._report(frame, best, exposure, noise, smear_px)
        best, trails = as_spots(self._trails[:count], best)
        return replace(self._report(frame, best, exposure, noise, smear_px), trails=trails)

    def _search(self, raw: Raw, least_sigma: float) -> np.ndarray:
        """The finest level has been filled."""
        count = 0
        for level in self._pyramid.levels:
            if level.number:
                self._pyramid.fill(level)
            count = self._search_level(level, raw, least_sigma, count)
            if self._work.is_complete:
                break
        return self._best[: self._best_first(self._found[:count])]

    def _report(
        self, frame: Frame, best: np.ndarray, exposure: Exposure, noise: float, smear_px: float
    ) -> Spots:
        xy_px, columns = np.empty((len(best), 2)), np.empty((3, len(best)))
        self._tabulate(best, float(exposure.gain), xy_px, columns)
        return Spots(
            xy_px,
            flux=columns[0],
            peak=columns[1],
            width_px=columns[2],
            background=exposure.median,
            noise=noise / exposure.gain,
            saturated_share=exposure.saturated_share,
            smear_px=smear_px,
            shapes=self._shapes.copy(),
            exposure_s=frame.exposure_s,
        )

    def _out_of_line(self, spots: np.ndarray) -> np.ndarray | None:
        """The spots, with those that lie in a line put last; None if none do."""
        if not self._mark_lines(np.column_stack([spots["x_px"], spots["y_px"]])):
            return None
        return spots.take(self._lines["in_line"][0, : len(spots)].argsort(kind="stable"))


@kernel
def _mark_lines(lines: np.ndarray, xy_px: np.ndarray) -> bool:
    return mark_lines(xy_px, lines[0])


@subkernel
def _merit(spot: Spot) -> float:
    return (spot.merit + spot.flux * spot.sure * _SURE_BONUS) * spot.kept


@kernel
def best_first(merits: np.ndarray, best: np.ndarray, found: np.ndarray) -> int:
    """The sure spots in order of flux; then the doubtful, the most significant first."""
    for i in range(len(found)):
        merits[i] = _merit(found[i])
    count = 0
    for i in range(len(found)):
        place = 0
        for other in range(len(found)):
            place += (merits[other] > merits[i]) | ((merits[other] == merits[i]) & (other < i))
        if merits[i] > 0 and place < len(best):
            best[place], count = found[i], count + 1
    return count


@kernel
def tabulate(spots: np.ndarray, gain: float, xy_px: np.ndarray, columns: np.ndarray) -> None:
    """The columns are flux and peak in the frame's own counts, and width without the smoothing."""
    for i in range(len(spots)):
        spot: Spot = spots[i]
        own_variance_px2 = spot.width_px**2 - smoothing_variance_px2(spot.level)
        xy_px[i, 0], xy_px[i, 1] = spot.x_px, spot.y_px
        columns[0, i], columns[1, i] = spot.flux / gain, spot.peak / gain
        columns[2, i] = math.sqrt(max(own_variance_px2, _LEAST_WIDTH_PX**2))
