"""The real flight process: its footprint, its growth, and the time to its first attitude."""

import argparse
import contextlib
import os
import re
import select
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from tqdm import tqdm

from flight.config.reader import SHIPPED_CONFIGS
from flight.config.settings import Config
from flight.errors import require
from flight.geometry.rotations import matrix_from_pointing
from flight.link.decoder import Decoder, Packet
from flight.link.packets import SOLUTION
from ground.bench.yardsticks import Targets
from ground.sim.scene import SCENE_VERSION, Scene

_DISTINCT_FRAMES = 40  # played in a loop, so that the track is lost and found again each time
_DARK_EVERY = 13
_SETTLED_SHARE = 0.02  # of the run: growth counts from here, when every path has been taken
_STRETCH_FRAMES = 200
_UNPACED_FPS = 10_000
_STARTS = 5
_PRESET_FRAMES = 120


def run(arguments: argparse.Namespace) -> int:
    require(Path("/proc/self/status").exists(), "this benchmark needs Linux")
    count, targets = arguments.count or (500 if arguments.quick else 100_000), Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_frames(folder, "default", arguments.seed)
        _first_attitude_s(folder)  # compiles and builds, if need be
        start_s = float(np.median([_first_attitude_s(folder) for _ in range(_STARTS)]))
        settled_mb, final_mb, peak_mb, solved = _long_run(folder, "default", count)
    print(f"fly --config default, {count:,} frames from a folder, {solved:,} solved")
    targets.check("seconds from a warm start to the first attitude", start_s, 2.0)
    targets.check("MB resident at the peak", peak_mb, 190.0)
    targets.check("MB of growth", final_mb - settled_mb, 1.0)
    presets = sorted({path.stem for path in (SHIPPED_CONFIGS / "cameras").iterdir()} - {"default"})
    for preset in ["hq-16mm"] if arguments.quick else presets:
        with tempfile.TemporaryDirectory() as name:
            _write_frames(Path(name), preset, arguments.seed)
            peak_mb = _long_run(Path(name), preset, _PRESET_FRAMES)[2]
        targets.check(f"MB at the peak with {preset}", peak_mb, 210.0)
    return targets.exit_status


def _write_frames(folder: Path, preset: str, seed: int) -> None:
    # Unpaced frames are stamped microseconds apart, so the sky must stand still to be tracked.
    renderer = Scene(version=SCENE_VERSION).renderer(Config.load(preset), seed)
    orion = matrix_from_pointing(83.0, 0.0, 0.0)
    for index in range(_DISTINCT_FRAMES):
        attitude = orion if index < _DISTINCT_FRAMES // 2 else orion.T
        pixels = renderer.render(attitude, time_s=index).pixels
        dark = index % _DARK_EVERY == _DARK_EVERY - 1
        cv2.imwrite(str(folder / f"{index}.pgm"), pixels * (not dark))


@contextlib.contextmanager
def _flight(folder: Path, preset: str, *options: object) -> Iterator[tuple[int, Iterator[Packet]]]:
    """The process's id, and its solution packets."""
    ground, onboard = os.openpty()
    tty.setraw(onboard)
    words = "fly", "--config", preset, "--camera", folder, "--port", os.ttyname(onboard), *options
    command = [sys.executable, "-P", "-m", "spearstar", *map(str, words)]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)  # it reports each dark frame

    def solutions() -> Iterator[Packet]:
        decoder = Decoder()
        while True:
            require(process.poll() is None, "the flight process ended; try `spearstar doctor`")
            if select.select([ground], [], [], 1.0)[0]:
                yield from (p for p in decoder.feed(os.read(ground, 65536)) if p.kind is SOLUTION)

    try:
        yield process.pid, solutions()
    finally:
        process.kill()
        process.wait()
        os.close(ground)
        os.close(onboard)


def _first_attitude_s(folder: Path) -> float:
    started = time.perf_counter()
    with _flight(folder, "default", "--frames", _DISTINCT_FRAMES) as (_, solutions):
        next(packet for packet in solutions if packet["valid"])
        return time.perf_counter() - started


def _megabytes(pid: int, name: str) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"{name}:\s*(\d+)", status)[0]) * 1024 / 1e6


def _long_run(folder: Path, preset: str, count: int) -> tuple[float, float, float, int]:
    """MB once settled, at the end and at the peak; and the frames solved.

    Frames come and go, so each of the first two is the least over a stretch of the run.
    """
    settled_at, resident_mb, solved = int(min(max(_SETTLED_SHARE * count, 200), count - 1)), [], 0
    with _flight(folder, preset, "--frames", 10**9, "--fps", _UNPACED_FPS) as (pid, solutions):
        for _, packet in zip(
            tqdm(range(count), unit="frame", leave=False, disable=None), solutions, strict=False
        ):
            solved += packet["valid"]
            resident_mb.append(_megabytes(pid, "VmRSS"))
        settled_mb = min(resident_mb[settled_at : settled_at + _STRETCH_FRAMES])
        return settled_mb, min(resident_mb[-_STRETCH_FRAMES:]), _megabytes(pid, "VmHWM"), solved
