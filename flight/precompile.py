"""Compiles the kernels in child processes, the first time that they are needed.

Side by side it takes half as long, and the compiler's memory never weighs on the flight process.
"""

import contextlib
import gc
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from flight.centroids.extractor import SpotExtractor
from flight.centroids.level_search import search_level
from flight.geometry.camera_model import CameraModel
from flight.identify.identifier import Identifier
from flight.identify.search import search
from flight.identify.sky_grid import grid_of_sorted
from flight.identify.spd import Layer, Recipe, Spd, Stars
from flight.identify.spearman import build_index
from flight.jit import needs_compiling


def _identifier_of_no_stars() -> Identifier:
    """Compiling needs only the types, so it need not wait for a real SPD."""
    none = np.empty(0, np.uint16)
    layer = Layer(build_index(1, none, none, none), none, 1.0)
    stars = Stars(
        grid_of_sorted(np.empty((0, 3)), 1),
        none.astype(np.uint32),
        none.astype(np.uint8),
        none.astype(np.float32),
        1.0,
        1,
    )
    spd = Spd(Recipe(15.0, 100.0), none, stars, (layer, layer, layer))
    return Identifier(CameraModel.from_fov(1024, 1024, 15.0), spd, calibrated=True)


# For each stage: its largest kernel, and what makes it do so.
_STAGES = {
    "identify": (search, _identifier_of_no_stars),
    "centroids": (search_level, SpotExtractor),
}


@contextlib.contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """The kernels are in the cache when the block ends. Should a child fail, they compile later."""
    stages = [name for name, (function, _) in _STAGES.items() if needs_compiling(function)]
    if stages:
        print("spearstar: compiling for this machine, once", file=sys.stderr)
    quiet = subprocess.DEVNULL
    children = [
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, stage], stdin=quiet, stdout=quiet, stderr=quiet
        )
        for stage in stages
    ]
    try:
        yield
        for child in children:
            child.wait()
    finally:
        for child in children:
            child.kill()
            child.wait()


if __name__ == "__main__":
    gc.disable()  # the compiler keeps most of what it makes, so collecting only slows it
    _STAGES[sys.argv[1]][1]()
