"""All the memory that the precise fit uses, laid out once."""

import numpy as np

from flight.attitude.packed_fix import MATCH_SIZE, MATCHES
from flight.attitude.projection import UNKNOWNS
from flight.geometry.inverse import invertible
from flight.jit import Struct, array

MAX_PAIRS = 256  # and spots looked at
MAX_DEEP_STARS = 4096  # in view
_ROW = MAX_PAIRS + 20  # rows a whole page apart would crowd each other out of the cache


class Sensor(Struct):
    """The camera's fixed facts."""

    boresight_px: np.ndarray = array("f8", 2)
    size_px: np.ndarray = array("f8", 2)
    handedness: float  # -1 if mirrored
    line_time_s: float
    velocity_over_c: np.ndarray = array("f8", 1, 3)


class Prior(Struct):
    """What is believed of the unknowns before the frame. The turn has no prior."""

    mean: np.ndarray = array("f8", UNKNOWNS)
    information: np.ndarray = array("f8", UNKNOWNS, UNKNOWNS)
    wide_variance: np.ndarray = array("f8", UNKNOWNS)  # added where the frame contradicts the rest
    widened: np.ndarray = array("u1", UNKNOWNS)


class Points(Struct):
    """Places in the frame, in the form that is quickest to search."""

    count: int
    x_px: np.ndarray = array("f4", MAX_PAIRS)
    y_px: np.ndarray = array("f4", MAX_PAIRS)


class Pairs(Struct):
    """Each is a spot and its star, and has two coordinates."""

    count: int
    spot: np.ndarray = array("i8", MAX_PAIRS)
    hip: np.ndarray = array("i8", MAX_PAIRS)
    star_icrs: np.ndarray = array("f8", MAX_PAIRS, 3)
    xy_px: np.ndarray = array("f8", MAX_PAIRS, 2)
    squeeze: np.ndarray = array("f8", MAX_PAIRS, 2)  # see Spots.trails
    light_px2: np.ndarray = array("f8", MAX_PAIRS)  # the nominal variance from the spot's faintness
    residual_px: np.ndarray = array("f8", 2, _ROW)
    slopes: np.ndarray = array("f8", UNKNOWNS, 2, _ROW)
    trust: np.ndarray = array("f8", MAX_PAIRS)  # from 1 down to 0 for an outlier
    weight: np.ndarray = array("f8", MAX_PAIRS)  # trust over variance
    fitted_px2: np.ndarray = array("f8", 3, _ROW)  # the covariance of its fitted place: xx, yy, xy
    places: Points


class Noise(Struct):
    """A centroid's variance is floor_px2 + light_factor * light_px2."""

    floor_px2: float
    light_factor: float


class Fit(Struct):
    unknowns: int  # the rate is among them only with a rolling shutter
    camera_from_icrs: np.ndarray = array("f8", 3, 3)
    values: np.ndarray = array("f8", UNKNOWNS)
    covariance: np.ndarray = invertible(UNKNOWNS)
    gradient: np.ndarray = array("f8", UNKNOWNS)
    step: np.ndarray = array("f8", UNKNOWNS)
    pivots: np.ndarray = array("f8", UNKNOWNS)
    pull: np.ndarray = array("f8", UNKNOWNS)  # see surprise.py
    pull_covariance: np.ndarray = array("f8", UNKNOWNS, UNKNOWNS)
    scratch: np.ndarray = invertible(UNKNOWNS)
    excess: np.ndarray = array("f8", UNKNOWNS)


class Claims(Struct):
    """Which star of the deep list is nearest to each spot."""

    star: np.ndarray = array("i4", MAX_DEEP_STARS)
    spots: Points
    claimed_by: np.ndarray = array("i8", MAX_PAIRS)  # a star; negative if unclaimed or identified
    claim_px2: np.ndarray = array("f8", MAX_PAIRS)


class Workspace(Struct):
    sensor: Sensor
    prior: Prior  # as given
    belief: Prior  # as widened for this frame
    pairs: Pairs
    noise: Noise
    fit: Fit
    claims: Claims
    inflation: float  # the true covariance over the fit's
    packed_fix: np.ndarray = array("f8", MATCHES + MATCH_SIZE * MAX_PAIRS)
