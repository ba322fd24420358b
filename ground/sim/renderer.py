"""The frame that a camera takes at a given attitude and rate."""

import functools
import math

import cv2
import erfa
import numpy as np
from numpy.typing import ArrayLike

from flight.attitude.aberration import earth_velocity_over_c
from flight.errors import require
from flight.frame import Frame
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD, unit_from_radec
from ground.catalogue.stars import load_catalogue
from ground.sim.detector import DetectorSettings, read_out
from ground.sim.glare import glare_per_sr
from ground.sim.psf import draw_spots
from ground.sim.sky import SkySettings
from ground.sim.sky_map import load_sky_map
from ground.sim.solar_system import Bodies
from ground.sim.sweep import Sweep

MAX_FRAME_PIXELS = 50_000_000
_STEP_SIGMAS = 1.5  # Gaussians this far apart add up to a trail that is flat to 0.1%
_UNSEEN_TRAIL_STEPS = 0.3  # a shorter trail would widen a spot by under 1%
_MAX_STAR_STEPS, _MAX_MAP_STEPS = 1024, 32  # longer trails are drawn dotted
_MAX_PATH_POINTS = 33  # of a trail are projected; the steps between them lie on straight lines
_ROW_ITERATIONS = 3  # a star's row decides when it is seen, which decides its row
_MARGIN_SIGMAS = 8  # stars this far off the sensor can still light it
_STRAY_FADE = 1.0  # e-foldings of stray light along each side of the frame
_GRID = 48  # smooth light is worked out at this many points a side
_FAINTEST_GLARE_E = 0.01


class Renderer:
    """A frame depends on the seed and on its own arguments only, not on earlier frames.

    `camera`, `detector` and `sky` may be replaced between frames.
    """

    def __init__(
        self,
        camera: CameraModel,
        detector: DetectorSettings | None = None,
        sky: SkySettings | None = None,
        seed: int = 0,
    ) -> None:
        require(
            camera.width_px * camera.height_px <= MAX_FRAME_PIXELS,
            f"the simulator's frames are limited to {MAX_FRAME_PIXELS:,} pixels",
        )
        require(seed >= 0, "the seed cannot be negative")
        self.camera = camera
        self.detector = detector or DetectorSettings()
        self.sky = sky or SkySettings()
        self._seed = seed
        self._corner_rad = camera.corner_angle_rad

    @property
    def open_s(self) -> float:
        """From the start of the first row's exposure to the end of the last one's."""
        return self.detector.exposure_s + self.detector.line_time_s * self.camera.height_px

    @property
    def sky_electrons(self) -> float:
        """The even glow of the sky in a pixel at the centre."""
        pixel_arcsec2 = ARCSEC_PER_RAD**2 * self._pixel_sr
        return float(self.detector.star_electrons(self.sky.background_mag_arcsec2) * pixel_arcsec2)

    def prepare(self) -> None:
        """Load, compile and work out now whatever would delay a frame."""
        self.render(np.eye(3))
        if self.sky.orbit or self.sky.limb_radec_deg:
            _pixel_rays(self.camera)

    def render(
        self,
        icrs_from_camera: np.ndarray,
        turning: ArrayLike | Sweep = (0.0, 0.0, 0.0),
        time_s: float = 0.0,
    ) -> Frame:
        """The attitude is that at mid-exposure of the centre row. A steady rate is in rad/s."""
        detector = self.detector
        sweep = turning if isinstance(turning, Sweep) else Sweep.steady(turning, self.open_s)
        time_bits = int(np.float64(time_s).view(np.uint64))
        random = np.random.default_rng([self._seed, time_bits])
        electrons = self._light(icrs_from_camera, sweep, time_s, random)
        if detector.vignetting:
            cv2.multiply(electrons, _flat_field(self._centred, detector.vignetting), dst=electrons)
        return Frame(
            read_out(electrons, detector, self._seed, random),
            time_s,
            detector.exposure_s,
            detector.gain,
            detector.line_time_s,
            detector.white_level,
        )

    def _light(
        self, attitude: np.ndarray, sweep: Sweep, time_s: float, random: np.random.Generator
    ) -> np.ndarray:
        """The mean electrons in each pixel, before vignetting."""
        camera, detector, sky = self.camera, self.detector, self.sky
        electrons = np.full((camera.height_px, camera.width_px), self.sky_electrons, np.float32)
        bodies = sky.bodies_at(time_s)
        if sky.map is None:
            self._draw(electrons, *self._stars_in_view(attitude, sweep, time_s), sweep)
        else:
            electrons += self._map_light(attitude, sweep, time_s)
        if bodies:
            self._add_bodies(electrons, bodies, attitude, sweep)
        if sky.limb_radec_deg is not None:
            centre = unit_from_radec(*sky.limb_radec_deg) @ attitude
            level_e = sky.limb_e_s * detector.exposure_s
            self._cover(electrons, centre, math.radians(sky.limb_radius_deg), level_e)
        if sky.false_stars:
            places_px = random.uniform(0, (camera.width_px, camera.height_px), (sky.false_stars, 2))
            magnitudes = random.uniform(*sky.false_star_magnitudes, sky.false_stars)
            self._draw(electrons, camera.rays_from_pixels(places_px - 0.5), magnitudes, sweep)
        if sky.stray_light_e_s:
            down, across = (
                np.exp(-np.linspace(0, _STRAY_FADE, side, dtype=np.float32))
                for side in electrons.shape
            )
            electrons += np.outer(down * (sky.stray_light_e_s * detector.exposure_s), across)
        return electrons

    def _stars_in_view(
        self, attitude: np.ndarray, sweep: Sweep, time_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rays and magnitudes of the stars that can reach the sensor during this frame."""
        stars = load_catalogue()
        margin_rad = _MARGIN_SIGMAS * self.detector.psf_sigma_px / self.camera.focal_px
        reach_rad = self._corner_rad + margin_rad + sweep.reach_rad
        count = np.searchsorted(stars.magnitude, self.sky.magnitude_limit, side="right")
        cosines = stars.directions_icrs[:count] @ attitude[:, 2]
        near = stars.select(np.flatnonzero(cosines > math.cos(min(reach_rad, math.pi))))
        apparent = near.directions_icrs + self._velocity_over_c(time_s)
        return apparent @ attitude / np.linalg.norm(apparent, axis=1, keepdims=True), near.magnitude

    def _velocity_over_c(self, time_s: float) -> np.ndarray:
        """The camera's own. Aberration moves every star towards it by that angle."""
        sky = self.sky
        if sky.unix_time_s is None:
            return np.zeros(3)
        in_orbit = 1e3 * sky.orbit.velocity_km_s(time_s) / erfa.CMPS if sky.orbit else 0.0
        return earth_velocity_over_c(sky.unix_time_s + time_s) + in_orbit

    def _draw(
        self, electrons: np.ndarray, rays: np.ndarray, magnitudes: np.ndarray, sweep: Sweep
    ) -> None:
        camera, detector = self.camera, self.detector
        step_px = _STEP_SIGMAS * detector.psf_sigma_px
        steps_s = self._instants_s(sweep, step_px, _MAX_STAR_STEPS)
        instants_s = np.linspace(steps_s[0], steps_s[-1], min(len(steps_s), _MAX_PATH_POINTS))
        path_px = camera.pixels_from_rays(sweep.turned(rays[:, None], instants_s, -1))
        for _ in range(_ROW_ITERATIONS if detector.line_time_s else 0):
            times_s = instants_s + self._row_delay_s(path_px[..., 1])
            path_px = camera.pixels_from_rays(sweep.turned(rays[:, None], times_s, -1))
        radius2 = np.nan_to_num(radius2_of(camera, path_px[:, len(instants_s) // 2]), nan=1.0)
        flux_e = detector.star_electrons(magnitudes)
        draw_spots(electrons, path_px, flux_e, detector.star_sigma_px(radius2), len(steps_s))

    def _map_light(self, attitude: np.ndarray, sweep: Sweep, time_s: float) -> np.ndarray:
        camera, detector, sky = self.camera, self.detector, self.sky
        assert sky.map is not None
        sky_map = load_sky_map(sky.map, 1 / camera.focal_px, sky.map_gamma)
        step_px = camera.focal_px * math.tau / sky_map.width_px
        instants_s = self._instants_s(sweep, step_px, _MAX_MAP_STEPS)
        rays = _pixel_rays(camera)
        if detector.line_time_s:
            delays_s = self._row_delay_s(np.arange(camera.height_px)[:, None])
            rays = sweep.turned(rays, delays_s).astype(np.float32)
        shift = -self._velocity_over_c(time_s)
        light = np.zeros(rays.shape[:2], np.float32)
        for instant_s in instants_s:
            turned_attitude = attitude @ sweep.turned(np.eye(3), np.array(instant_s)).T
            directions = cv2.transform(rays, np.column_stack([turned_attitude, shift]))
            light += sky_map.sample(directions, sky.map_centre_ra_deg)
        light *= sky.map_white_e_s * detector.exposure_s / len(instants_s)
        return cv2.GaussianBlur(light, (0, 0), detector.psf_sigma_px)

    def _add_bodies(
        self, electrons: np.ndarray, bodies: Bodies, attitude: np.ndarray, sweep: Sweep
    ) -> None:
        """From the farthest to the nearest, and then the glare, which lies over them all."""
        shown = bodies.planet_magnitudes <= self.sky.magnitude_limit
        planets = bodies.planets_icrs[shown] @ attitude
        self._draw(electrons, planets, bodies.planet_magnitudes[shown], sweep)
        unit_e = float(self.detector.star_electrons(0.0)) * self._pixel_sr
        for disc in (bodies.sun, bodies.moon):
            centre = disc.direction_icrs @ attitude
            self._cover(electrons, centre, disc.radius_rad, unit_e * disc.light_per_sr)
        grid_icrs = _grid_rays(self.camera) @ attitude.T
        if earth := bodies.earth:
            level_e = self._enlarged(unit_e * earth.light_per_sr(grid_icrs))
            self._cover(electrons, earth.direction_icrs @ attitude, earth.radius_rad, level_e)
        glare_e = unit_e * glare_per_sr(bodies, grid_icrs, attitude[:, 2], self._corner_rad)
        if glare_e.max() > _FAINTEST_GLARE_E:
            electrons += self._enlarged(glare_e)

    def _cover(
        self,
        electrons: np.ndarray,
        centre_camera: np.ndarray,
        radius_rad: float,
        level_e: float | np.ndarray,
    ) -> None:
        """Put a disc in front of all that has been drawn."""
        if math.acos(np.clip(centre_camera[2], -1, 1)) > radius_rad + self._corner_rad:
            return
        cosines = cv2.transform(_pixel_rays(self.camera), centre_camera[None])
        inside = (cosines > math.cos(radius_rad)).astype(np.float32)
        cover = cv2.GaussianBlur(inside, (0, 0), self.detector.psf_sigma_px).clip(0, 1)
        electrons += cover * (level_e - electrons)

    def _enlarged(self, on_grid: np.ndarray) -> np.ndarray:
        return cv2.resize(on_grid.astype(np.float32), (self.camera.width_px, self.camera.height_px))

    def _instants_s(self, sweep: Sweep, step_px: float, most: int) -> np.ndarray:
        """Times from mid-exposure, close enough that no point moves more than a step."""
        edge = math.tan(self._corner_rad)
        across_rad_s, about_rad_s = sweep.mean_speeds_rad_s
        speed_rad_s = across_rad_s * (1 + edge**2) + about_rad_s * edge
        trail_px = speed_rad_s * self.detector.exposure_s * self.camera.focal_px
        count = min(most, 1 + int(trail_px / step_px))
        if trail_px < _UNSEEN_TRAIL_STEPS * step_px:
            return np.zeros(1)
        count = max(count, 2)
        # Spread so as to have an even trail's variance. The middles of equal parts have less.
        step_s = self.detector.exposure_s / math.sqrt(count**2 - 1)
        return (np.arange(count) - (count - 1) / 2) * step_s

    def _row_delay_s(self, row_px: np.ndarray) -> np.ndarray:
        last_row = self.camera.height_px - 1
        return (np.clip(row_px, 0, last_row) - last_row / 2) * self.detector.line_time_s

    @property
    def _pixel_sr(self) -> float:
        return 1 / self.camera.focal_px**2 / self.camera.pixel_aspect

    @property
    def _centred(self) -> CameraModel:
        """The frame's size and the lens's axis, which are all that vignetting depends on."""
        camera = self.camera
        return CameraModel(camera.width_px, camera.height_px, 1.0, camera.principal_offset_px)


def radius2_of(camera: CameraModel, pixels_px: np.ndarray) -> np.ndarray:
    """The squared distance of (..., 2) pixels from the lens's axis, over that of the corners."""
    corner2_px = np.sum((camera.corners_px - camera.principal_point_px) ** 2, axis=1).max()
    return np.sum((pixels_px - camera.principal_point_px) ** 2, axis=-1) / corner2_px


def _grid_px(camera: CameraModel) -> np.ndarray:
    """The points that `cv2.resize` takes a grid's values to stand at."""
    shares = (np.arange(_GRID) + 0.5) / _GRID
    return np.stack(np.meshgrid(shares * camera.width_px, shares * camera.height_px), -1) - 0.5


@functools.lru_cache(maxsize=2)
def _grid_rays(camera: CameraModel) -> np.ndarray:
    return camera.rays_from_pixels(_grid_px(camera))


@functools.lru_cache(maxsize=2)
def _flat_field(camera: CameraModel, vignetting: float) -> np.ndarray:
    on_grid = DetectorSettings(vignetting=vignetting).transmission(
        radius2_of(camera, _grid_px(camera))
    )
    return cv2.resize(on_grid.astype(np.float32), (camera.width_px, camera.height_px))


@functools.lru_cache(maxsize=1)
def _pixel_rays(camera: CameraModel) -> np.ndarray:
    rays = np.empty((camera.height_px, camera.width_px, 3), np.float32)
    columns = np.arange(camera.width_px)
    for row, row_rays in enumerate(rays):  # by rows, to keep large frames' memory down
        row_rays[:] = camera.rays_from_pixels(np.c_[columns, np.full_like(columns, row)])
    return rays
