"""tetra3rs, set up for a 15° camera. It comes with the `bench` extra."""

from typing import Any

from flight.config.identify import DEFAULT_EPOCH_YEAR


def tetra3rs_database() -> Any:
    import tetra3rs

    return tetra3rs.SolverDatabase.generate_from_gaia(
        max_fov_deg=16,
        star_max_magnitude=6.5,
        pattern_max_error=0.003,
        epoch_proper_motion_year=DEFAULT_EPOCH_YEAR,
    )
