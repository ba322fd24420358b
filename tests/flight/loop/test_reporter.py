import math
from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest

from flight.config.camera import CameraSettings
from flight.config.settings import Config
from flight.geometry.camera_model import CameraModel
from flight.link import packets
from flight.link.codes import Event, Status
from flight.link.decoder import Decoder
from flight.link.encoder import Encoder
from flight.link.reports import event_report, lens_from_fields
from flight.loop.events import describe
from flight.loop.reporter import Reporter
from flight.solution import Estimate, LearnedLens, LensPart, Mode, RateSource, Reason, Solution
from flight.stepper import Step

CAMERA = CameraModel(640, 480, 900.5, (3, -4), 1.25, -0.5, 0.25, True, (0.125, -0.75), 0.5, (1, 2))
LENS = LearnedLens(CAMERA, 77, LensPart(0), 0.5, (1.5, 2.5), 0.25, 0.75, (0.125, 0.375))
# 120° about (1, 1, 1): the camera's x, y and z lie along the body's y, z and x.
CONFIG = Config(CameraSettings(fov_deg=15, mounting_quaternion=(0.5, 0.5, 0.5, 0.5)))


class Ground:
    def __init__(self):
        self.tracker = SimpleNamespace(lens=LENS)
        self.body_from_camera = CONFIG.camera.body_from_camera
        self._reporter = Reporter(self)

    def hear(self, time_s=0.0, reason=Reason.NO_MATCH, estimate=None, **step):
        solution = Solution(time_s, Mode.SEARCHING, reason, estimate or Estimate())
        reports = self._reporter.reports(Step(3, time_s, None, **step), solution, star_list=True)
        wire = b"".join(Encoder().telemetry(kind, time_s, **values) for kind, values in reports)
        return {packet.kind: packet for packet in Decoder().feed(wire)}


def test_the_rates_sigma_comes_in_both_axes_and_is_nan_without_a_rate():
    covariance = np.diag(np.radians([0.1, 0.2, 0.7]) ** 2)
    estimate = Estimate(None, None, np.zeros(3), RateSource.KALMAN, covariance)
    detail = Ground().hear(estimate=estimate)[packets.SOLUTION_DETAIL]
    assert detail["rate_sigma_deg_s"] == pytest.approx((0.1, 0.2, 0.7))
    assert detail["body_rate_sigma_deg_s"] == pytest.approx((0.7, 0.1, 0.2))
    assert all(map(math.isnan, Ground().hear()[packets.SOLUTION_DETAIL]["rate_sigma_deg_s"]))


@pytest.mark.parametrize("reason", Reason)
def test_the_solution_packet_keeps_to_the_first_releases_reasons(reason):
    heard = Ground().hear(reason=reason)
    assert heard[packets.SOLUTION]["reason"] == (reason if reason <= 8 else 4)
    assert heard[packets.SOLUTION_DETAIL]["exact_reason"] is reason


def test_other_packets_of_the_first_release_keep_to_its_codes():
    in_event_packets = [event for event in Event if event_report(event, "").kind.apid == 102]
    assert in_event_packets == list(range(1, 19))
    assert (max(Mode), max(RateSource), max(Status)) == (4, 4, 2)


@pytest.mark.parametrize("boresight_px", [(1, 2), None])
def test_the_ground_rebuilds_the_whole_lens(boresight_px):
    assert all(getattr(CAMERA, field.name) != field.default for field in fields(CameraModel))
    ground = Ground()
    camera = replace(CAMERA, boresight_offset_px=boresight_px)
    ground.tracker.lens = lens = replace(LENS, camera=camera, moved=LensPart.TILT)
    assert vars(lens_from_fields(ground.hear()[packets.LENS].fields)) == vars(lens)


def test_the_lens_is_sent_seldom_but_at_once_when_forgotten():
    ground = Ground()
    sent_s = [t for t in range(30) if packets.LENS in ground.hear(t, forget_lens=t == 13)]
    assert sent_s == [0, 10, 13, 23]


def test_each_part_that_moves_is_named_once():
    ground, both = Ground(), LensPart.FOCAL_LENGTH | LensPart.PRINCIPAL_POINT
    texts = []
    for moved in (LensPart(0), LensPart.TILT, LensPart.TILT, LensPart.TILT | both, both):
        ground.tracker.lens = replace(LENS, moved=moved)
        notice = ground.hear().get(packets.NOTICE)
        texts.append(notice and notice["event"] is Event.LENS_MOVED and notice["text"])
    named = [text and text.split(":")[0] for text in texts]
    assert named == [None, "tilt", None, "focal length, principal point", None]


def test_a_coasting_attitude_is_described_as_unsolved():
    coasting = Solution(0.0, Mode.COASTING, Reason.TOO_FEW_STARS, Estimate(np.eye(3), np.eye(3)))
    assert describe(coasting) == "unsolved: too few stars, 0/0 stars"
