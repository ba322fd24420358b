import numpy as np
import pytest

from flight.geometry.rotations import ARCSEC_PER_RAD, unit_from_radec
from ground.catalogue.names import star_name, star_names
from ground.catalogue.stars import load_catalogue

# J2000 positions from the IAU Catalog of Star Names (CC BY).
IAU_POSITIONS_DEG = {
    "Sirius": (101.287155, -16.716116),
    "Arcturus": (213.915300, 19.182409),
    "Vega": (279.234735, 38.783689),
    "Polaris": (37.954561, 89.264109),
    "Acrux": (186.649563, -63.099093),
    "Schedar": (10.126838, 56.537331),
    "Alcor": (201.306403, 54.987954),
    "Bharani": (42.495972, 27.260507),
    "Deneb Algedi": (326.760184, -16.127287),
}


@pytest.mark.parametrize(("name", "radec_deg"), IAU_POSITIONS_DEG.items())
def test_the_star_at_the_iaus_position_has_its_name(name, radec_deg):
    catalogue = load_catalogue(2000.0)
    distances_rad = np.linalg.norm(catalogue.directions_icrs - unit_from_radec(*radec_deg), axis=1)
    assert distances_rad.min() * ARCSEC_PER_RAD < 1
    assert star_name(catalogue.hip[distances_rad.argmin()]) == name


def test_each_name_belongs_to_one_bright_star_of_the_catalogue():
    catalogue, names = load_catalogue(), star_names()
    assert len(set(names.values())) == len(names) > 300
    assert set(names) <= set(catalogue.hip[catalogue.magnitude <= 6].tolist())
    assert all(map(star_name, catalogue.hip[:30]))
    assert star_name(1) is None
