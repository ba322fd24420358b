"""Centroid scenes for the camera of Mehta and Chen: 1024 x 1024 px, a 15° cone, stars to V = 6."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import attitude_error_rad, matrix_from_quaternion
from ground.catalogue.stars import Catalogue, load_catalogue
from ground.spd.selection import merge_close_pairs

CAMERA = CameraModel.from_fov(1024, 1024, 15.0)
SIZE_PX = CAMERA.width_px, CAMERA.height_px
CONE_RAD = math.radians(7.5)
LIMIT_MAG = 6.0
_BLEND_PX = 2.0
_FALSE_STAR_MAGNITUDES = (2.0, 6.0)
_RIGHT_WITHIN_RAD = np.radians([0.1, 1.0])  # across and about the boresight


class Flaws(NamedTuple):
    noise_px: float = 0.0  # sigma on each axis
    noise_mag: float = 0.0  # sigma, applied before the cut
    false_stars: int = 0
    missing_share: float = 0.0


IDEAL, COMBINED = Flaws(), Flaws(noise_px=1.0, noise_mag=0.4, false_stars=5)


class Scene(NamedTuple):
    """Spots in no order."""

    icrs_from_camera: np.ndarray
    xy_px: np.ndarray
    flux: np.ndarray
    hip: np.ndarray  # of each spot's star; 0 for a false one

    @property
    def hip_by_flux(self) -> np.ndarray:
        """In the order of `Spots`."""
        return self.hip[np.argsort(-self.flux, kind="stable")]

    def is_named(self, spot: int, hip: int) -> bool:
        return bool(self.hip_by_flux[spot] == hip)

    def is_right(self, icrs_from_camera: np.ndarray) -> bool:
        x, y, z = attitude_error_rad(icrs_from_camera, self.icrs_from_camera)
        return bool(np.all([math.hypot(x, y), abs(z)] < _RIGHT_WITHIN_RAD))


@functools.cache
def stars_to(limit_mag: float) -> Catalogue:
    """With close pairs merged, as the camera sees them."""
    stars = load_catalogue()
    stars = merge_close_pairs(
        stars.select(stars.magnitude < limit_mag + 1), _BLEND_PX / CAMERA.focal_px
    )
    return stars.select(stars.magnitude < limit_mag)


def draw_scenes(flaws: Flaws, count: int, seed: int) -> Iterator[Scene]:
    """Attitudes are uniform over all rotations."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        yield scene_at(matrix_from_quaternion(random.normal(size=4)), flaws, random)


def scene_at(
    attitude: np.ndarray, flaws: Flaws, random: np.random.Generator, *, corners: bool = False
) -> Scene:
    """With `corners`, stars fill the whole square frame and not just the cone."""
    stars = stars_to(LIMIT_MAG + 4 * flaws.noise_mag)
    if corners:
        rays = stars.directions_icrs @ attitude
        near = stars.select(np.abs(rays[:, :2]).max(axis=1) < math.tan(CONE_RAD) * rays[:, 2])
    else:
        near = stars.select(stars.directions_icrs @ attitude[:, 2] > math.cos(CONE_RAD))
    magnitude = near.magnitude + random.normal(0, flaws.noise_mag, len(near))
    seen = (magnitude < LIMIT_MAG) & (random.random(len(near)) >= flaws.missing_share)
    xy_px = CAMERA.pixels_from_rays(near.directions_icrs[seen] @ attitude)
    xy_px += random.normal(0, flaws.noise_px, xy_px.shape)
    radius_px = CAMERA.width_px / 2 * np.sqrt(random.random(flaws.false_stars))
    false = radius_px * np.exp(2j * np.pi * random.random(flaws.false_stars))
    xy_px = np.vstack(
        [xy_px, np.column_stack([false.real, false.imag]) + CAMERA.principal_point_px]
    )
    magnitude = np.append(magnitude[seen], random.uniform(*_FALSE_STAR_MAGNITUDES, len(false)))
    hip = np.append(near.hip[seen], np.zeros(len(false), near.hip.dtype))
    order = random.permutation(len(magnitude))
    return Scene(attitude, xy_px[order], 1e6 * 10 ** (-0.4 * magnitude[order]), hip[order])


def _uniform(random: np.random.Generator, count: int) -> np.ndarray:
    return random.random((count, 2))


def _clusters(random: np.random.Generator, count: int) -> np.ndarray:
    groups = random.integers(1, 6)
    centres, spreads = (
        random.uniform(0.1, 0.9, (groups, 2)),
        10 ** random.uniform(-2.3, -1, (groups, 1)),
    )
    group = random.integers(groups, size=count)
    return (centres[group] + spreads[group] * random.normal(size=(count, 2))) % 1


def _grid(random: np.random.Generator, count: int) -> np.ndarray:
    columns = random.integers(1, 2 * math.isqrt(count) + 1)
    rows, column = np.divmod(np.arange(count), columns)
    points = column + 1j * rows * random.uniform(0.5, 2)
    points -= points.mean()
    points *= (
        random.uniform(0.1, 0.49) / np.abs(points).max() * np.exp(2j * np.pi * random.random())
    )
    jitter = random.choice([0.0, 1e-3]) * random.normal(size=(count, 2))
    return random.permutation(np.column_stack([points.real, points.imag]) + 0.5 + jitter)


STARLESS_KINDS = {"uniform": _uniform, "clusters": _clusters, "grids": _grid}
_STARLESS_SPOTS = (3, 200)


def draw_starless(kind: str, random: np.random.Generator) -> np.ndarray:
    """Positions in pixels. Their count is log-uniform, as the fewest fool most easily."""
    count = int(np.exp(random.uniform(*np.log(np.add(_STARLESS_SPOTS, (0, 1))))))
    return STARLESS_KINDS[kind](random, count) * SIZE_PX - 0.5
