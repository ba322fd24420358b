"""`spearstar fly` as a process, when nothing goes wrong but its input."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from flight.cameras.pipe import write_no_frame
from flight.config.settings import Config
from flight.geometry.rotations import matrix_from_quaternion
from flight.link.codes import Event
from flight.link.packets import EVENT, HOUSEKEEPING, LENS, NOTICE, SOLUTION, SOLUTION_DETAIL
from flight.link.reports import lens_from_fields
from flight.solution import Mode, Reason
from spearstar.cli import main
from tests.support.flying import (
    PATIENCE_S,
    SPEARSTAR,
    error_arcsec,
    turning_sky,
    write_config,
    write_sky_folder,
)
from tests.support.pi_hardware import FOV_DEG, SIZE_PX


def test_a_folder_gives_one_packet_a_frame_from_first_to_last(flight, tmp_path):
    attitudes = write_sky_folder(tmp_path / "sky", 6)
    (tmp_path / "sky" / "frame2.npy").write_bytes(b"damaged")
    np.save(tmp_path / "sky" / "frame4.npy", np.zeros((64, 64), np.uint8))
    started_s = time.monotonic()
    flight.start("--fov", FOV_DEG, "--camera", tmp_path / "sky", "--frames", 7)
    assert flight.finish() == 0
    assert time.monotonic() - started_s > 3  # paced
    solutions = flight.all(SOLUTION)
    assert [packet["frame"] for packet in solutions] == list(range(7))
    assert [packet.time_s for packet in solutions] == [index / 2 for index in range(7)]
    for index, packet in enumerate(solutions):
        assert packet["valid"] == (index not in (2, 4))
        if packet["valid"]:
            assert np.all(np.abs(error_arcsec(packet, attitudes[index % 6])) < (40, 40, 300))
        else:
            assert packet["reason"] is Reason.BAD_FRAME
    texts = {packet["event"]: packet["text"] for packet in reversed(flight.all(EVENT))}
    assert "frame2.npy" in texts[Event.BAD_FRAME]
    assert set(texts) - {Event.OVERRUN} == {
        Event.STARTED,
        Event.LOCK_GAINED,
        Event.LOCK_LOST,
        Event.BAD_FRAME,
        Event.STOPPING,
    }
    health = flight.all(HOUSEKEEPING)[-1]
    assert (health["frames"], health["solved"], health["packets_dropped"]) == (7, 5, 0)
    assert (health["records_dropped"], health["recording"]) == (0, False)
    assert min(health["memory_mb"], health["loop_ms"]) > 0
    assert flight.decoder.damaged == flight.decoder.missed == 0


def test_a_pipe_gives_body_axes_and_coasting_is_not_valid(flight, tmp_path):
    # 120° about (1, 1, 1): the camera's x, y and z lie along the body's y, z and x.
    config = write_config(tmp_path, "mounting_quaternion = [0.5, 0.5, 0.5, 0.5]")
    flight.start("--config", config, "--camera", "pipe")
    for frame, attitude in turning_sky(5, rate_deg_s=(0.3, -0.2, 0.5)):
        packet = flight.show(frame)
        icrs_from_body = matrix_from_quaternion(packet["body_quaternion"])
        assert icrs_from_body == pytest.approx(attitude[:, [2, 0, 1]], abs=1e-3)
    assert packet["rate_deg_s"] == pytest.approx((0.3, -0.2, 0.5), abs=0.05)
    assert packet["body_rate_deg_s"] == pytest.approx((0.5, 0.3, -0.2), abs=0.05)
    write_no_frame(flight.process.stdin, 2.5)
    coasting = flight.next(SOLUTION)
    assert (coasting["valid"], coasting["mode"]) == (False, Mode.COASTING)
    assert coasting["reason"] is Reason.NO_FRAME
    assert flight.finish() == 0
    assert len(flight.all(SOLUTION)) == 6


def test_systemd_hears_readiness_then_the_watchdog_and_sigterm_ends_it(flight, systemd, tmp_path):
    config = write_config(tmp_path)
    flight.start("--config", config, "--camera", "pipe", environment=systemd.environment)
    assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    flight.process.terminate()
    assert set(iter(lambda: systemd.recv(99), b"STOPPING=1")) <= {b"WATCHDOG=1"}
    flight.event(Event.STOPPING)
    assert flight.process.wait(PATIENCE_S) == 0


def test_ctrl_c_ends_it_cleanly(flight):
    flight.start("--fov", FOV_DEG, "--camera", "pipe")
    flight.next(HOUSEKEEPING)
    flight.process.send_signal(signal.SIGINT)
    flight.event(Event.STOPPING)
    assert flight.finish() == 130


def test_a_damaged_spd_is_refused_before_anything_is_sent(flight, tmp_path):
    config, spd = write_config(tmp_path), tmp_path / "stars.spd"
    subprocess.run([*SPEARSTAR, "spd", "build", "--config", config, "--out", spd], check=True)
    content = bytearray(spd.read_bytes())
    content[len(content) // 2] ^= 1
    spd.write_bytes(content)
    # With no size in the config, the tracker itself cannot open until a frame comes.
    config.write_text(f'[camera]\nfov_deg = {FOV_DEG}\n[identify]\nspd = "stars.spd"\n')
    flight.start("--config", config, "--camera", "pipe")
    assert flight.finish() == 2
    assert "stars.spd" in flight.log.read_text()
    assert "damaged" in flight.log.read_text()
    assert flight.packets == []


def test_a_bad_config_is_refused_before_anything_is_sent(flight, tmp_path):
    flight.start("--config", write_config(tmp_path, rest="[link]\nbuad = 9600"), "--camera", "pipe")
    assert flight.finish() == 2
    assert "camera.toml: unknown key 'link.buad'; did you mean 'baud'?" in flight.log.read_text()
    assert flight.packets == []


@pytest.mark.parametrize(
    ("settings", "words", "cause"),
    [
        ("[sensor]\nexposure_s = 0", [], "exposure_s must be from"),
        ('[sensor]\nhot_pixels = "none.toml"', [], "none.toml"),
        ('[sensor]\nmodel = "imx219"', [], "this Pi has: imx477"),
        ("", ["--fps", "nan"], "fps must be from"),
        ("", ["--frames", "0"], "--frames must be positive"),
        ("", ["--camera", "nowhere"], "not pi, usb, pipe, or a folder"),
        ("", ["--port", "nonsense://"], "nonsense"),
        ("", ["--port", __file__], "not a serial port"),
    ],
)
def test_other_bad_settings_name_their_cause(capsys, pi, tmp_path, settings, words, cause):
    config = write_config(tmp_path, rest=f"[loop]\nfps = 20\n{settings}")
    assert main(["fly", "--config", str(config), "--port", "loop://", "--frames", "1", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_port_that_never_opens_is_not_passed_off_as_success(flight):
    flight.unplug()
    flight.start("--fov", FOV_DEG, "--camera", "pipe")
    assert flight.finish() == 2
    assert "never opened" in flight.log.read_text()


def test_the_printed_unit_runs_the_same_command(tmp_path):
    words = ["fly", "--config", "hq-16mm", "--port", "/dev/serial0", "--record", '50% "$x"']
    unit = subprocess.check_output([*SPEARSTAR, *words, "--print-service"], cwd=tmp_path, text=True)
    settings = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line)
    assert settings["ExecStart"].endswith(
        " -m spearstar fly --config=hq-16mm --camera=pi --port=/dev/serial0"
        ' "--record=50%% \\"$$x\\""'
    )
    assert (settings["Type"], settings["Restart"]) == ("notify", "on-failure")
    assert int(settings["WatchdogSec"]) > 0
    assert Path(settings["WorkingDirectory"]) == tmp_path


def test_a_folder_of_one_still_picture_is_valid_on_every_pass(flight, tmp_path):
    write_sky_folder(tmp_path / "sky", 1)
    flight.start("--fov", FOV_DEG, "--camera", tmp_path / "sky", "--frames", 12, "--fps", 20)
    assert flight.finish() == 0
    assert [packet["valid"] for packet in flight.all(SOLUTION)] == [True] * 12


def test_a_drifted_calibration_is_named_and_can_be_rebuilt_on_the_ground(flight, tmp_path):
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace(f"= {FOV_DEG}", f"= {1.01 * FOV_DEG}"))
    flight.start("--config", config, "--camera", "pipe")
    for frame, _ in turning_sky(21):
        flight.show(frame)
    flight.stop()
    (notice,) = flight.all(NOTICE)
    assert (notice["event"], notice["text"][:13]) == (Event.LENS_MOVED, "focal length:")
    lens = lens_from_fields(flight.all(LENS)[-1].fields)
    rebuilt = Config.load(config).camera.calibrated_as(lens.camera).model(*SIZE_PX)
    assert rebuilt.fov_deg == pytest.approx(FOV_DEG, abs=0.01)
    assert min(flight.all(SOLUTION_DETAIL)[-1]["rate_sigma_deg_s"]) > 0
