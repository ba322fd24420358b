"""Each verdict of `doctor`, from the facts that should lead to it."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from flight.cameras.camera import Camera, Capture
from flight.config.settings import Config, LoopSettings, RateSettings, SensorSettings
from flight.doctor import checkup, dark, drill, port
from flight.doctor.finding import Finding
from flight.doctor.focus import focus_readings
from flight.errors import InputError
from flight.frame import Frame
from flight.geometry.rotations import matrix_from_rotvec
from flight.link.codes import Event
from flight.solution import Mode
from flight.startup import open_tracker
from tests.support.flying import write_config
from tests.support.pi_hardware import ORION, SIZE_PX, renderer

BLACK = np.full(SIZE_PX[::-1], 256, np.uint16)
STALLED = Capture(0.0, None, Event.CAMERA_STALLED, "no frame came")


class Scripted(Camera):
    def __init__(self, *captures):
        self.left, self.exposures = list(captures), []

    def wait(self, timeout_s):
        if not self.left:
            raise EOFError
        return self.left.pop(0)

    def clock_s(self):
        return 0.0

    def set_exposure(self, exposure_s, gain):
        self.exposures.append(exposure_s)


def shot(pixels=BLACK, time_s=0.0, **more):
    return Capture(time_s, Frame(pixels, time_s, 0.05, 8.0, white_level=4095), **more)


@pytest.fixture
def config(tmp_path):
    return Config.load(write_config(tmp_path))


@pytest.fixture
def examine(monkeypatch):
    def findings(config, *captures):
        monkeypatch.setattr(checkup, "open_camera", lambda *_: Scripted(*captures))
        return {each.subject: each for each in checkup.checkup(config, "mine", None, 9)}

    return findings


def test_a_finding_lines_up_and_cannot_drive_the_terminal():
    assert str(Finding("ok", "port", "a\x1b[2Jb")) == "ok    port       a?[2Jb"
    assert str(Finding("FAIL", "port", "a", "b")) == f"FAIL  port       a\n{' ' * 17}to mend: b"


@pytest.mark.parametrize(
    ("captures", "verdict", "detail"),
    [
        ([], "FAIL", "it gave no frames"),
        ([shot(), STALLED, shot()], "FAIL", "no frame came"),
        ([shot()], "ok", "mine, 500x400, 50.0 ms at a gain of 8.0"),
        ([shot(time_s=t) for t in (7, 7.25, 7.5)], "ok", "500x400, 4.0 FPS, 50.0 ms"),
        ([shot(), shot(time_s=1, skipped=1)], "warn", "some frames lost"),
    ],
)
def test_the_camera(examine, config, captures, verdict, detail):
    finding = examine(config, *captures)["camera"]
    assert (finding.verdict, detail in finding.detail) == (verdict, True)


def test_what_cannot_be_checked_is_skipped_and_a_size_is_assumed(examine):
    found = examine(replace(Config.from_fov(15), rate=RateSettings("kalman")))
    assert (found["model"].verdict, found["port"].verdict, "sky" in found) == (
        "skip",
        "skip",
        False,
    )
    assert found["SPD"].detail.endswith("15.0° over 1024x1024 px")


def test_the_best_frame_speaks_for_the_sky_and_a_bad_map_fails(examine, config, tmp_path):
    (path := tmp_path / "map.toml").write_text("version = 2")
    config = replace(config, sensor=SensorSettings(hot_pixels=path))
    captures = shot(), shot(renderer().render(ORION).pixels, 0.5), shot(time_s=1)
    found = examine(config, *captures)
    assert (found["sky"].verdict, found["hot pixels"].verdict) == ("ok", "FAIL")
    path.write_text("version = 1\nsize_px = [500, 400]\nbayer = false\npixels = [[1, 2], [3, 4]]")
    assert examine(config, *captures)["hot pixels"].detail == "2 are mapped"


def test_the_drawn_sky_has_each_star_at_its_place_with_its_brightness(config):
    tracker = open_tracker(config, *SIZE_PX)
    pixels = drill._drawn_sky(tracker).astype(float)
    assert (np.median(pixels), np.std(pixels[pixels < 315])) == pytest.approx((300, 4), abs=1)
    solution = tracker.step(Frame(pixels.astype(np.uint16), white_level=4095))
    assert solution.matched >= 40 and solution.fix.residual_px < 0.15
    assert solution.pointing_deg == pytest.approx((304, 38, 20), abs=0.005)
    assert solution.spots.flux[solution.fix.spot_indices].min() == pytest.approx(1500, rel=0.3)


@pytest.mark.parametrize(
    ("miss_px", "verdict"),
    [((0, 0.8), "ok"), ((0, 1.2), "FAIL"), ((1.2, 0), "FAIL"), (None, "FAIL")],
)
def test_the_self_test_fails_on_one_frame_a_pixel_out_or_unsolved(config, miss_px, verdict):
    tracker = open_tracker(config, *SIZE_PX)
    step = tracker.step

    def spoilt_once(frame):
        solution = step(frame)
        if frame.time_s == 1 and miss_px:
            turn = matrix_from_rotvec(np.array([*miss_px, 0]) / tracker.camera.focal_px)
            fix = replace(solution.fix, icrs_from_camera=solution.fix.icrs_from_camera @ turn)
            return replace(solution, fix=fix)
        return replace(solution, fix=None) if frame.time_s == 1 else solution

    tracker.step = spoilt_once
    assert next(drill.drill(tracker, config)).verdict == verdict
    assert step(Frame(BLACK, 6.0)).mode is Mode.SEARCHING  # the drawn sky is forgotten


@pytest.mark.parametrize(("period_ms", "verdict"), [(26.0, "ok"), (24.0, "FAIL")])
def test_the_stages_add_up_and_a_frame_may_take_four_fifths_of_its_period(period_ms, verdict):
    solutions = [
        SimpleNamespace(mode=Mode.LOST_IN_SPACE, extract_ms=10.0, solve_ms=5.0),
        SimpleNamespace(mode=Mode.TRACKING, extract_ms=10.0, solve_ms=3.0),
    ]
    stages, load = drill._timings(solutions, [20.0, 18.0], [1.0, 1.0], period_ms)
    assert re.findall(r"[\d.]+", stages.detail) == ["10.00", "5.00", "3.00", "5.00", "1.00"]
    assert (load.verdict, load.detail.startswith("20.0 ms a frame")) == (verdict, True)


def test_the_pi_5s_debug_connector_gets_a_warning(config, monkeypatch):
    monkeypatch.setattr(port, "open_port", lambda *_: SimpleNamespace(close=lambda: None))
    findings = port.check_port("/absent/ttyAMA10", config)
    assert [(each.verdict, "uart0" in each.mend) for each in findings] == [
        ("ok", False),
        ("warn", True),
    ]


def blobs(*widths_and_peaks, sky=1000):
    y, x = np.indices(BLACK.shape)
    pixels = np.random.default_rng(0).normal(sky, 3, BLACK.shape)
    for place, (width_px, peak) in enumerate(widths_and_peaks):
        pixels += peak * np.exp(-((x - 60 - 80 * place) ** 2 + (y - 200) ** 2) / 2 / width_px**2)
    return pixels.clip(0, 4095).astype(np.uint16)


def test_focus_leaves_out_saturated_stars_and_draws_a_bar(config):
    sharp, soft = blobs((1.5, 900), (3, 3200), (3, 3200)), blobs((3, 900))
    camera = Scripted(shot(sharp), shot(soft), STALLED, shot(black_level=256))
    first, second, third, fourth = focus_readings(camera, config)
    assert float(re.search(r"\[#{10}\] (\S+) px", first)[1]) == pytest.approx(1.5, rel=0.2)
    assert re.match(r"\[#{4,6} +\]", second) and "sky 24%, 50.0 ms" in second
    assert third == "no frame: no frame came"
    assert fourth == "no star to measure  0 spots, sky 0%, 50.0 ms: too short"


@pytest.mark.parametrize(
    ("level", "share"), [(51, "20%"), (251, "98%"), (255, "100%"), (256, "50%"), (1023, "100%")]
)
def test_focus_gives_a_file_the_least_depth_that_holds_it(config, level, share):
    camera = Scripted(Capture(0.0, Frame(np.full_like(BLACK, level))))
    assert f"sky {share}, exposure" in next(focus_readings(camera, config))


@pytest.mark.parametrize("automatic", [False, True])
def test_focus_changes_the_exposure_only_if_flight_would(config, automatic):
    camera = Scripted(*[shot(np.full_like(BLACK, 4095))] * 3)
    list(focus_readings(camera, replace(config, sensor=SensorSettings(auto_exposure=automatic))))
    assert bool(camera.exposures) == automatic


@pytest.mark.parametrize(("automatic", "exposure_s"), [(False, 0.05), (True, 0.25)])
def test_darks_are_as_long_as_flight_may_expose(config, monkeypatch, automatic, exposure_s):
    def open_camera(_, config):
        assert config.sensor.exposure_s == exposure_s
        return Scripted(*([STALLED] * 19 + [shot(BLACK + 400, black_level=256)]) * 3)

    monkeypatch.setattr(dark, "open_camera", open_camera)
    config = replace(config, sensor=SensorSettings(auto_exposure=automatic), loop=LoopSettings(4))
    assert dark.map_hot_pixels(config, "mine", 3).pixels == ()


@pytest.mark.parametrize(
    ("captures", "cause"),
    [
        ([STALLED] * 20, "no dark frame: no frame came"),
        ([shot(BLACK + 420, black_level=256)], "not dark"),
        ([shot(), shot(BLACK[1:])], "one size"),
        ([], "at least 3"),
    ],
)
def test_darks_that_will_not_do(config, monkeypatch, captures, cause):
    monkeypatch.setattr(dark, "open_camera", lambda *_: Scripted(*captures))
    with pytest.raises(InputError, match=cause):
        dark.map_hot_pixels(config, "mine", 3)
