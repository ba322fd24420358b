"""A fix as a FITS world coordinate system: the TAN projection, with SIP for lens distortion."""

import math

import numpy as np

from flight.files.fits import BLOCK_BYTES, CARD_BYTES
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import matrix_from_pointing, pointing_from_matrix

_SIP_RADIAL_TERMS = 4  # r² to r⁸ times a coordinate: order 9, the most that SIP allows
_FIT_SAMPLES = 200

Cards = dict[str, bool | int | float | str]


def wcs_file(
    icrs_from_camera: np.ndarray, camera: CameraModel, *, bottom_up: bool = False
) -> bytes:
    """A FITS file with a header and no data. `bottom_up`: the image's first row is its lowest."""
    ra_deg, dec_deg, _ = pointing_from_matrix(icrs_from_camera)
    west, south, _ = matrix_from_pointing(ra_deg, dec_deg, 0.0).T
    centre_x, centre_y = camera.principal_point_px
    focal_xy_px = np.array(camera.focal_xy_px)
    if bottom_up:
        centre_y, focal_xy_px[1] = camera.height_px - 1 - centre_y, -focal_xy_px[1]
    sky_deg_per_px = np.degrees(-np.array([west, south]) @ icrs_from_camera[:, :2] / focal_xy_px)
    distorted = bool(camera.k1 or camera.k2)
    cards: Cards = {
        "SIMPLE": True,
        "BITPIX": 8,
        "NAXIS": 0,
        "WCSAXES": 2,
        "CTYPE1": "RA---TAN" + "-SIP" * distorted,
        "CTYPE2": "DEC--TAN" + "-SIP" * distorted,
        "CUNIT1": "deg",
        "CUNIT2": "deg",
        "RADESYS": "ICRS",
        "CRVAL1": ra_deg,
        "CRVAL2": dec_deg,
        "LONPOLE": 180.0,  # the default is 0 when the boresight is exactly on the north pole
        "CRPIX1": centre_x + 1.0,  # FITS counts pixels from 1
        "CRPIX2": centre_y + 1.0,
        **{f"CD{i + 1}_{j + 1}": float(value) for (i, j), value in np.ndenumerate(sky_deg_per_px)},
        "IMAGEW": camera.width_px,
        "IMAGEH": camera.height_px,
    }
    if distorted:
        cards |= _sip_cards("A", "B", _undistortion_terms(camera), camera)
        cards |= _sip_cards("AP", "BP", [camera.k1, camera.k2], camera)
    lines = [*(_card(key, value) for key, value in cards.items()), "END"]
    header = "".join(line.ljust(CARD_BYTES) for line in lines)
    return (header + " " * (-len(header) % BLOCK_BYTES)).encode("ascii")


def _undistortion_terms(camera: CameraModel) -> list[float]:
    """c, such that the true radius is d (1 + c₁d² + c₂d⁴ + …) for a distorted radius d."""
    # Crowding the samples at the corner evens out the error, as Chebyshev nodes do.
    radius = math.tan(camera.corner_angle_rad) * np.sin(np.linspace(0, math.pi / 2, _FIT_SAMPLES))
    distorted = radius * (1 + camera.k1 * radius**2 + camera.k2 * radius**4)
    powers = 2 * np.arange(1, _SIP_RADIAL_TERMS + 1) + 1
    design = (distorted[:, None] / distorted[-1]) ** powers
    terms = np.linalg.lstsq(design, radius - distorted, rcond=None)[0]
    return (terms / distorted[-1] ** powers).tolist()


def _sip_cards(x_name: str, y_name: str, terms: list[float], camera: CameraModel) -> Cards:
    """(u, v) times the sum of terms[n - 1] r²ⁿ, spelt out in powers of u and v."""
    focal_x, focal_y = camera.focal_xy_px
    cards: Cards = {f"{name}_ORDER": 2 * len(terms) + 1 for name in (x_name, y_name)}
    for n, term in enumerate(terms, 1):
        for i in range(n + 1):
            p, q = 2 * i, 2 * (n - i)
            value = float(term * math.comb(n, i) / focal_x**p / focal_y**q)
            cards[f"{x_name}_{p + 1}_{q}"] = cards[f"{y_name}_{p}_{q + 1}"] = value
    return cards


def _card(key: str, value: bool | int | float | str) -> str:
    if isinstance(value, str):
        return f"{key:8}= '{value:8}'"
    if isinstance(value, bool):
        return f"{key:8}= {'T' if value else 'F':>20}"
    return f"{key:8}= {value:20}" if isinstance(value, int) else f"{key:8}= {value:20.13E}"
