import numpy as np
import pytest

from flight.frame import Frame
from flight.geometry.camera_model import CameraModel
from flight.link import packets
from flight.link.decoder import Decoder
from flight.link.encoder import Encoder
from flight.link.reports import solution_fields, star_list_fields
from flight.solution import Estimate, Fix, Mode, RateSource, Reason, Solution, Spots

Rotation = pytest.importorskip("scipy.spatial.transform").Rotation
ATTITUDE = Rotation.from_euler("zyx", [200, -35, 70], degrees=True)
COVARIANCE = np.diag(np.radians(np.array([1, 2, 9]) / 3600) ** 2)
ESTIMATE = Estimate(ATTITUDE.as_matrix(), COVARIANCE, np.radians([1, -2, 0.5]), RateSource.LSTM)
CAMERA = CameraModel.from_fov(640, 480, 12)
FIX = Fix(np.eye(3), COVARIANCE, CAMERA, np.array([2, 70]), np.array([11, 12]), np.eye(3), 0.1, -20)


def on_the_wire(solution, body_from_camera=None):
    mounting = np.eye(3) if body_from_camera is None else body_from_camera
    wire = Encoder().telemetry(packets.SOLUTION, 1.0, **solution_fields(solution, 7, mounting))
    return Decoder().feed(wire)[0]


def test_body_axes_with_an_asymmetric_mounting():
    body_from_camera = Rotation.from_euler("xyz", [25, -70, 130], degrees=True)
    solution = Solution(1.0, Mode.TRACKING, Reason.NONE, ESTIMATE, fix=FIX)
    packet = on_the_wire(solution, body_from_camera.as_matrix())
    assert packet["valid"]
    assert packet["sigma_arcsec"] == pytest.approx((1, 2, 9))
    assert packet["quaternion"] == pytest.approx(ATTITUDE.as_quat(canonical=True))
    icrs_from_body = Rotation.from_quat(packet["body_quaternion"])
    for camera_axis in np.eye(3):  # each points at the same star, whichever frame it is given in
        in_icrs = icrs_from_body.apply(body_from_camera.apply(camera_axis))
        assert in_icrs == pytest.approx(ATTITUDE.apply(camera_axis))
    spin_icrs = icrs_from_body.apply(np.array(packet["body_rate_deg_s"]))
    assert spin_icrs == pytest.approx(ATTITUDE.apply([1, -2, 0.5]), abs=1e-6)


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("fix", [None, FIX])
def test_only_a_solved_frame_is_valid(mode, fix):
    packet = on_the_wire(Solution(1.0, mode, Reason.NONE, ESTIMATE, fix=fix))
    assert packet["valid"] == (fix is FIX and mode in (Mode.LOST_IN_SPACE, Mode.TRACKING))


@pytest.mark.parametrize("broken", [None, np.full((3, 3), np.nan)])
def test_a_missing_or_broken_attitude_is_zeros_and_never_valid(broken):
    estimate = Estimate(broken, None, np.full(3, np.inf), RateSource.LSTM)
    packet = on_the_wire(Solution(1.0, Mode.TRACKING, Reason.NONE, estimate, fix=FIX))
    assert not packet["valid"]
    assert packet["quaternion"] == packet["body_quaternion"] == (0, 0, 0, 0)
    assert (packet["rate_source"], packet["rate_deg_s"]) == (RateSource.NONE, (0, 0, 0))


@pytest.mark.parametrize(("count", "fix", "hip"), [(0, None, ()), (100, FIX, (0, 0, 11, 0))])
def test_a_star_list_holds_the_brightest_spots_and_their_names(count, fix, hip):
    rank = np.arange(count, dtype=float)
    spots = Spots(np.c_[rank + 0.25, rank + 0.5], 900 - rank, 200 - rank, rank * 0 + 1.5)
    solution = Solution(1.0, Mode.SEARCHING, Reason.NO_MATCH, spots=spots, fix=fix)
    fields = star_list_fields(solution, 3, Frame(np.zeros((480, 640), np.uint8)))
    (packet,) = Decoder().feed(Encoder().telemetry(packets.STAR_LIST, 1.0, **fields))
    assert (packet["width_px"], packet["height_px"]) == (640, 480)
    assert packet["y_px"] == tuple(rank[:64] + 0.5)
    assert packet["hip"][:4] == hip
