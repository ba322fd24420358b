"""Finds the SPD for a camera: the configured file, or a cached one that is built on first use."""

import contextlib
import json
import math
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from flight.config.identify import IdentifySettings
from flight.config.reader import require
from flight.errors import InputError
from flight.geometry.camera_model import CameraModel
from flight.identify.spd import Recipe, Spd, field_side_rad
from flight.identify.spd_file import decode_spd, load_spd

_BUILDER_REVISION = 2  # raise it when the same recipe gives a better SPD, so that caches renew
_MAX_FIELD_RATIO = 1.3  # beyond it, an SPD's patterns are too wide or too shallow for the camera


def cache_folder() -> Path:
    if chosen := os.environ.get("SPEARSTAR_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "spearstar"


def _build_in_child(recipe: Recipe) -> bytes:
    """Flight holds neither the catalogue nor the builder, so another process does the work."""
    command = [sys.executable, "-P", "-m", "ground.spd", json.dumps(asdict(recipe))]
    child = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False)
    require(child.returncode == 0, "could not build the SPD; try `spearstar spd build`")
    return child.stdout


def spd_for(
    camera: CameraModel,
    settings: IdentifySettings,
    build: Callable[[Recipe], bytes] = _build_in_child,
) -> Spd:
    if settings.spd is not None:
        return _load_for_camera(settings.spd, camera)
    recipe = Recipe.for_camera(camera, settings.signal, settings.epoch_year)
    path = cache_folder() / (
        "-".join(map(str, (*asdict(recipe).values(), _BUILDER_REVISION))) + ".spd"
    )
    with contextlib.suppress(InputError):  # missing or damaged: it is only a cache
        return load_spd(path)
    data = build(recipe)
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    with contextlib.suppress(OSError):  # a full or read-only disk costs time, and nothing else
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.write_bytes(data)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    return decode_spd(data)


def _load_for_camera(path: Path, camera: CameraModel) -> Spd:
    spd = load_spd(path)
    field_deg = math.degrees(field_side_rad(camera))
    require(
        1 / _MAX_FIELD_RATIO < spd.recipe.field_deg / field_deg < _MAX_FIELD_RATIO,
        f"{path}: an SPD for a field of {spd.recipe.field_deg:g}° square, but this camera's is "
        f"{field_deg:.3g}°; make one with `spearstar spd build`",
    )
    return spd
