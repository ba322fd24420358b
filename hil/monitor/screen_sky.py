"""The sky as dots on the screen, pre-warped so that the camera sees true geometry."""

import math

import numpy as np

from flight.attitude.aberration import apparent_directions
from flight.geometry.camera_model import CameraModel
from ground.catalogue.stars import load_catalogue
from ground.sim.detector import DetectorSettings
from ground.sim.sky import SkySettings
from hil.monitor.calibration import Calibration
from hil.monitor.dots import Dots

# An 8-bit screen spans only about four magnitudes, so these are set by the size of the field.
_STARS_A_FIELD = 100
_WHITE_BELOW_FAINTEST_MAG = 3.5
_BLOOM_POWER = 0.5  # stars brighter than white grow, but by less than their light
_MARGIN_PX = 10.0
_FALSE_STAR_HOLD_S = 0.5


class ScreenSky:
    """`camera` is the model in the tracker's config: each star is put where that expects it."""

    def __init__(
        self, camera: CameraModel, calibration: Calibration, detector: DetectorSettings, seed: int
    ) -> None:
        self._camera, self._calibration, self._detector = camera, calibration, detector
        self._seed = seed
        field_sr = camera.width_px * camera.height_px / camera.focal_px**2
        self._stars = load_catalogue().select(slice(round(_STARS_A_FIELD * 4 * math.pi / field_sr)))
        self._white_mag = self._stars.magnitude[-1] - _WHITE_BELOW_FAINTEST_MAG
        self._least_cosine = math.cos(camera.corner_angle_rad + 2 * _MARGIN_PX / camera.focal_px)

    def dots(self, icrs_from_camera: np.ndarray, sky: SkySettings, time_s: float) -> Dots:
        camera, stars = self._camera, self._stars
        near = stars.directions_icrs @ icrs_from_camera[:, 2] > self._least_cosine
        stars = stars.select(np.flatnonzero(near & (stars.magnitude <= sky.magnitude_limit)))
        directions = stars.directions_icrs
        if sky.unix_time_s is not None:
            directions = apparent_directions(directions, sky.unix_time_s + time_s)
        xy_px = camera.pixels_from_rays(directions @ icrs_from_camera)
        inside = camera.contains(xy_px, _MARGIN_PX)
        false_px, false_mag = self._false_stars(sky, time_s)
        light = 10 ** (0.4 * (self._white_mag - np.append(stars.magnitude[inside], false_mag)))
        glare = sky.stray_light_e_s * self._detector.exposure_s / self._detector.full_well_e
        return Dots(
            self._calibration.mapping.screen_from_camera(np.vstack([xy_px[inside], false_px])),
            np.minimum(light, light**_BLOOM_POWER),
            ground=min(glare, 1.0),
            gamma=self._calibration.gamma,
        )

    def _false_stars(self, sky: SkySettings, time_s: float) -> tuple[np.ndarray, np.ndarray]:
        random = np.random.default_rng([self._seed, abs(round(time_s / _FALSE_STAR_HOLD_S))])
        size_px = self._camera.width_px, self._camera.height_px
        places_px = random.uniform(0, size_px, (sky.false_stars, 2))
        return places_px, random.uniform(*sky.false_star_magnitudes, sky.false_stars)
