"""The fixed background of the all-sky map."""

from typing import Any

import numpy as np

from flight.geometry.rotations import matrix_from_pointing, radec_from_unit
from ground.catalogue.names import star_name
from ground.catalogue.stars import load_catalogue

FAINTEST_DRAWN = 5.0  # about 1,600 stars: the constellations show, and do not drown
FAINTEST_NAMED = 1.7
_GALACTIC_POLE_DEG = (192.859, 27.128)
_ECLIPTIC_POLE_DEG = (270.0, 66.561)


def sky_background() -> dict[str, Any]:
    catalogue = load_catalogue()
    stars = catalogue.select(catalogue.magnitude <= FAINTEST_DRAWN)
    places_deg = radec_pairs_deg(stars.directions_icrs)
    named = np.flatnonzero(stars.magnitude <= FAINTEST_NAMED)
    # The fainter of a pair, such as α Centauri's, would put a second name on one dot.
    _, firsts = np.unique(places_deg[named].round(), axis=0, return_index=True)
    named = named[np.sort(firsts)]
    return {
        "stars": np.column_stack([places_deg, stars.magnitude]),
        "names": [(*places_deg[i], name) for i in named if (name := star_name(int(stars.hip[i])))],
        "galactic_equator": _great_circle(*_GALACTIC_POLE_DEG),
        "ecliptic": _great_circle(*_ECLIPTIC_POLE_DEG),
    }


def radec_pairs_deg(directions_icrs: np.ndarray) -> np.ndarray:
    """(n, 3) to (n, 2), no finer than a map can show."""
    return np.column_stack(radec_from_unit(directions_icrs)).round(2)


def _great_circle(pole_ra_deg: float, pole_dec_deg: float) -> np.ndarray:
    angles_rad = np.radians(np.arange(361))
    circle = np.column_stack([np.cos(angles_rad), np.sin(angles_rad), np.zeros_like(angles_rad)])
    return radec_pairs_deg(circle @ matrix_from_pointing(pole_ra_deg, pole_dec_deg, 0.0).T)
