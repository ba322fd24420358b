"""Dark frames, from the camera with its lens covered or from files, into a hot-pixel map."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
from tqdm import tqdm

from flight.cameras.camera import Capture
from flight.cameras.exposure import longest_exposure_s
from flight.cameras.hot_pixels import HotPixelMap, find_hot_pixels
from flight.cameras.sources import open_camera
from flight.config.reader import require
from flight.config.tracker import Config

_DARK_SHARE = 0.1  # of the range from black to white; dark current stays well below it


def map_hot_pixels(config: Config, source: str, frames: int) -> HotPixelMap:
    """At the longest exposure that flight may use, where most hot pixels show."""
    if config.sensor.auto_exposure:
        sensor = replace(config.sensor, exposure_s=longest_exposure_s(config))
        config = replace(config, sensor=sensor)
    with (
        closing(open_camera(source, config)) as camera,
        tqdm(islice(camera.captures(), frames), "dark frames", frames, disable=None) as captures,
    ):
        return find_hot_pixels(_dark_pixels(iter(captures)), bayer=not camera.is_mono)


def _dark_pixels(captures: Iterator[Capture]) -> Iterator[np.ndarray]:
    for capture in captures:
        frame = capture.frame
        require(frame, f"no dark frame: {capture.cause}")
        assert frame is not None
        if frame.white_level:
            lit = float(frame.pixels.mean()) - capture.black_level
            require(
                lit < _DARK_SHARE * frame.white_level, "the frames are not dark: cover the lens"
            )
        yield frame.pixels
