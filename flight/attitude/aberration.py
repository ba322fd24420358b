"""Annual aberration: Earth's orbital velocity shifts every star by up to 20.5 arcsec.

A spacecraft's own velocity (up to 5 arcsec in low orbit) is left out.
"""

import math

import numpy as np

_J2000_UNIX_S = 946_728_000
_SECONDS_PER_CENTURY = 36525 * 86400
_MEAN_SPEED_OVER_C = 9.9365e-5
_ECCENTRICITY = 0.016709
_OBLIQUITY_RAD = math.radians(23.43928)


def earth_velocity_over_c(unix_time_s: float) -> np.ndarray:
    """In ICRS, from a Keplerian orbit with J2000 mean elements; good to 0.03 arcsec."""
    centuries = (unix_time_s - _J2000_UNIX_S) / _SECONDS_PER_CENTURY
    perihelion = math.radians(102.9377 + 0.3233 * centuries)
    anomaly = math.radians(100.4646 + 35999.3724 * centuries) - perihelion
    centre = _ECCENTRICITY * (2 * math.sin(anomaly) + 1.25 * _ECCENTRICITY * math.sin(2 * anomaly))
    longitude = perihelion + anomaly + centre
    x = -math.sin(longitude) - _ECCENTRICITY * math.sin(perihelion)
    y = math.cos(longitude) + _ECCENTRICITY * math.cos(perihelion)
    ecliptic_y = np.array([0.0, math.cos(_OBLIQUITY_RAD), math.sin(_OBLIQUITY_RAD)])
    return _MEAN_SPEED_OVER_C * (np.array([x, 0.0, 0.0]) + y * ecliptic_y)


def apparent_directions(directions_icrs: np.ndarray, unix_time_s: float) -> np.ndarray:
    """Where (..., 3) catalogue directions appear to an observer who moves with Earth."""
    shifted = directions_icrs + earth_velocity_over_c(unix_time_s)
    return shifted / np.linalg.norm(shifted, axis=-1, keepdims=True)
