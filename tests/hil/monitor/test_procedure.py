"""Calibration, through a virtual camera whose settings it is not told."""

from pathlib import Path

import numpy as np
import pytest

from flight.errors import InputError
from flight.geometry.camera_model import CameraModel
from hil.monitor.calibration import Calibration
from hil.monitor.diagnosis import UnusableBenchError, diagnose
from hil.monitor.dots import Dots
from hil.monitor.procedure import calibrate, confirm
from hil.monitor.virtual_camera import VirtualBench
from tests.support.optical_bench import OpticalBench

CAMERA = CameraModel.from_fov(480, 360, 20)
FIXTURE = Path(__file__).parents[1] / "data/calibration-v1.toml"


def bench_with(**settings):
    return OpticalBench(
        VirtualBench(**{"screen_px": (800, 450), "field_share": 0.8} | settings), CAMERA
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"gamma": 2.6, "latency_s": 0.08},
        {"gamma": 1.8, "latency_s": 0.0, "mirrored": True, "roll_deg": 140, "field_share": 0.55},
        {"gamma": 2.2, "latency_s": 0.25, "tilt_deg": -20, "distortion": 0.06, "glow": 0.05},
    ],
)
def test_it_recovers_geometry_gamma_and_latency(settings):
    bench = bench_with(**settings)
    bench.hot_pixels = [(100, 50), (241, 180), (400, 300)]
    calibration = calibrate(bench)
    assert diagnose(calibration) == []
    assert calibration.gamma == pytest.approx(settings["gamma"], abs=0.1)
    assert calibration.latency_s == pytest.approx(settings["latency_s"], abs=0.002)
    assert calibration.mapping.mirrored == settings.get("mirrored", False)
    wanted_px = np.array([[12.3, 14.1], [466.6, 20.2], [200.5, 150.5], [30.9, 345.4]])
    seen_px = bench.look(Dots(calibration.mapping.screen_from_camera(wanted_px))).xy_px
    assert np.linalg.norm(wanted_px[:, None] - seen_px, axis=2).min(axis=1).max() < 0.1


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"field_share": 1.3}, ["field-not-filled"]),
        ({"blur_px": 3.5}, ["out-of-focus"]),
        ({"brightness": 10}, ["too-bright"]),
        ({"brightness": 0.08}, ["too-dim"]),
        (
            {"field_share": 1.3, "blur_px": 3.2, "brightness": 3},
            ["field-not-filled", "out-of-focus"],
        ),
    ],
)
def test_it_names_what_is_wrong_and_nothing_else(settings, names):
    assert [problem.name for problem in diagnose(calibrate(bench_with(**settings)))] == names


@pytest.mark.parametrize(
    ("settings", "name"), [({"brightness": 0}, "not-seen"), ({"brightness": 500}, "too-bright")]
)
def test_it_gives_no_mapping_for_a_screen_that_it_cannot_make_out(settings, name):
    with pytest.raises(UnusableBenchError) as caught:
        calibrate(bench_with(**settings))
    assert caught.value.problem.name == name


def test_a_saved_calibration_holds_until_the_camera_moves(tmp_path):
    made = calibrate(bench_with())
    (tmp_path / "saved.toml").write_text(made.as_toml())
    saved = Calibration.load(tmp_path / "saved.toml")
    assert saved == made
    confirm(bench_with(), saved)
    for change in ({"roll_deg": 2.5}, {"screen_px": (800, 600)}):
        with pytest.raises(UnusableBenchError, match="monitor` again"):
            confirm(bench_with(**change), saved)


def test_version_1_opens_and_another_is_refused(tmp_path):
    assert Calibration.load(FIXTURE).mapping.screen_px_per_camera_px == pytest.approx(
        0.93, abs=0.01
    )
    (tmp_path / "new.toml").write_text(FIXTURE.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="version 2 is unknown"):
        Calibration.load(tmp_path / "new.toml")
