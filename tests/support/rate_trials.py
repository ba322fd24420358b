"""Fixes and spots made straight from a motion, with no pixels, for the rate estimator's tests."""

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD, matrix_from_rotvec
from flight.solution import Fix
from ground.catalogue.stars import load_catalogue
from ground.sim.motion import Motion, MotionSettings

CAMERA = CameraModel.from_fov(1024, 1024, 15)
NO_RAYS = np.empty((0, 3))
TUMBLE = MotionSettings(rate_deg_s=(1, -1.5, 0.7), inertia_kg_m2=((4, 0, 0), (0, 5, 0), (0, 0, 3)))


class Observer:
    def __init__(self, settings=TUMBLE, sigma_arcsec=(1, 1, 8), seed=0):
        self.motion = Motion(settings)
        self.sigma_rad = np.array(sigma_arcsec) / ARCSEC_PER_RAD
        self.random = np.random.default_rng(seed)

    def fix(self, time_s):
        error = matrix_from_rotvec(self.random.normal(0, self.sigma_rad))
        attitude, none = self.motion.at(time_s).icrs_from_camera @ error, np.empty(0, int)
        return Fix(attitude, np.diag(self.sigma_rad**2), CAMERA, none, none, NO_RAYS, 0.1, -20)

    def rays(self, time_s):
        stars = load_catalogue().directions_icrs[:15_000]
        pixels_px = CAMERA.pixels_from_rays(stars @ self.motion.at(time_s).icrs_from_camera)
        pixels_px = pixels_px[CAMERA.contains(pixels_px)]
        return CAMERA.rays_from_pixels(self.random.normal(pixels_px, 0.1))

    def feed(self, estimator, times_s):
        return [estimator.update(time_s, self.fix(time_s), NO_RAYS) for time_s in times_s]

    def rate_error_arcsec_s(self, estimate, time_s):
        error_rad_s = estimate.rate_rad_s - self.motion.at(time_s).rate_rad_s
        return np.linalg.norm(error_rad_s) * ARCSEC_PER_RAD
