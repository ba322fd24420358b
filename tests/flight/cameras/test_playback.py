import io
import os
import time
import tracemalloc
from itertools import islice

import cv2
import numpy as np
import pytest

from flight.cameras import playback
from flight.cameras.camera import Capture
from flight.cameras.pipe import PipeCamera, write_frame, write_no_frame
from flight.cameras.playback import Playback, PlaybackCamera
from flight.cameras.sources import open_camera
from flight.config.settings import Config
from flight.errors import InputError
from flight.frame import Frame
from flight.link.codes import Event
from flight.recording.records import RecordStream
from tests.support.webcam import FakeClock


def test_after_a_delay_it_neither_skips_nor_rushes(tmp_path):
    for index in range(3):
        np.save(tmp_path / f"{index}.npy", np.full((40, 50), index, np.uint8))
    camera = PlaybackCamera(Playback(tmp_path, Config.from_fov(15), 20).captures, 0.05, repeat=True)
    captures = camera.captures()
    seen = [next(captures)]
    time.sleep(0.3)
    assert camera.clock_s() == pytest.approx(0.05)
    resumed_s = time.monotonic()
    seen += islice(captures, 4)
    assert time.monotonic() - resumed_s >= 0.15
    assert [capture.frame.pixels[0, 0] for capture in seen] == [0, 1, 2, 0, 1]
    assert [capture.frame.time_s for capture in seen] == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])


def test_a_video_keeps_its_own_frame_rate(tmp_path):
    video = cv2.VideoWriter(
        str(tmp_path / "sky.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 25, (64, 48)
    )
    for _ in range(3):
        video.write(np.zeros((48, 64, 3), np.uint8))
    video.release()
    camera = open_camera(str(tmp_path / "sky.avi"), Config.from_fov(15))
    assert camera.size_px == (64, 48)
    assert [capture.time_s for capture in camera.captures()] == [0, 0.04, 0.08]


@pytest.mark.parametrize("kind", ["u1", ">u2", "f4"])
def test_a_pipe_carries_pixels_metadata_and_the_senders_clock(kind):
    pixels = np.arange(200).reshape(10, 20).astype(kind)[:, ::2]
    stream = io.BytesIO()
    write_frame(stream, Frame(pixels, 5.25, 0.1, 2.0, 1e-5, 255, live=True))
    write_no_frame(stream, 5.75, now_s=time.monotonic() + 1000)
    camera = PipeCamera(io.BytesIO(stream.getvalue()))
    first, second = camera.captures()
    assert np.array_equal(first.frame.pixels, pixels)
    assert list(vars(first.frame).values())[1:] == [5.25, 0.1, 2.0, 1e-5, 255, True]
    assert (second.time_s, second.frame) == (5.75, None)
    assert camera.clock_s() - time.monotonic() == pytest.approx(1000, abs=5)


def test_a_pipe_of_something_else_is_refused():
    with pytest.raises(InputError, match="standard input: not a frame record"):
        list(PipeCamera(io.BytesIO(b"x" * 99)).captures())


def records(count):
    """Every third says that there was no frame."""
    streams = [io.BytesIO() for _ in range(count)]
    for index, stream in enumerate(streams):
        if index % 3 == 2:
            write_no_frame(stream, index)
        else:
            write_frame(stream, Frame(np.full((40, 50), index, np.uint8), index))
    return [stream.getvalue() for stream in streams]


@pytest.mark.parametrize("victim", [0, 1, 2], ids=["first", "frame", "no frame"])
def test_any_flipped_header_bit_costs_one_frame_and_holds_up_none(victim):
    sound = records(victim + 2)
    for bit in range(8 * 30):
        sent = [bytearray(record) for record in sound]
        sent[victim][bit // 8] ^= 1 << bit % 8
        near, far = os.pipe()
        with os.fdopen(near, "rb", 0) as source:
            captures = PipeCamera(source).captures()
            os.write(far, b"".join(sent))  # and the pipe stays open, with nothing more to come
            seen = list(islice(captures, len(sent)))
            os.close(far)
            assert list(captures) == []
        assert [each.skipped for each in seen] == [n == victim for n in range(len(sent))]
        assert (seen[victim].fault, seen[-1].time_s) == (Event.BAD_FRAME, victim + 1)


@pytest.mark.parametrize("kept_bytes", [3, 30, 500, -1])
def test_a_record_that_is_cut_short_costs_only_itself(kept_bytes):
    first, second, third = records(3)
    seen = list(PipeCamera(io.BytesIO(first + second[:kept_bytes] + third)).captures())
    assert [each.fault for each in seen] == [None, Event.BAD_FRAME, Event.CAMERA_STALLED]
    assert seen[0].time_s < seen[1].time_s < seen[2].time_s == 2


def test_a_stray_first_picture_does_not_set_a_folders_size(tmp_path):
    np.save(tmp_path / "0.npy", np.zeros((64, 64), np.uint8))
    for name in "12":
        np.save(tmp_path / f"{name}.npy", np.zeros((40, 50), np.uint8))
    assert open_camera(str(tmp_path), Config.from_fov(15)).size_px == (50, 40)


def test_a_colour_frame_is_refused_by_name_before_anything_is_written():
    with pytest.raises(InputError, match=r"not \(4, 5, 3\): mix any colours"):
        write_frame(stream := io.BytesIO(), Frame(np.zeros((4, 5, 3), np.uint8)))
    assert stream.getvalue() == b""


def test_frames_sound_or_damaged_are_kept_off_the_heap():
    """Its holes would make a process grow all night."""
    pixels, sent = np.random.default_rng(1).integers(0, 256, (600, 800), np.uint8), io.BytesIO()
    write_frame(sent, Frame(pixels))
    record = sent.getvalue()
    stream = RecordStream(io.BytesIO(record[:-9] + record))
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            stream.read()
        frame, _ = stream.read()
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert np.array_equal(frame.pixels, pixels)
    assert peak_bytes < pixels.nbytes / 10


def test_frames_are_played_at_their_own_uneven_times(monkeypatch):
    clock, times_s = FakeClock(), [7.0, 7.2, 8.0, 8.1]
    monkeypatch.setattr(playback, "time", clock)
    stored = [Capture(time_s, Frame(np.zeros((40, 50), np.uint8), time_s)) for time_s in times_s]
    camera, start_s = PlaybackCamera(lambda: iter(stored), 0.5, repeat=False), clock.now_s
    assert [7 + clock.now_s - start_s for _ in camera.captures()] == pytest.approx(times_s)
