"""The frame that a camera takes at a given attitude and rate."""

import functools
import math

import cv2
import numpy as np
from numpy.typing import ArrayLike

from flight.attitude.aberration import apparent_directions, earth_velocity_over_c
from flight.config.reader import require
from flight.frame import Frame
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD, unit_from_radec
from ground.catalogue.stars import load_catalogue
from ground.sim.detector import DetectorSettings, read_out
from ground.sim.psf import draw_spots
from ground.sim.sky import SkySettings
from ground.sim.sky_map import load_sky_map

MAX_FRAME_PIXELS = 50_000_000
_STEP_SIGMAS = 1.5  # Gaussians this far apart add up to a trail that is flat to 0.1%
_MAX_STAR_STEPS, _MAX_MAP_STEPS = 1024, 32  # longer trails are drawn dotted
_ROW_ITERATIONS = 3  # a star's row decides when it is seen, which decides its row
_MARGIN_SIGMAS = 8  # stars this far off the sensor can still light it
_STRAY_FADE = 1.0  # e-foldings of stray light along each side of the frame


class Renderer:
    """A frame depends on the seed and on its own arguments only, not on earlier frames.

    `detector` and `sky` may be replaced between frames.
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

    def render(
        self,
        icrs_from_camera: np.ndarray,
        rate_rad_s: ArrayLike = (0.0, 0.0, 0.0),
        time_s: float = 0.0,
    ) -> Frame:
        """The attitude is that at mid-exposure of the centre row, and the rate holds throughout."""
        detector = self.detector
        time_bits = int(np.float64(time_s).view(np.uint64))
        random = np.random.default_rng([self._seed, time_bits])
        electrons = self._light(icrs_from_camera, np.asarray(rate_rad_s, float), time_s, random)
        return Frame(
            read_out(electrons, detector, self._seed, random),
            time_s,
            detector.exposure_s,
            detector.gain,
            detector.line_time_s,
            detector.white_level,
        )

    def _light(
        self, attitude: np.ndarray, rate: np.ndarray, time_s: float, random: np.random.Generator
    ) -> np.ndarray:
        """The mean electrons in each pixel."""
        camera, detector, sky = self.camera, self.detector, self.sky
        pixel_arcsec2 = (ARCSEC_PER_RAD / camera.focal_px) ** 2 / camera.pixel_aspect
        background_e = detector.star_electrons(sky.background_mag_arcsec2) * pixel_arcsec2
        electrons = np.full((camera.height_px, camera.width_px), background_e, np.float32)
        if sky.map is None:
            self._draw(electrons, *self._stars_in_view(attitude, rate, time_s), rate)
        else:
            electrons += self._map_light(attitude, rate, time_s)
        if sky.limb_radec_deg is not None:
            self._cover_with_limb(electrons, unit_from_radec(*sky.limb_radec_deg) @ attitude)
        if sky.false_stars:
            places_px = random.uniform(0, (camera.width_px, camera.height_px), (sky.false_stars, 2))
            magnitudes = random.uniform(*sky.false_star_magnitudes, sky.false_stars)
            self._draw(electrons, camera.rays_from_pixels(places_px - 0.5), magnitudes, rate)
        if sky.stray_light_e_s:
            down, across = (
                np.exp(-np.linspace(0, _STRAY_FADE, side, dtype=np.float32))
                for side in electrons.shape
            )
            electrons += np.outer(down * (sky.stray_light_e_s * detector.exposure_s), across)
        return electrons

    def _stars_in_view(
        self, attitude: np.ndarray, rate: np.ndarray, time_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rays and magnitudes of the stars that can reach the sensor during this frame."""
        camera, detector, stars = self.camera, self.detector, load_catalogue()
        open_s = detector.exposure_s + detector.line_time_s * camera.height_px
        margin_rad = _MARGIN_SIGMAS * detector.psf_sigma_px / camera.focal_px
        reach_rad = self._corner_rad + margin_rad + math.hypot(*rate[:2]) * open_s / 2
        count = np.searchsorted(stars.magnitude, self.sky.magnitude_limit, side="right")
        cosines = stars.directions_icrs[:count] @ attitude[:, 2]
        near = stars.select(np.flatnonzero(cosines > math.cos(min(reach_rad, math.pi))))
        directions = near.directions_icrs
        if self.sky.unix_time_s is not None:
            directions = apparent_directions(directions, self.sky.unix_time_s + time_s)
        return directions @ attitude, near.magnitude

    def _draw(
        self, electrons: np.ndarray, rays: np.ndarray, magnitudes: np.ndarray, rate: np.ndarray
    ) -> None:
        camera, detector = self.camera, self.detector
        step_px = _STEP_SIGMAS * detector.psf_sigma_px
        instants_s = self._instants_s(rate, step_px, _MAX_STAR_STEPS)
        path_px = camera.pixels_from_rays(_turned(rays[:, None], -rate, instants_s))
        for _ in range(_ROW_ITERATIONS if detector.line_time_s else 0):
            times_s = instants_s + self._row_delay_s(path_px[..., 1])
            path_px = camera.pixels_from_rays(_turned(rays[:, None], -rate, times_s))
        draw_spots(electrons, path_px, detector.star_electrons(magnitudes), detector.psf_sigma_px)

    def _map_light(self, attitude: np.ndarray, rate: np.ndarray, time_s: float) -> np.ndarray:
        camera, detector, sky = self.camera, self.detector, self.sky
        assert sky.map is not None
        sky_map = load_sky_map(sky.map, 1 / camera.focal_px, sky.map_gamma)
        step_px = camera.focal_px * math.tau / sky_map.width_px
        instants_s = self._instants_s(rate, step_px, _MAX_MAP_STEPS)
        rays = self._pixel_rays
        if detector.line_time_s:
            delays_s = self._row_delay_s(np.arange(camera.height_px)[:, None])
            rays = _turned(rays, rate, delays_s).astype(np.float32)
        shift = np.zeros(3)
        if sky.unix_time_s is not None:
            shift = -earth_velocity_over_c(sky.unix_time_s + time_s)
        light = np.zeros(rays.shape[:2], np.float32)
        for instant_s in instants_s:
            turned_attitude = attitude @ _turned(np.eye(3), rate, np.array(instant_s)).T
            directions = cv2.transform(rays, np.column_stack([turned_attitude, shift]))
            light += sky_map.sample(directions, sky.map_centre_ra_deg)
        light *= sky.map_white_e_s * detector.exposure_s / len(instants_s)
        return cv2.GaussianBlur(light, (0, 0), detector.psf_sigma_px)

    def _cover_with_limb(self, electrons: np.ndarray, centre_camera: np.ndarray) -> None:
        radius_rad = math.radians(self.sky.limb_radius_deg)
        if math.acos(np.clip(centre_camera[2], -1, 1)) > radius_rad + self._corner_rad:
            return
        cosines = cv2.transform(self._pixel_rays, centre_camera[None])
        inside = (cosines > math.cos(radius_rad)).astype(np.float32)
        cover = cv2.GaussianBlur(inside, (0, 0), self.detector.psf_sigma_px).clip(0, 1)
        electrons += cover * (self.sky.limb_e_s * self.detector.exposure_s - electrons)

    def _instants_s(self, rate: np.ndarray, step_px: float, most: int) -> np.ndarray:
        """Times from mid-exposure, close enough that no point moves more than a step."""
        edge = math.tan(self._corner_rad)
        speed_rad_s = math.hypot(*rate[:2]) * (1 + edge**2) + abs(rate[2]) * edge
        trail_px = speed_rad_s * self.detector.exposure_s * self.camera.focal_px
        count = min(most, 1 + int(trail_px / step_px))
        return ((np.arange(count) + 0.5) / count - 0.5) * self.detector.exposure_s

    def _row_delay_s(self, row_px: np.ndarray) -> np.ndarray:
        last_row = self.camera.height_px - 1
        return (np.clip(row_px, 0, last_row) - last_row / 2) * self.detector.line_time_s

    @functools.cached_property
    def _pixel_rays(self) -> np.ndarray:
        rays = np.empty((self.camera.height_px, self.camera.width_px, 3), np.float32)
        columns = np.arange(self.camera.width_px)
        for row, row_rays in enumerate(rays):  # by rows, to keep large frames' memory down
            row_rays[:] = self.camera.rays_from_pixels(np.c_[columns, np.full_like(columns, row)])
        return rays


def _turned(vectors: np.ndarray, rate_rad_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """(..., 3) vectors after turning at this rate for (...) times: Rodrigues' formula."""
    speed_rad_s = math.hypot(*rate_rad_s)
    axis = rate_rad_s / (speed_rad_s or 1.0)
    angles = speed_rad_s * times_s[..., None]
    along = (vectors @ axis)[..., None] * axis
    return along + (vectors - along) * np.cos(angles) + np.cross(axis, vectors) * np.sin(angles)
