"""A list of centroids on its way to the kernels and back, with as little Python as may be.

Making the usual arrays and objects for each list would take as long as solving it. So the kernels
work in borrowed memory, and the parts of a solution are made when they are first asked for.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from flight.errors import InputError
from flight.jit import bind, kernel
from flight.solution import MAX_CENTROIDS, Estimate, Fix, Mode, Reason, Solution, Spots

_COLUMNS = 3  # a packed list holds every x and y, and then every flux
_MOST_UNSORTED = 100  # a longer list is sorted by numpy, which is then the quicker


@kernel
def pack_brightest(packed: np.ndarray, xy_px: np.ndarray, flux: np.ndarray) -> int:
    """Returns how many are packed, or -1 if any is not finite. Equals keep their order.

    A long list must be in order already.
    """
    count = min(len(flux), MAX_CENTROIDS)
    for place in range(count):
        packed[2 * count + place] = math.nan
    for spot in range(len(flux)):
        x_px, y_px, own = xy_px[spot, 0], xy_px[spot, 1], flux[spot]
        if not (math.isfinite(x_px) & math.isfinite(y_px) & math.isfinite(own)):
            return -1
        place = spot
        if count <= _MOST_UNSORTED:  # counting has no branch to mispredict, as sorting does
            place = 0
            for other in range(count):
                place += flux[other] > own
            while packed[2 * count + place] == own:
                place += 1
        if place < count:
            packed[2 * place], packed[2 * place + 1], packed[2 * count + place] = x_px, y_px, own
    return count


def spots_of(packed: bytearray | memoryview) -> Spots:
    """They share its memory."""
    numbers = np.frombuffer(packed)
    count = len(numbers) // _COLUMNS
    return Spots.of_points(numbers[: 2 * count].reshape(count, 2), numbers[2 * count :])


class ListPacker:
    """Does what `Spots.from_centroids` does, in memory that the next list overwrites."""

    def __init__(self) -> None:
        memory = np.zeros(_COLUMNS * MAX_CENTROIDS)
        self._pack = bind(pack_brightest, (memory,), (np.empty((0, 2)), np.empty(0)))

        @functools.cache
        def views(count: int) -> tuple[memoryview, Spots]:
            packed = memory.data[: _COLUMNS * count]
            return packed, spots_of(packed)

        self._views = views

    def pack(self, xy_px: ArrayLike, flux: ArrayLike) -> tuple[memoryview, Spots]:
        """The packed list, and its spots."""
        xy_px, flux = np.asarray(xy_px, float, "C"), np.asarray(flux, float, "C")
        if flux.ndim != 1 or xy_px.shape != (length := len(flux), 2):
            if xy_px.size == 0 and flux.shape == (0,):
                return self._views(0)
            shapes = f"{xy_px.shape} and {flux.shape}"
            raise InputError(f"xy_px must be (n, 2) and flux (n,), not {shapes}")
        if length > _MOST_UNSORTED:
            order = np.argsort(-flux, kind="stable")
            xy_px, flux = xy_px[order], flux[order]
        count = self._pack(xy_px, flux)
        if count < 0:
            raise InputError("a centroid is NaN or infinite")
        return self._views(count)


class SolvedList(Solution):
    time_s, mode, reason = 0.0, Mode.LOST_IN_SPACE, Reason.NONE
    fix: Fix
    _packed: bytes

    @functools.cached_property
    def spots(self) -> Spots:  # type: ignore[override]
        return spots_of(bytearray(self._packed))

    @functools.cached_property
    def estimate(self) -> Estimate:  # type: ignore[override]
        return Estimate(self.fix.icrs_from_camera, self.fix.covariance_rad2)


def solved_list(packed: memoryview, fix: Fix, solve_ms: float) -> Solution:
    solution = object.__new__(SolvedList)
    fields = solution.__dict__
    fields["_packed"], fields["fix"], fields["solve_ms"] = packed.tobytes(), fix, solve_ms
    return solution
