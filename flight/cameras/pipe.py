"""Frames from another program on standard input. The sender sets the pace and the clock."""

import queue
import threading
import time
from typing import IO, BinaryIO

from flight.cameras.camera import Camera, Capture
from flight.errors import InputError
from flight.frame import Frame
from flight.link.codes import Event
from flight.recording.records import finite_number, pack_record, read_record


def write_frame(stream: IO[bytes], frame: Frame, now_s: float | None = None) -> None:
    """Send a frame. `now_s` is the present on the frames' clock; by default, the frame's time."""
    _write(stream, frame, frame.time_s, frame.time_s if now_s is None else now_s)


def write_no_frame(stream: IO[bytes], time_s: float, now_s: float | None = None) -> None:
    """Say that the camera gave nothing at this time."""
    _write(stream, None, time_s, time_s if now_s is None else now_s)


def _write(stream: IO[bytes], frame: Frame | None, time_s: float, now_s: float) -> None:
    # Both ends share the machine's monotonic clock, so time spent in the pipe does not matter.
    notes = {"time_s": float(time_s), "clock_offset_s": float(now_s) - time.monotonic()}
    for part in pack_record(frame, notes):
        unsent = memoryview(part)
        while unsent:  # an unbuffered stream may take less than it is given
            unsent = unsent[stream.write(unsent) :]
    stream.flush()


class PipeCamera(Camera):
    """Gives every frame, in order. A sender that runs ahead is held up by the pipe."""

    def __init__(self, stream: BinaryIO) -> None:
        self._clock_offset_s = 0.0
        self._arrivals: queue.Queue[Capture | Exception] = queue.Queue(1)
        threading.Thread(target=self._read, args=(stream,), daemon=True).start()

    def wait(self, timeout_s: float) -> Capture | None:
        try:
            arrival = self._arrivals.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(arrival, Exception):
            raise arrival
        return arrival

    def clock_s(self) -> float:
        return time.monotonic() + self._clock_offset_s

    def _read(self, stream: BinaryIO) -> None:
        try:
            while True:
                self._arrivals.put(self._next_capture(stream))
        except (InputError, OSError) as error:
            self._arrivals.put(InputError(f"standard input: {error}"))
        except Exception as error:  # raised by `wait`, in the loop's thread
            self._arrivals.put(error)

    def _next_capture(self, stream: BinaryIO) -> Capture:
        frame, notes = read_record(stream)
        self._clock_offset_s = finite_number(notes, "clock_offset_s")
        if frame is not None:
            return Capture(frame.time_s, frame)
        return Capture(finite_number(notes, "time_s"), None, Event.CAMERA_STALLED, "no frame came")
