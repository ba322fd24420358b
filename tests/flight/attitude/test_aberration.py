import erfa
import numpy as np

from flight.attitude.aberration import apparent_directions
from tests.support.skies import attitudes


def test_apparent_directions_are_erfas_to_a_twentieth_of_an_arcsecond():
    stars = attitudes(50)[:, 0]
    for unix_time_s in np.linspace(1.0e9, 3.5e9, 37):
        heliocentric, barycentric = erfa.epv00(2440587.5, (unix_time_s + 69) / 86400)
        velocity = barycentric["v"] / erfa.DC
        expected = erfa.ab(
            stars, velocity, np.linalg.norm(heliocentric["p"]), np.sqrt(1 - velocity @ velocity)
        )
        assert np.linalg.norm(expected - stars, axis=1).max() * erfa.DR2AS > 19
        assert (
            np.linalg.norm(apparent_directions(stars, unix_time_s) - expected, axis=1).max()
            * erfa.DR2AS
            < 0.05
        )
