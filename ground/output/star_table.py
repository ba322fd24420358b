"""The matched stars of a frame, as CSV. The file is also a centroid list that `solve` reads."""

import numpy as np

from flight.geometry.rotations import radec_from_unit
from flight.solution import Fix, Spots
from ground.catalogue.names import star_name
from ground.catalogue.stars import load_catalogue

HEADER = "x,y,flux,hip,name,v_mag,ra_deg,dec_deg,residual_x_px,residual_y_px"


def matched_magnitudes(fix: Fix) -> np.ndarray:
    """V of each matched star; NaN for one that the shipped catalogue does not hold."""
    catalogue = load_catalogue()
    known = catalogue.select(np.isin(catalogue.hip, fix.hip))
    by_hip = dict(zip(known.hip.tolist(), known.magnitude.tolist(), strict=True))
    return np.array([by_hip.get(hip, np.nan) for hip in fix.hip.tolist()])


def star_table(spots: Spots, fix: Fix) -> str:
    """Brightest spot first. A residual is the spot's position minus the star's."""
    xy_px, flux = spots.xy_px[fix.spot_indices], spots.flux[fix.spot_indices]
    residual_px = xy_px - fix.camera.pixels_from_rays(fix.stars_icrs @ fix.icrs_from_camera)
    ra_deg, dec_deg = radec_from_unit(fix.stars_icrs)
    magnitude = matched_magnitudes(fix)
    rows = (
        f"{xy_px[i, 0]:.4f},{xy_px[i, 1]:.4f},{flux[i]:.6g},"
        f"{fix.hip[i]},{star_name(fix.hip[i]) or ''},{magnitude[i]:.2f},"
        f"{ra_deg[i]:.6f},{dec_deg[i]:.6f},{residual_px[i, 0]:.3f},{residual_px[i, 1]:.3f}"
        for i in np.argsort(-flux, kind="stable")
    )
    return "\n".join([HEADER, *rows, ""])
