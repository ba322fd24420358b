"""Rotations as 3x3 matrices named `target_from_source`, and their other forms.

Quaternions are [x, y, z, w] with w >= 0. See docs/conventions.md.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

ARCSEC_PER_RAD = 180 * 3600 / math.pi


def _matrix_from_unit(x: float, y: float, z: float, w: float) -> np.ndarray:
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def matrix_from_quaternion(quaternion: ArrayLike) -> np.ndarray:
    q = np.asarray(quaternion, float)
    return _matrix_from_unit(*(q / math.sqrt(q @ q)).tolist())


def _scaled_quaternion(matrix: np.ndarray) -> tuple[float, float, float, float]:
    """Of any length and sign."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.tolist()
    # Each row is the quaternion times four of one component; the largest is best conditioned.
    sizes = 1 + xx - yy - zz, 1 - xx + yy - zz, 1 - xx - yy + zz, 1 + xx + yy + zz
    rows = (
        (sizes[0], xy + yx, xz + zx, zy - yz),
        (xy + yx, sizes[1], yz + zy, xz - zx),
        (xz + zx, yz + zy, sizes[2], yx - xy),
        (zy - yz, xz - zx, yx - xy, sizes[3]),
    )
    return rows[sizes.index(max(sizes))]


def quaternion_from_matrix(matrix: np.ndarray) -> np.ndarray:
    scaled = _scaled_quaternion(matrix)
    return np.array(scaled) / math.copysign(math.hypot(*scaled), scaled[3])


def matrix_from_rotvec(rotvec_rad: ArrayLike) -> np.ndarray:
    """A right-handed turn about the vector, by its length."""
    x, y, z = np.asarray(rotvec_rad, float).tolist()
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return _matrix_from_unit(x * scale, y * scale, z * scale, math.cos(angle / 2))


def rotvec_from_matrix(matrix: np.ndarray) -> np.ndarray:
    x, y, z, w = _scaled_quaternion(matrix)
    length = math.hypot(x, y, z)
    scale = math.copysign(2 * math.atan2(length, abs(w)) / length, w) if length else 0.0
    return np.array((x * scale, y * scale, z * scale))


def attitude_error_rad(
    icrs_from_camera: np.ndarray, true_icrs_from_camera: np.ndarray
) -> np.ndarray:
    """The turn from the true attitude to this one, in camera axes: x, y across and z about."""
    return rotvec_from_matrix(true_icrs_from_camera.T @ icrs_from_camera)


def unit_from_radec(ra_deg: ArrayLike, dec_deg: ArrayLike) -> np.ndarray:
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def radec_from_unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(ra_deg, dec_deg) of (..., 3) vectors."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def _north_and_east(ra_deg: float, dec_deg: float) -> tuple[np.ndarray, np.ndarray]:
    ra, dec = math.radians(ra_deg), math.radians(dec_deg)
    north = (-math.sin(dec) * math.cos(ra), -math.sin(dec) * math.sin(ra), math.cos(dec))
    return np.array(north), np.array((-math.sin(ra), math.cos(ra), 0.0))


def matrix_from_pointing(ra_deg: float, dec_deg: float, roll_deg: float) -> np.ndarray:
    """`icrs_from_camera` for a boresight, and image up at `roll_deg` from north through east."""
    north, east = _north_and_east(ra_deg, dec_deg)
    cos_roll, sin_roll = math.cos(math.radians(roll_deg)), math.sin(math.radians(roll_deg))
    right, down = sin_roll * north - cos_roll * east, -cos_roll * north - sin_roll * east
    return np.column_stack([right, down, unit_from_radec(ra_deg, dec_deg)])


def pointing_from_matrix(icrs_from_camera: np.ndarray) -> tuple[float, float, float]:
    """(ra_deg, dec_deg, roll_deg)."""
    ra_deg, dec_deg = map(float, radec_from_unit(icrs_from_camera[:, 2]))
    north, east = _north_and_east(ra_deg, dec_deg)
    up = -icrs_from_camera[:, 1]
    return ra_deg, dec_deg, math.degrees(math.atan2(up @ east, up @ north)) % 360
