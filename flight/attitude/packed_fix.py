"""A fix as the kernel hands it over: one flat array, whose parts are unpacked only if asked for.

Making every part at once would take longer than the fit itself.
"""

import math
from typing import Any

import numpy as np

from flight.attitude.lens import camera_of
from flight.attitude.projection import RATE
from flight.geometry.camera_model import CameraModel
from flight.solution import Fix

# Where each part starts. The numbers are residual_px, log10_false_match and repeating_share.
ATTITUDE, COVARIANCE, NUMBERS, SHEAR, VALUES = 0, 9, 18, 21, 25
MATCHES, MATCH_SIZE = VALUES + RATE, 5  # the spot's index, the star's number, and its direction


class PackedFix(Fix):
    __slots__ = ("_packed", "_stated")
    _packed: bytes
    _stated: CameraModel

    def _part(self, start: int, end: int | None) -> np.ndarray:
        return np.frombuffer(self._packed)[start:end]

    def __getattr__(self, name: str) -> Any:
        """Reached only for a part that is not yet set."""
        if name in ("icrs_from_camera", "covariance_rad2"):
            matrices = self._part(ATTITUDE, NUMBERS).reshape(2, 3, 3).copy()
            self.icrs_from_camera, self.covariance_rad2 = matrices[0], matrices[1]
        elif name == "camera":
            self.camera = camera_of(self._stated, self._part(VALUES, MATCHES))
        elif name in ("log10_false_match", "repeating_share", "shear_rate"):
            numbers = self._part(NUMBERS + 1, VALUES).tolist()
            self.log10_false_match, self.repeating_share, *shear = numbers
            self.shear_rate = tuple(shear) if shear[-1] < math.inf else None
        elif name in ("spot_indices", "hip", "stars_icrs"):
            matches = self._part(MATCHES, None).reshape(-1, MATCH_SIZE)
            self.spot_indices, self.hip = matches[:, 0].astype(int), matches[:, 1].astype(int)
            self.stars_icrs = matches[:, 2:].copy()
        else:
            raise AttributeError(name)
        return getattr(self, name)


def fix_of(packed: "memoryview[float]", stated: CameraModel) -> Fix:
    fix = object.__new__(PackedFix)
    fix._packed, fix._stated, fix.residual_px = packed.tobytes(), stated, packed[NUMBERS]
    return fix
