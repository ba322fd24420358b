"""What a solution packet says, with the wire's zeros for "none" turned into None."""

import math
from datetime import UTC, datetime

import numpy as np

from flight.geometry.rotations import matrix_from_quaternion
from flight.link.decoder import Packet
from flight.solution import RateSource

_UNIT_TOLERANCE = 1e-6


def attitude(solution: Packet) -> np.ndarray | None:
    """`icrs_from_camera`, measured or coasting. None unless both quaternions are rotations."""
    lengths = (math.hypot(*solution[name]) for name in ("quaternion", "body_quaternion"))
    if all(abs(length - 1) < _UNIT_TOLERANCE for length in lengths):
        return matrix_from_quaternion(solution["quaternion"])
    return None


def is_valid(solution: Packet) -> bool:
    return solution["valid"] and attitude(solution) is not None


def rate_deg_s(solution: Packet) -> np.ndarray | None:
    return None if solution["rate_source"] is RateSource.NONE else np.array(solution["rate_deg_s"])


def utc_text(unix_s: float) -> str:
    """ISO 8601 to the microsecond."""
    return datetime.fromtimestamp(unix_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
