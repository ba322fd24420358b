"""A picture of the whole sky, with the camera's footprint and its path."""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import unit_from_radec
from ground.catalogue.stars import load_catalogue
from ground.sim.psf import draw_spots
from ground.sim.sky import SkySettings
from ground.sim.sky_map import load_sky_map, map_pixels_from_directions

WIDTH_PX, HEIGHT_PX = 1440, 720
FIRST, LAST, PATH, _GRID = (120, 230, 120), (90, 140, 255), (255, 200, 110), (70, 55, 45)  # BGR
_EDGE_POINTS = 64  # on each side of the footprint, which curves on this map
_FAINTEST_MAGNITUDE = 6.5
_FRACTION_BITS = 4


def overview_picture(
    camera: CameraModel, attitudes: Sequence[np.ndarray], sky: SkySettings
) -> np.ndarray:
    """BGR, in plate carrée with right ascension 0 in the middle, from `icrs_from_camera`s."""
    picture = cv2.cvtColor(_backdrop(sky, camera.focal_px), cv2.COLOR_GRAY2BGR)
    _add_grid(picture)
    _add_curve(picture, np.array([attitude[:, 2] for attitude in attitudes]), PATH)
    outline = _outline_rays(camera)
    for attitude, colour in ((attitudes[-1], LAST), (attitudes[0], FIRST)):
        _add_curve(picture, outline @ attitude.T, colour)
        _add_curve(picture, outline[:_EDGE_POINTS] @ attitude.T, colour, thickness_px=3)
    legend = (("first frame (thick edge: top)", FIRST), ("last frame", LAST), ("boresight", PATH))
    for row, (text, colour) in enumerate(legend):
        _label(picture, text, (50, HEIGHT_PX - 60 + 18 * row), colour)
    return picture


@functools.lru_cache(maxsize=1)
def _backdrop(sky: SkySettings, focal_px: float) -> np.ndarray:
    light: np.ndarray = np.zeros((HEIGHT_PX, WIDTH_PX), np.float32)
    if sky.map is None:
        stars = load_catalogue()
        stars = stars.select(stars.magnitude < _FAINTEST_MAGNITUDE)
        places_px = np.stack(map_pixels_from_directions(stars.directions_icrs, WIDTH_PX), axis=-1)
        draw_spots(light, places_px[:, None], 10 ** (0.4 * (4.5 - stars.magnitude)), 0.55)
    else:
        light = load_sky_map(sky.map, 1 / focal_px, sky.map_gamma).resized(WIDTH_PX)
        light = np.roll(light, -round(sky.map_centre_ra_deg % 360 / 360 * WIDTH_PX), axis=1)
        light /= np.percentile(light, 99.8) or light.max() or 1.0
    return (255 * np.sqrt(light.clip(0, 1))).astype(np.uint8)


def _add_grid(picture: np.ndarray) -> None:
    grid = np.zeros_like(picture)
    grid[HEIGHT_PX // 6 :: HEIGHT_PX // 6] = grid[:, WIDTH_PX // 12 :: WIDTH_PX // 12] = _GRID
    np.maximum(picture, grid, out=picture)
    marks = [(f"{ra}", ra, 86) for ra in range(0, 360, 30) if ra != 180]
    for text, ra_deg, dec_deg in marks + [(f"{dec:+}", 179.9, dec) for dec in range(-60, 90, 30)]:
        x, y = map_pixels_from_directions(unit_from_radec(ra_deg, dec_deg), WIDTH_PX)
        _label(picture, text, (int(x) + 4, int(y)), (170, 170, 170))


def _label(picture: np.ndarray, text: str, at: tuple[int, int], colour: tuple[int, ...]) -> None:
    cv2.putText(picture, text, at, cv2.FONT_HERSHEY_SIMPLEX, 0.45, colour, 1, cv2.LINE_AA)


def _outline_rays(camera: CameraModel) -> np.ndarray:
    """Clockwise from the top-left corner."""
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    corners_px = corners * (camera.width_px, camera.height_px) - 0.5
    sides_px = np.linspace(corners_px[:-1], corners_px[1:], _EDGE_POINTS, axis=1)
    return camera.rays_from_pixels(sides_px.reshape(-1, 2))


def _add_curve(
    picture: np.ndarray, directions_icrs: np.ndarray, colour: tuple[int, ...], thickness_px: int = 1
) -> None:
    """A curve that leaves by one side of the map comes back by the other."""
    x, y = map_pixels_from_directions(directions_icrs, WIDTH_PX)
    x = np.unwrap(x, period=WIDTH_PX)
    for lap in range(int(x.min() // WIDTH_PX), int(x.max() // WIDTH_PX) + 1):
        points = (np.column_stack([x - lap * WIDTH_PX, y]) * 2**_FRACTION_BITS).astype(np.int32)
        cv2.polylines(picture, [points], False, colour, thickness_px, cv2.LINE_AA, _FRACTION_BITS)
