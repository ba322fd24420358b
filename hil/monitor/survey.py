"""Find the screen-to-camera mapping, starting from no knowledge of where the camera is."""

from dataclasses import dataclass

import numpy as np

from hil.monitor import patterns
from hil.monitor.bench import MonitorBench, View
from hil.monitor.diagnosis import UnusableBenchError
from hil.monitor.dots import Dots
from hil.monitor.mapping import MIN_POINTS, ScreenMapping, fit_mapping

SURVEY_SIGMA_PX = 2.0  # fat enough to be seen through a lens that is far out of focus
DOT_SIGMA_PX = 1.4
EDGE_PX = 6 * DOT_SIGMA_PX  # a dot that the screen's edge cuts has a false centroid
_ZOOMS = 3
_FIELD_GRIDS = 5
_PROBES = 64  # along each side of the frame


@dataclass(frozen=True, eq=False)
class Sighting:
    """Dots that were aimed at camera pixels, and the spots that they made."""

    screen_px: np.ndarray
    aimed_px: np.ndarray
    view: View
    rows: np.ndarray  # of the star list, one for each dot that was seen

    def column(self, name: str) -> np.ndarray:
        return self.view.column(name)[self.rows]

    @property
    def seen_px(self) -> np.ndarray:
        return self.view.xy_px[self.rows]

    @property
    def residual_px(self) -> float:
        """RMS, leaving out the worst tenth, where dust and hot pixels are."""
        squares_px2 = np.sort(np.sum((self.seen_px - self.aimed_px) ** 2, axis=1))
        return float(np.sqrt(np.mean(squares_px2[: len(self.rows) - len(self.rows) // 10])))


def survey_dots(screen_px: tuple[int, int]) -> Dots:
    """The first pattern, with every dot lit."""
    return Dots(patterns.survey_grid(np.zeros(2), np.array(screen_px))[0], 1.0, SURVEY_SIGMA_PX)


def find_roughly(bench: MonitorBench) -> ScreenMapping:
    """Blink a grid over the screen; when few of its dots are in view, close in on those."""
    low_px, high_px = np.zeros(2), np.array(bench.screen_px, float)
    for _ in range(_ZOOMS):
        grid_px, cell_px = patterns.survey_grid(low_px, high_px)
        codes = patterns.blink_codes(len(grid_px))
        views = [bench.look(Dots(grid_px[lit], 1.0, SURVEY_SIGMA_PX)) for lit in codes.T]
        dots, seen_px = patterns.decode_blinks(codes, [view.xy_px for view in views])
        if not len(dots):
            break
        spans = min(len(set(axis)) for axis in grid_px[dots].T.tolist())
        if len(dots) > MIN_POINTS and spans >= 3:
            return fit_mapping(seen_px, grid_px[dots], views[0].size_px)[0]
        low_px = np.maximum(grid_px[dots].min(axis=0) - cell_px, 0)
        high_px = np.minimum(grid_px[dots].max(axis=0) + cell_px, bench.screen_px)
    raise _not_seen()


def refine(bench: MonitorBench, mapping: ScreenMapping) -> ScreenMapping:
    """Aim dots all over the field, and fit again to where they were seen."""
    sightings = []
    for seed in range(_FIELD_GRIDS):
        sightings.append(sight(bench, mapping, seed))
        seen_px = np.concatenate([sighting.seen_px for sighting in sightings])
        screen_px = np.concatenate([sighting.screen_px for sighting in sightings])
        mapping = fit_mapping(seen_px, screen_px, mapping.camera_size_px)[0]
    return mapping


def sight(
    bench: MonitorBench,
    mapping: ScreenMapping,
    seed: int = _FIELD_GRIDS,
    peak: float = 1.0,
    sigma_px: float = DOT_SIGMA_PX,
) -> Sighting:
    """The default seed gives dots that were not used in the fit."""
    lit_px = lit_field_px(mapping, bench.screen_px)[0]
    if not len(lit_px):
        raise _not_seen()
    grid_px, spacing_px = patterns.field_grid(lit_px.min(axis=0), lit_px.max(axis=0) + 1, seed)
    aimed_px = grid_px[on_screen(mapping.screen_from_camera(grid_px), bench.screen_px, EDGE_PX)]
    screen_px = mapping.screen_from_camera(aimed_px)
    view = bench.look(Dots(screen_px, peak, sigma_px))
    rows = patterns.brightest_near(aimed_px, view.xy_px, spacing_px / 3)
    seen = rows >= 0
    if seen.sum() < max(MIN_POINTS, len(seen) / 2):
        raise _not_seen()
    return Sighting(screen_px[seen], aimed_px[seen], view, rows[seen])


def lit_field_px(mapping: ScreenMapping, screen_px: tuple[int, int]) -> tuple[np.ndarray, float]:
    """Those of an even grid of camera pixels that see the screen, and their share."""
    probes_px = (np.indices((_PROBES, _PROBES)).reshape(2, -1).T + 0.5) / _PROBES
    probes_px *= mapping.camera_size_px
    lit = on_screen(mapping.screen_from_camera(probes_px), screen_px)
    return probes_px[lit], float(lit.mean())


def on_screen(xy_px: np.ndarray, screen_px: tuple[int, int], edge_px: float = 0.0) -> np.ndarray:
    return np.all((xy_px >= edge_px) & (xy_px <= np.array(screen_px) - 1 - edge_px), axis=1)


def _not_seen() -> UnusableBenchError:
    return UnusableBenchError(
        "not-seen",
        "The camera cannot make out the dots. It is looking elsewhere, capped, much too close or "
        "far out of focus, or the screen is too dim. Check --display, and adjust the camera while "
        "`spearstar monitor --aim` runs.",
    )
