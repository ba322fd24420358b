"""The functions of the public API, which check their arguments, and the names that it passes on."""

import functools
import threading
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flight.cameras.pipe import write_frame as write_frame
from flight.config.settings import Config as Config
from flight.errors import InputError as InputError
from flight.errors import require
from flight.files import images
from flight.files.pixels import grey_pixels
from flight.frame import Frame as Frame
from flight.geometry.camera_model import CameraModel as CameraModel
from flight.geometry.rotations import matrix_from_pointing
from flight.link import packets as packets
from flight.link.decoder import Decoder as Decoder
from flight.link.decoder import Packet as Packet
from flight.link.encoder import Encoder as Encoder
from flight.solution import Mode as Mode
from flight.solution import RateSource as RateSource
from flight.solution import Reason as Reason
from flight.solution import Solution as Solution
from flight.startup import open_tracker as open_tracker
from flight.tracker import Tracker as Tracker
from ground.sim.renderer import Renderer
from ground.solving.solver import Solver

_one_at_a_time = threading.Lock()  # a solver has one workspace


@functools.lru_cache(maxsize=4)
def _solver(fov_deg: float | None, config: Config | None, mirrored: bool) -> Solver:
    require(fov_deg is None or config is None, "give fov_deg or config, not both")
    config = config if fov_deg is None else Config.from_fov(fov_deg)
    return Solver(config, mirrored, list_diagnoses=None)


def read_image(path: str | Path) -> np.ndarray:
    """Any image file that `spearstar solve` takes, as a (height, width) array."""
    return images.read_image(Path(path))


def solve(
    pixels: ArrayLike,
    fov_deg: float | None = None,
    *,
    config: Config | None = None,
    mirrored: bool = False,
) -> Solution:
    """The attitude of one grey or RGB image. With no `fov_deg` or `config`, find the field."""
    grey = grey_pixels(np.asarray(pixels))
    with _one_at_a_time:
        return _solver(fov_deg, config, mirrored).solve_image(grey)


def solve_centroids(
    xy_px: ArrayLike,
    flux: ArrayLike,
    size_px: tuple[int, int],
    fov_deg: float | None = None,
    *,
    config: Config | None = None,
    mirrored: bool = False,
) -> Solution:
    """The same for (n, 2) positions and their (n,) brightness, in a frame of (width, height)."""
    with _one_at_a_time:
        solver = _solver(fov_deg, config, mirrored)
        return solver.solve_centroids(xy_px, flux, (int(size_px[0]), int(size_px[1])))


def render_frame(
    camera: CameraModel,
    ra_deg: float,
    dec_deg: float,
    roll_deg: float = 0.0,
    *,
    rate_deg_s: ArrayLike = (0.0, 0.0, 0.0),
    time_s: float = 0.0,
    seed: int = 0,
) -> Frame:
    """What the simulator's default sensor sees. The noise depends on `seed` and `time_s`."""
    rate_rad_s = np.radians(np.asarray(rate_deg_s, float))
    require(rate_rad_s.shape == (3,), "rate_deg_s must have three values")
    require(
        np.isfinite([ra_deg, dec_deg, roll_deg, time_s, *rate_rad_s]).all(),
        "an argument is NaN or infinite",
    )
    attitude = matrix_from_pointing(ra_deg, dec_deg, roll_deg)
    return Renderer(camera, seed=seed).render(attitude, rate_rad_s, time_s)
