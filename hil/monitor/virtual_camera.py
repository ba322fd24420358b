"""A camera that photographs a screen's pixels. Calibration is told none of its settings."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from flight.config.reader import require
from flight.frame import Frame
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import matrix_from_rotvec

_WHITE_COUNTS = 4095  # a 12-bit sensor
_BLACK_COUNTS = 64
_ELECTRONS_PER_COUNT = 2.0
_TILT_AXIS_RAD = 0.6  # neither a row nor a column, so that both are keystoned
_LENS_OFF_CENTRE = (0.012, -0.008)  # of the frame's width
_AIM_OFF_CENTRE = (0.03, 0.005)  # of the screen's height
_VIGNETTING = 0.25  # light lost in the corners


@dataclass(frozen=True)
class VirtualBench:
    """[monitor] of a scenario: the screen, and the camera in front of it."""

    screen_px: tuple[int, int] = (1920, 1080)
    field_share: float = 0.88  # of the screen that the field spans; above 1 it sees past the edge
    tilt_deg: float = 5.0
    roll_deg: float = 2.0
    mirrored: bool = False
    distortion: float = -0.02  # at the corners; negative is barrel
    blur_px: float = 0.9  # Gaussian sigma
    gamma: float = 2.4
    glow: float = 0.004  # the backlight that leaks through black, as a share of white
    brightness: float = 1.0  # the screen's white over the sensor's full scale
    noise_counts: float = 4.0  # read noise, of 4095; shot noise comes on top
    latency_s: float = 0.035  # from drawing a picture to its light leaving the screen

    def __post_init__(self) -> None:
        for name, low, high in (
            ("field_share", 0.1, 5),
            ("tilt_deg", -30, 30),
            ("distortion", -0.1, 0.1),
            ("blur_px", 0.1, 30),
            ("gamma", 1, 3),
            ("glow", 0, 1),
            ("brightness", 0, 1000),
            ("noise_counts", 0, 1000),
            ("latency_s", 0, 0.3),
        ):
            require(low <= getattr(self, name) <= high, f"{name} must be from {low} to {high}")
        require(
            all(240 <= side <= 7680 for side in self.screen_px),
            "screen_px: sides must be from 240 to 7680",
        )


class VirtualCamera:
    def __init__(self, bench: VirtualBench, nominal: CameraModel, seed: int) -> None:
        self._bench = bench
        self._random = np.random.default_rng(seed)
        self._light_from_code = ((np.arange(256) / 255) ** bench.gamma).astype(np.float32)
        self._backlight = bench.glow * _uneven_backlight(bench.screen_px, self._random)
        rays = _trace_pixels(bench, nominal)
        self._screen_px = _meet_screen(bench, nominal, rays).astype(np.float32)
        off_axis = (1 - rays[..., 2]) / (1 - rays[..., 2].min())
        gain = bench.brightness * _WHITE_COUNTS * (1 - _VIGNETTING * off_axis)
        self._counts_from_light = gain.astype(np.float32)
        # A camera pixel gathers light over its footprint, whose sigma is its side over √12.
        step_px = np.linalg.norm(self._screen_px[0, 1] - self._screen_px[0, 0])
        self._footprint_px = float(step_px) / math.sqrt(12)

    def photograph(self, screen_codes: np.ndarray, time_s: float) -> Frame:
        """The frame whose exposure catches the picture that was drawn at `time_s`."""
        light = cv2.LUT(np.ascontiguousarray(screen_codes), self._light_from_code) + self._backlight
        light = cv2.GaussianBlur(light, (0, 0), self._footprint_px)
        image = cv2.remap(light, self._screen_px, None, cv2.INTER_LINEAR)  # type: ignore[call-overload]
        counts = cv2.GaussianBlur(image, (0, 0), self._bench.blur_px) * self._counts_from_light
        sigma = np.sqrt(counts / _ELECTRONS_PER_COUNT + self._bench.noise_counts**2)
        counts += sigma * self._random.standard_normal(counts.shape, np.float32)
        pixels = np.clip(counts + (_BLACK_COUNTS + 0.5), 0, _WHITE_COUNTS).astype(np.uint16)
        return Frame(pixels, time_s + self._bench.latency_s, white_level=_WHITE_COUNTS)


def _uneven_backlight(size_px: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    clouds = random.uniform(0.6, 1.4, (4, 6)).astype(np.float32)
    return cv2.resize(clouds, size_px, interpolation=cv2.INTER_CUBIC)


def _trace_pixels(bench: VirtualBench, nominal: CameraModel) -> np.ndarray:
    """(h, w, 3) rays through the real lens, which is not the one in the tracker's config."""
    width_px, height_px = nominal.width_px, nominal.height_px
    corner = math.hypot(width_px, height_px) / 2 / nominal.focal_px / (1 + bench.distortion)
    lens = replace(
        nominal,
        principal_offset_px=(_LENS_OFF_CENTRE[0] * width_px, _LENS_OFF_CENTRE[1] * width_px),
        k1=bench.distortion / corner**2,
        k2=0.0,
        mirrored=bench.mirrored,
    )
    return lens.rays_from_pixels(np.dstack(np.meshgrid(range(width_px), range(height_px))))


def _meet_screen(bench: VirtualBench, nominal: CameraModel, rays: np.ndarray) -> np.ndarray:
    tilt_axis = np.array([math.cos(_TILT_AXIS_RAD), math.sin(_TILT_AXIS_RAD), 0.0])
    screen_from_camera = matrix_from_rotvec(
        math.radians(bench.tilt_deg) * tilt_axis
    ) @ matrix_from_rotvec((0, 0, math.radians(bench.roll_deg)))
    size_px = np.array(bench.screen_px)
    magnification = bench.field_share * min(size_px / (nominal.width_px, nominal.height_px))
    aim_px = (size_px - 1) / 2 + np.multiply(_AIM_OFF_CENTRE, size_px[1])
    lens_px = np.append(aim_px, 0) - magnification * nominal.focal_px * screen_from_camera[:, 2]
    directions = rays @ screen_from_camera.T
    return lens_px[:2] - lens_px[2] * directions[..., :2] / directions[..., 2:]
