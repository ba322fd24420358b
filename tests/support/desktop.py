"""The desktop commands run in this process, on skies whose truth is known."""

import json
from typing import NamedTuple

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import attitude_error_rad, matrix_from_quaternion
from spearstar.cli import main

CAMERA = CameraModel.from_fov(800, 600, 15.0)


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self) -> list[dict]:
        return [json.loads(line) for line in self.out.splitlines()]


def run(capfd, *words: object) -> Run:
    status = main(list(map(str, words)))
    return Run(status, *capfd.readouterr())


def error_px(record: dict, icrs_from_camera: np.ndarray) -> float:
    """The most that the attitude's error moves any star."""
    x, y, z = attitude_error_rad(matrix_from_quaternion(record["quaternion"]), icrs_from_camera)
    return (
        np.hypot(x, y) * CAMERA.focal_px + abs(z) * np.hypot(CAMERA.width_px, CAMERA.height_px) / 2
    )
