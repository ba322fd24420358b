"""The USB driver, against a stand-in for OpenCV's VideoCapture. No real webcam has been tried."""

from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest

from flight.cameras import usb
from flight.cameras.sources import open_camera
from flight.config.settings import Config, LoopSettings, SensorSettings
from flight.errors import InputError
from flight.link.codes import Event
from spearstar.cli import main
from tests.support.flying import write_config
from tests.support.pi_hardware import ORION, renderer
from tests.support.webcam import AUTO, EXPOSURE, GAIN, FakeClock, Webcam

CONFIG = Config.from_fov(15)


@pytest.fixture
def webcam(tmp_path, monkeypatch):
    webcam = Webcam(tmp_path)
    monkeypatch.setattr(usb, "_DEVICES", tmp_path)
    monkeypatch.setattr(usb, "_IS_V4L2", True)
    monkeypatch.setattr(cv2, "VideoCapture", webcam.open)
    return webcam


@pytest.fixture
def clock(webcam, monkeypatch):
    webcam.clock = FakeClock()
    monkeypatch.setattr(usb, "time", webcam.clock)
    return webcam.clock


def opened(config=CONFIG, source="usb"):
    return usb.UsbStream(usb.UsbDevice(source), config, 0.05, 8.0)


def frames(stream, count):
    captures = filter(None, (stream.wait(0.1) for _ in range(1000)))
    return [capture.frame for capture in islice(captures, count)]


def sized(*size_px):
    return replace(CONFIG, camera=replace(CONFIG.camera, size_px=size_px))


@pytest.mark.parametrize("rates", [(5, 30), (30,)])
def test_frames_come_at_the_loops_pace_and_are_timed_at_mid_exposure(webcam, clock, rates):
    webcam.rates = rates
    taken = frames(opened(replace(CONFIG, sensor=SensorSettings(line_time_s=4e-5))), 21)
    assert taken[-1].time_s - taken[0].time_s == pytest.approx(10, abs=0.11)
    first_rows = [(frame.time_s - 4e-5 * 239.5, frame.exposure_s) for frame in taken]
    assert np.array(first_rows) == pytest.approx(np.array(webcam.retrieved), rel=0, abs=1e-6)
    assert (taken[0].pixels.shape, taken[0].live) == ((480, 640), True)


@pytest.mark.parametrize(("has_stamps", "error_s"), [(True, 1e-6), (False, 0.03)])
def test_after_a_pause_the_buffered_frames_are_passed_over(webcam, clock, has_stamps, error_s):
    webcam.has_stamps = has_stamps
    stream = opened()
    frames(stream, 2)
    clock.sleep(3)
    (frame,) = frames(stream, 1)
    assert clock.now_s - webcam.retrieved[-1][0] < 0.25
    assert frame.time_s == pytest.approx(webcam.retrieved[-1][0], rel=0, abs=error_s)
    assert any("no timestamps" in text for text in stream.warnings) != has_stamps


def test_each_frame_tells_the_exposure_that_it_had_and_controls_are_put_back(webcam, clock):
    found, taken = dict(webcam.controls), []
    with closing(opened(replace(CONFIG, loop=LoopSettings(fps=2.5)))) as stream:
        assert webcam.controls == {AUTO: 1, EXPOSURE: 500, GAIN: 100, cv2.CAP_PROP_AUTOFOCUS: 0}
        for exposure_s in (0.01, 0.4, 1e-5):
            clock.sleep(0.19)
            stream.set_exposure(exposure_s, 1.0)
            taken += frames(stream, 1)
    assert [frame.exposure_s for frame in taken] == pytest.approx([0.01, 0.125, 3e-4])
    assert [frame.exposure_s for frame in taken] == [used_s for _, used_s in webcam.retrieved]
    assert webcam.controls == found


def test_a_camera_with_no_controls_flies_and_claims_no_exposure(webcam, clock):
    webcam.controls = {}
    stream = opened()
    frame = frames(stream, 2)[-1]
    assert frame.exposure_s == 0 and "its own exposure" in stream.warnings[0]
    assert frame.time_s == pytest.approx(webcam.retrieved[-1][0], rel=0, abs=1e-6)


def test_a_size_is_found_among_the_jpeg_modes_and_a_substitute_is_refused(webcam, clock):
    assert frames(opened(sized(1280, 720)), 1)[0].pixels.shape == (720, 1280)
    with pytest.raises(InputError, match="gave 1280x720, which is not the config's"):
        opened(sized(1920, 1080))
    with pytest.raises(InputError, match="only 30 FPS"):
        opened(replace(CONFIG, loop=LoopSettings(fps=40)))


def test_what_names_a_usb_camera(webcam, tmp_path, monkeypatch):
    (tmp_path / "tracker").symlink_to(webcam.node)
    devices = [tmp_path / name for name in ("video7", "tracker", "v4l/by-id/absent")]
    assert all(usb.names_usb_camera(str(source)) for source in ("usb", "usb:2", *devices))
    monkeypatch.chdir(tmp_path / "v4l")
    Path("usb").mkdir()  # a folder of frames that has this name is still played
    assert not any(map(usb.names_usb_camera, ("usb", str(tmp_path / "night.mp4"))))
    with pytest.raises(InputError, match="is a number"):
        open_camera("usb:first", CONFIG)


@pytest.mark.parametrize("source", ["usb", "usb:0"])
def test_it_outlasts_an_unplugging_and_takes_no_other_camera_for_its_own(
    webcam, tmp_path, source, monkeypatch
):
    monkeypatch.setattr("flight.cameras.live._REOPEN_S", 0.05)
    with closing(open_camera(source, replace(CONFIG, loop=LoopSettings(fps=10)))) as camera:
        captures = islice(camera.captures(), 300)
        next(capture for capture in captures if capture.frame)
        webcam.unplug()
        Webcam(tmp_path, name="Aardvark", number=0)
        next(capture for capture in captures if "Acme-video-index0 is not plugged" in capture.cause)
        assert next(captures).fault is Event.CAMERA_LOST
        webcam.plug_in(2)
        assert next(capture for capture in captures if capture.frame).frame.exposure_s


def test_doctor_solves_its_sky_and_says_how_to_find_an_absent_one(webcam, tmp_path, capsys):
    webcam.scene = renderer(noise=False, bits=8, black_share=0).render(ORION).pixels
    webcam.controls = {}
    config = str(write_config(tmp_path))
    assert main(["doctor", "--config", config, "--camera", "usb", "--frames", "1"]) == 0
    report = capsys.readouterr().out
    assert "usb-Acme-video-index0, streaming 5 FPS, 500x400" in report
    assert "warn  camera     the camera chooses its own exposure" in report
    assert "ok    sky        ra 8" in report
    assert main(["doctor", "--config", config, "--camera", "usb:3", "--frames", "1"]) == 1
    report = capsys.readouterr().out
    assert "usb:3 is not plugged in" in report and "v4l2-ctl" in report and "rpicam" not in report


@pytest.mark.parametrize("period_s", [0.23, 0.47])
def test_the_frame_taken_is_the_one_nearest_to_when_it_was_due(webcam, clock, period_s):
    webcam.rates = (5,)
    taken = frames(opened(replace(CONFIG, loop=LoopSettings(1 / period_s))), 30)
    late_s = (
        np.array([frame.time_s for frame in taken]) - taken[0].time_s - period_s * np.arange(30)
    )
    assert np.abs(late_s).max() < 0.101
