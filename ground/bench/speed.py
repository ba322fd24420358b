"""Speed as ratios to tetra3rs, on one thread each; the worst frame's work; the SPD's size.

The peer is warm and at its best (see race.py). Of several runs, Spearstar's worst ratio counts.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import cv2
import numpy as np
from tqdm import trange

from flight.attitude.locator import WORK_A_FRAME
from flight.centroids.extractor import SpotExtractor
from flight.config.camera import CameraSettings
from flight.config.settings import Config, IdentifySettings
from flight.files.images import read_image
from flight.frame import Frame
from flight.geometry.rotations import matrix_from_pointing, matrix_from_rotvec
from flight.identify.identifier import Identifier
from flight.solution import Spots
from flight.spd.cache import spd_for
from flight.spd.layout import Recipe
from flight.startup import open_tracker
from ground.bench.race import MEDIAN, Race, Task, elapsed_ms, run_race
from ground.bench.scenes import (
    CAMERA,
    COMBINED,
    IDEAL,
    SIZE_PX,
    STARLESS_KINDS,
    Flaws,
    draw_scenes,
    draw_starless,
)
from ground.bench.yardsticks import Targets, has_tetra3rs, tetra3rs_database
from ground.sim.scene import SCENE_VERSION, Scene
from ground.sim.sky import SkySettings
from ground.solving.solver import Solver
from ground.spd.builder import build_spd

_RUNS = 5
_SOLVES_A_TURN, _FRAMES_A_TURN = 25, 10
_PEER_TIMEOUT_MS = 500
_PEER_CENTROIDS = 40  # enough for it to solve, and no more to slow it
_PEER_PIXEL_TYPES = (np.uint16, np.float32)
_START = matrix_from_pointing(286.0, 29.0, 0.0)
_RATE_RAD_S = np.radians([0.03, 0.05, 0.02])  # about that of a low orbit
_TRACKED_FRAMES = 40  # more than a tracker remembers, so that playing them again is no repeat
_TRACKED_LAPS = 5  # one lasts a tenth of a second, which a stall of the machine could fill


def run(arguments: argparse.Namespace) -> int:
    cv2.setNumThreads(1)
    count, targets = arguments.count or (100 if arguments.quick else 2000), Targets()
    runs = 1 if arguments.quick else _RUNS
    if not has_tetra3rs():
        print("tetra3rs is not installed (the 'bench' extra), so there are no ratios")
    images = [read_image(path) for path in arguments.images]
    for race in itertools.chain(
        _solving(count, arguments.seed), _extraction(images, arguments.seed, quick=arguments.quick)
    ):
        _report(race, runs, targets)
    spd = spd_for(CAMERA, IdentifySettings())
    print(f"the SPD, of {len(spd.hip):,} stars")
    targets.check("MB on disk", len(build_spd(Recipe.for_camera(CAMERA))) / 1e6, 0.78)
    targets.check("MB loaded", spd.nbytes / 1e6, 1.21)
    for calibrated in (True, False):
        _report_worst_frame(Identifier(CAMERA, spd, calibrated), count // 10 + 1, arguments.seed)
    return targets.exit_status


def _report(race: Race, runs: int, targets: Targets) -> None:
    results = np.array([run_race(race) for _ in trange(runs, leave=False, disable=None)])
    ratios, (ours_ms, peer_ms) = results[:, 0], np.median(results[:, 1:], axis=0)
    if not race.peers:
        print(f"  {race.name}: {ours_ms:.3g} ms")
        return
    times = f"{race.name}: {ours_ms:.3g} ms, tetra3rs {peer_ms:.3g}"
    label = f"{times}; best ratio {ratios.min():.3g}, worst"
    targets.check(label, ratios.max(), race.target)


def _solving(count: int, seed: int) -> Iterator[Race]:
    solver = Solver(Config.from_fov(CAMERA.fov_deg), list_diagnoses=0)
    database = tetra3rs_database() if has_tetra3rs() else None

    def race(name: str, flaws: Flaws, target: float, percentile: float) -> Race:
        scenes = list(draw_scenes(flaws, count, seed))
        ours = [partial(solver.solve_centroids, s.xy_px, s.flux, SIZE_PX) for s in scenes]
        fixes = (task().fix for task in ours)
        right = [
            f is not None and s.is_right(f.icrs_from_camera)
            for s, f in zip(scenes, fixes, strict=True)
        ]
        print(f"{count:,} {name} scenes: {np.mean(right):.1%} right", end="")
        peers = []
        if database:
            tables = (
                np.column_stack([s.xy_px - CAMERA.principal_point_px, s.flux]) for s in scenes
            )
            peers = [[partial(_peer_solve, database, t, CAMERA.fov_deg, SIZE_PX) for t in tables]]
            found = (task() for task in peers[0])
            right = [
                bool(f) and s.is_right(np.asarray(f.rotation_matrix_icrs_to_camera, float).T)
                for s, f in zip(scenes, found, strict=True)
            ]
            print(f", tetra3rs {np.mean(right):.1%}", end="")
        print()
        return Race(
            f"solve, percentile {percentile:g}", ours, peers, target, _SOLVES_A_TURN, percentile
        )

    yield race("ideal", IDEAL, 0.3, MEDIAN)
    yield race("combined", COMBINED, 0.1, 99)


def _peer_solve(database: Any, centroids: Any, fov_deg: float, size_px: tuple[int, ...]) -> Any:
    return database.solve_from_centroids(
        centroids,
        fov_estimate_deg=fov_deg,
        image_shape=size_px[::-1],
        solve_timeout_ms=_PEER_TIMEOUT_MS,
    )


def _peer_extract(pixels: np.ndarray, **options: Any) -> Any:
    import tetra3rs

    return tetra3rs.extract_centroids_fast(pixels, threads=1, **options)


def _extraction(images: list[np.ndarray], seed: int, *, quick: bool) -> Iterator[Race]:
    extractor, binned = SpotExtractor(), Config.load("hq-25mm")
    assert binned.hardware is not None
    whole = replace(
        binned,
        camera=CameraSettings((4056, 3040), binned.camera.fov_deg),
        hardware=replace(binned.hardware, pixel_um=1.55, psf_sigma_px=2.0, full_well_e=8180),
    )
    small = replace(Config.load("default"), camera=CameraSettings((1024, 768), 11.4))

    def race(name: str, pictures: list[np.ndarray], turns: int) -> Race:
        def tasks(function: Callable[[Any], Any], inputs: list[Any]) -> list[Task]:
            return [
                partial(function, each) for each in inputs for _ in range(_FRAMES_A_TURN * turns)
            ]

        forms = _PEER_PIXEL_TYPES if has_tetra3rs() else ()
        peers = [tasks(_peer_extract, [p.astype(form) for p in pictures]) for form in forms]
        return Race(
            name, tasks(extractor.extract, list(map(Frame, pictures))), peers, 0.7, _FRAMES_A_TURN
        )

    print("extraction, on rendered frames" + " and those given" * bool(images))
    if images:
        yield race("given", images, 6)
    for name, config, turns in (
        ("0.8 MP", small, 25),
        ("3 MP Bayer", binned, 9),
        ("12 MP", whole, 3),
    ):
        if config is not whole or not quick:
            yield race(name, [_frames(config, 1, seed)[0].pixels], 3 if quick else turns)
    yield _tracking(binned, seed)


def _tracking(config: Config, seed: int) -> Race:
    """Each frame is another array, so both sides must fetch it from memory."""
    frames = _frames(config, _TRACKED_FRAMES, seed)
    size_px, fov_deg = frames[0].pixels.shape[::-1], config.camera.fov_deg or 0.0
    tracker = open_tracker(config, *size_px)

    def step(frame: Frame) -> None:
        if frame is frames[0]:
            tracker.forget_motion()
        if not tracker.step(frame).solved:
            print("  a frame was not solved")

    def peer_step(database: Any, pixels: np.ndarray) -> None:
        centroids = _peer_extract(pixels, max_centroids=_PEER_CENTROIDS).centroids
        if not _peer_solve(database, centroids, fov_deg, size_px):
            print("  tetra3rs did not solve a frame")

    peers = []
    if has_tetra3rs():
        peers = [[partial(peer_step, tetra3rs_database(), frame.pixels) for frame in frames]]
    name = "the whole tracking step at 3 MP, against extracting and solving"
    ours = [partial(step, frame) for frame in frames]
    return Race(
        name, ours * _TRACKED_LAPS, [tasks * _TRACKED_LAPS for tasks in peers], 0.8, _FRAMES_A_TURN
    )


def _frames(config: Config, count: int, seed: int) -> list[Frame]:
    scene = Scene(version=SCENE_VERSION, sky=SkySettings(background_mag_arcsec2=20.0))
    renderer = scene.renderer(config, seed)
    return [
        renderer.render(_START @ matrix_from_rotvec(_RATE_RAD_S * time_s), _RATE_RAD_S, time_s)
        for time_s in (np.arange(count) * config.loop.period_s).tolist()
    ]


def _report_worst_frame(identifier: Identifier, count: int, seed: int) -> None:
    """Starless scenes run the whole schedule. Half are given as faint, which adds passes."""
    print("the worst frame, " + ("calibrated" if identifier.calibrated else "lens unknown"))
    for name, work_limit in (
        ("a whole search", math.inf),
        ("a frame in flight", WORK_A_FRAME),
    ):
        random, worst = np.random.default_rng(seed), np.zeros(2)
        for number, kind in enumerate(list(STARLESS_KINDS) * count):
            xy_px = draw_starless(kind, random)
            ones = np.ones(len(xy_px))
            spots = Spots(xy_px, 20 * ones, ones, ones, noise=float(number % 2))
            identifier.limit_work(work_limit, identifier.bookmark)
            taken_ms = elapsed_ms(partial(identifier.identify, spots))
            worst = np.maximum(worst, (identifier.effort.work, taken_ms))
        print(f"  {name}: {worst[0]:,.0f} ballots' worth of work, and {worst[1]:.0f} ms")
