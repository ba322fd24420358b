"""What each stage of the tracker reports: spots, a fix, an estimate and the solution."""

import functools
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import pointing_from_matrix, quaternion_from_matrix

MAX_CENTROIDS = 2000
_UNKNOWN = np.zeros(MAX_CENTROIDS)
_UNKNOWN.flags.writeable = False
_ROUND = np.empty((0, 3))

SpotColumns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]
"""xy_px, flux, width_px, trails and noise, as in Spots. Round spots have no trails."""

# The enums' numbers go on the wire: add to them, and never renumber.


class Mode(IntEnum):
    """Where the attitude came from. Only LOST_IN_SPACE and TRACKING are valid attitudes."""

    SEARCHING = 0  # no attitude
    LOST_IN_SPACE = 1  # identified with no prior
    TRACKING = 2  # identified from the prediction
    COASTING = 3  # not identified; the attitude is only a prediction
    STANDBY = 4


class Reason(IntEnum):
    """Why a frame is unsolved."""

    NONE = 0
    TOO_FEW_STARS = 1
    OVEREXPOSED = 2
    NO_MATCH = 3
    BAD_FRAME = 4  # damaged, or not the configured size
    NO_FRAME = 5  # the camera gave nothing
    STANDBY = 6
    MIRRORED = 7  # found on the desktop only
    WRONG_FIELD = 8  # found on the desktop only
    TWO_SKIES = 9  # torn, wrapped, short of lines, or knocked during the exposure
    REPEATED_FRAME = 10  # the same pixels as a recent frame


class RateSource(IntEnum):
    NONE = 0
    LSTM = 1
    KALMAN = 2  # chosen in the configuration
    KALMAN_FALLBACK = 3  # the model is missing, or its output was unreasonable
    FINITE_DIFFERENCE = 4


class LensPart(IntFlag):
    NONE = 0
    FOCAL_LENGTH = 1
    PRINCIPAL_POINT = 2
    DISTORTION = 4
    TILT = 8  # with the stretch that a tilted screen brings


@dataclass(eq=False)
class Spots:
    """The star-like spots of a frame, and the levels that they stand on.

    The sure spots come first, brightest first, and then the doubtful ones.
    """

    xy_px: np.ndarray  # (n, 2)
    flux: np.ndarray  # (n,) counts above the background
    peak: np.ndarray  # (n,) brightest pixel above the background; zero for a centroid list
    width_px: np.ndarray  # (n,) Gaussian sigma of the spot; zero for a centroid list
    background: float = 0.0  # counts, the frame's median
    noise: float = 0.0  # counts, one pixel's sigma
    saturated_share: float = 0.0  # of the frame's area
    smear_px: float = 0.0  # how far the bright spots are drawn out, as a sigma
    # (n, 3), or None if they are round: a vector s along each, such that its error r becomes
    # round as r - s (s · r); and its width over its length.
    trails: np.ndarray | None = None
    # (k, 5) for the brightest few: x, y, and the second moments xx, xy and yy. NaN if unmeasured.
    shapes: np.ndarray | None = None
    exposure_s: float = 0.0  # zero if unknown

    @classmethod
    def from_centroids(cls, xy_px: np.ndarray, flux: np.ndarray) -> "Spots":
        """From a list in any order, of which the brightest `MAX_CENTROIDS` are kept."""
        order = np.argsort(-flux, kind="stable")[:MAX_CENTROIDS]
        return cls.of_points(xy_px[order], flux[order])

    @classmethod
    def of_points(cls, xy_px: np.ndarray, flux: np.ndarray) -> "Spots":
        """From a list that has the brightest first."""
        return cls(xy_px, flux, _UNKNOWN[: len(flux)], _UNKNOWN[: len(flux)])

    @functools.cached_property
    def columns(self) -> SpotColumns:
        """As the kernels take them, which check neither types nor shapes."""
        xy_px, flux, width_px, trails = (
            np.ascontiguousarray(_ROUND if column is None else column, float)
            for column in (self.xy_px, self.flux, self.width_px, self.trails)
        )
        if xy_px.shape != (len(flux), 2) or not flux.shape == width_px.shape == (len(flux),):
            raise ValueError("the spots' columns differ in shape")
        return xy_px, flux, width_px, trails, self.noise

    def __len__(self) -> int:
        return len(self.flux)


@dataclass(slots=True, eq=False)
class Fix:
    """An attitude measured from one frame's identified stars, and the evidence for it."""

    icrs_from_camera: np.ndarray  # (3, 3)
    covariance_rad2: np.ndarray  # (3, 3), of a small turn in camera axes
    camera: CameraModel  # with the fitted lens
    spot_indices: np.ndarray  # (m,) into the frame's spots
    hip: np.ndarray  # (m,) Hipparcos number of each matched spot
    stars_icrs: np.ndarray  # (m, 3) catalogue direction of each
    residual_px: float  # RMS on one axis
    log10_false_match: float  # bound on the chance that luck alone gave this match
    repeating_share: float = 0.0  # of the covariance: errors that the next frame will have too
    # From a rolling shutter alone: the rate about x and y in rad/s, and then their variances.
    shear_rate: tuple[float, float, float, float] | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The rate estimator's state at one time. A part that it does not know is None."""

    icrs_from_camera: np.ndarray | None = None  # filtered, or predicted
    covariance_rad2: np.ndarray | None = None  # (3, 3) of that attitude, in camera axes
    rate_rad_s: np.ndarray | None = None  # (3,) the camera relative to ICRS, in camera axes
    source: RateSource = RateSource.NONE
    rate_covariance_rad2_s2: np.ndarray | None = None  # (3, 3), given with every rate


@dataclass(frozen=True, eq=False)
class LearnedLens:
    """The lens as all the frames so far show it."""

    camera: CameraModel
    frames: int = 0  # that it has learned from
    moved: LensPart = LensPart.NONE  # from a stored calibration, beyond doubt and enough to matter
    focal_sigma_px: float = 0.0
    principal_sigma_px: tuple[float, float] = (0.0, 0.0)
    k1_sigma: float = 0.0
    k2_sigma: float = 0.0
    tilt_sigma: tuple[float, float] = (0.0, 0.0)
    corner_sigma_px: float = 0.0  # of a star's place in the least known corner, from all of these


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer for one frame. Trust the attitude only when `solved`."""

    time_s: float
    mode: Mode
    reason: Reason
    estimate: Estimate = Estimate()
    spots: Spots | None = None
    fix: Fix | None = None
    extract_ms: float = 0.0
    solve_ms: float = 0.0
    advice: str = ""  # when unsolved: what to try, in words

    @property
    def solved(self) -> bool:
        return self.fix is not None

    @property
    def stars(self) -> int:
        return 0 if self.spots is None else len(self.spots)

    @property
    def matched(self) -> int:
        return 0 if self.fix is None else len(self.fix.hip)

    @property
    def quaternion(self) -> np.ndarray | None:
        """[x, y, z, w] of `icrs_from_camera`; also given while coasting."""
        attitude = self.estimate.icrs_from_camera
        return None if attitude is None else quaternion_from_matrix(attitude)

    @property
    def pointing_deg(self) -> tuple[float, float, float] | None:
        """(ra, dec, roll); also given while coasting."""
        attitude = self.estimate.icrs_from_camera
        return None if attitude is None else pointing_from_matrix(attitude)

    @property
    def rate_deg_s(self) -> np.ndarray | None:
        rate_rad_s = self.estimate.rate_rad_s
        return None if rate_rad_s is None else np.degrees(rate_rad_s)

    @property
    def rate_sigma_deg_s(self) -> np.ndarray | None:
        """One sigma of `rate_deg_s`, on each camera axis."""
        covariance = self.estimate.rate_covariance_rad2_s2
        return None if covariance is None else np.degrees(np.sqrt(covariance.diagonal()))
