"""Puts the loop together, refusing what is wrong before anything is sent."""

import signal
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from flight.cameras.camera import Camera
from flight.cameras.hot_pixels import HotPixelMap
from flight.cameras.sources import open_camera
from flight.config.settings import Config
from flight.errors import require, warn
from flight.link.codes import Event
from flight.link.layout import SYNC_MARKER
from flight.link.packets import HOUSEKEEPING, LENS, SOLUTION, SOLUTION_DETAIL
from flight.link.serial_line import BITS_PER_BYTE, SerialLine
from flight.loop.downlink import Downlink
from flight.loop.events import Console, Events
from flight.loop.flight_loop import HOUSEKEEPING_PERIOD_S, FlightLoop
from flight.loop.heap import keep_frames_off_heap
from flight.loop.reporter import LENS_PERIOD_S
from flight.precompile import load_kernels
from flight.recording.recorder import Recorder
from flight.stepper import Stepper

# Faster lines empty any driver's buffer within a second, and many outrun their nominal rate.
_FASTEST_PACED_BAUD = 38_400


def needed_baud(config: Config) -> float:
    """For the telemetry that is always sent."""
    periods_s = {
        SOLUTION: config.loop.period_s,
        SOLUTION_DETAIL: config.loop.period_s,
        HOUSEKEEPING: HOUSEKEEPING_PERIOD_S,
        LENS: LENS_PERIOD_S,
    }
    bytes_s = sum((len(SYNC_MARKER) + kind.size_bytes) / each for kind, each in periods_s.items())
    return bytes_s * BITS_PER_BYTE


def sized_for(config: Config, camera: Camera) -> Config:
    """With the size of the camera's frames, if that is known. Another size is refused."""
    if camera.size_px is None:
        return config
    config.camera.model(*camera.size_px)
    settings = config.camera.with_pixel_aspect(camera.pixel_aspect)
    return replace(config, camera=replace(settings, size_px=camera.size_px))


def load_hot_pixels(config: Config, size_px: tuple[int, int] | None) -> HotPixelMap | None:
    path = config.sensor.hot_pixels
    if path is None:
        return None
    hot_pixels = HotPixelMap.load(path)
    require(
        (size_px or config.camera.size_px) in (None, hot_pixels.size_px),
        f"{path}: it is for frames of {'x'.join(map(str, hot_pixels.size_px))}, and these are not",
    )
    return hot_pixels


def _open_line(port: str, config: Config, events: Events) -> SerialLine:
    baud, needed = config.link.baud, needed_baud(config)
    if baud < needed:
        text = f"{baud} baud, but telemetry needs {needed:.0f}: only the newest solution is sent"
        events.note(Event.LINK_TOO_SLOW, text)
    return SerialLine(port, baud, events.note, paced=baud < needed and baud <= _FASTEST_PACED_BAUD)


def fly(
    config: Config,
    source: str,
    port: str,
    *,
    frames: int | None,
    record: Path | None,
    record_limit_bytes: int,
    quiet: bool,
) -> None:
    keep_frames_off_heap()
    events = Events()
    with ExitStack() as stack:
        camera = stack.enter_context(closing(open_camera(source, config, repeat=bool(frames))))
        config = sized_for(config, camera)
        for warning in camera.warnings:
            warn(warning)
        hot_pixels = load_hot_pixels(config, config.camera.size_px)
        stepper = Stepper(config)
        if stepper.tracker is None:  # it opens at the first frame, with the watchdog running
            load_kernels()
        line = stack.enter_context(closing(_open_line(port, config, events)))
        recorder = None
        if record is not None:
            recorder = Recorder(record, config, record_limit_bytes, events.note)
            stack.callback(recorder.close)
        downlink = Downlink(line, recorder)
        loop = FlightLoop(
            config, camera, hot_pixels, stepper, downlink, events, Console(quiet=quiet)
        )
        signal.signal(signal.SIGTERM, lambda *_: setattr(loop, "stopping", True))
        loop.run(frames)
    require(line.was_opened or loop.stopping, f"{port}: never opened, so nothing was sent")
