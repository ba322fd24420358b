"""Compiles the kernels in child processes, the first time that they are needed.

Side by side it takes half as long, and the compiler's memory never weighs on the flight process.
A child hands back, on its standard output, any kernel that the disk would not take.
"""

import contextlib
import gc
import marshal
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from flight.attitude.measure import measure
from flight.attitude.measurer import Measurer
from flight.attitude.rays import RayFinder
from flight.attitude.repeats import RepeatWatch
from flight.attitude.two_skies import compile_search
from flight.cache.bytecode import python_module
from flight.cache.kernels import held_in_memory, keep_kernel
from flight.centroids.extractor import SpotExtractor
from flight.centroids.level_search import search_level
from flight.errors import tell
from flight.geometry.camera_model import CameraModel
from flight.identify.acceptance import Match
from flight.identify.identifier import Identifier
from flight.identify.search import search
from flight.jit import reason_to_compile
from flight.rate.imm import Imm
from flight.rate.signals import Translator, interpret
from flight.spd.deep_list import DeepStars
from flight.spd.layout import Layer, Recipe, Spd, Stars, build_index
from flight.spd.sky_grid import grid_of_sorted


def _identifier_of_no_stars() -> Identifier:
    """Compiling needs only the types, so it need not wait for a real SPD."""
    none = np.empty(0, np.uint16)
    layer = Layer(build_index(1, none, none, none), none, none, 1.0)
    stars = Stars(
        grid_of_sorted(np.empty((0, 3)), 1),
        none.astype(np.uint32),
        none,
        none.astype(np.float32),
        1.0,
        1,
    )
    spd = Spd(Recipe(15.0, 100.0), none, stars, (layer, layer, layer))
    return Identifier(CameraModel.from_fov(1024, 1024, 15.0), spd, calibrated=True)


def _attitude_of_no_stars() -> None:
    none = DeepStars(grid_of_sorted(np.empty((0, 3)), 1), np.empty(0, "u4"), np.empty(0, "f4"))
    compile_search()
    RepeatWatch()
    RayFinder(CameraModel.from_fov(1024, 1024, 15.0))
    Measurer(CameraModel.from_fov(1024, 1024, 15.0), True, none, np.zeros(1, Match.layout))


# For each stage: its largest kernel, and what makes it do so.
_STAGES = {
    "identify": (search, _identifier_of_no_stars),
    "centroids": (search_level, SpotExtractor),
    "attitude": (measure, _attitude_of_no_stars),
    "rate": (interpret, lambda: Translator(Imm())),
}


@contextlib.contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """The kernels can be loaded when the block ends. Should a child fail, they compile later."""
    reasons = {
        stage: reason
        for stage, (function, _) in _STAGES.items()
        if (reason := reason_to_compile(function))
    }
    if reasons:
        tell(f"compiling for this machine: {'; '.join(sorted(set(reasons.values())))}")
    children: list[subprocess.Popen[bytes]] = []
    try:
        with contextlib.suppress(OSError):  # no memory for another process
            children.extend(map(_start_compiling, reasons))
        yield
        for child in children:
            output, _ = child.communicate()
            with contextlib.suppress(EOFError, ValueError):  # it died, or printed something else
                for name, payload in marshal.loads(output).items():
                    keep_kernel(name, payload)
    finally:
        for child in children:
            with child:
                child.kill()


def load_kernels() -> None:
    """Make every kernel of the step ready, even if the size of the frames is not yet known."""
    with compiling_meanwhile():
        pass
    for _, compile_stage in _STAGES.values():
        compile_stage()


def _start_compiling(stage: str) -> subprocess.Popen[bytes]:
    command = [*python_module(__name__), stage]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet)


if __name__ == "__main__":
    gc.disable()  # the compiler keeps most of what it makes, so collecting only slows it
    with contextlib.redirect_stdout(sys.stderr):
        _STAGES[sys.argv[1]][1]()
    sys.stdout.buffer.write(marshal.dumps(held_in_memory))
