"""Lost-in-space solving on the desktop, where there is time to look for the field as well."""

import functools
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from flight.centroids.extractor import SpotExtractor
from flight.config.camera import CameraSettings
from flight.config.identify import DEFAULT_EPOCH_YEAR, IdentifySettings
from flight.config.tracker import Config
from flight.frame import Frame
from flight.identify.failure import ADVICE, reason_unsolved
from flight.identify.identifier import Identifier
from flight.identify.schedule import SCALE_REACH
from flight.identify.spd import Recipe
from flight.identify.spd_cache import spd_for
from flight.precompile import compiling_meanwhile
from flight.solution import Estimate, Fix, Mode, Reason, Solution, Spots

Size = tuple[int, int]

# Fields from 4.5° to 80°, each searched out to its neighbours' reach, the usual ones first.
_LADDER_TANGENTS = math.tan(math.radians(2.5)) * np.exp(1.9 * SCALE_REACH * np.arange(13))
FIELD_LADDER_DEG = sorted(
    np.degrees(2 * np.arctan(_LADDER_TANGENTS)).tolist(), key=lambda deg: abs(math.log(deg / 18))
)
_FEWEST_SPOTS = 4  # that any field could solve
# A wrong field or a mirror is the camera's fault, so it shows in the first few frames of a list.
_FRUITLESS_LIST_DIAGNOSES = 5


class _Guess(NamedTuple):
    camera: CameraSettings
    identify: IdentifySettings


def _build_with_progress(recipe: Recipe) -> bytes:
    from ground.spd.builder import build_spd

    if not sys.stderr.isatty():
        print(f"spearstar: building the SPD for {recipe.field_deg:g}°, once", file=sys.stderr)
    return build_spd(recipe, progress=sys.stderr.isatty())


class Solver:
    """Solves frames of any size, each on its own. Without a config it finds the field."""

    def __init__(
        self,
        config: Config | None = None,
        mirrored: bool = False,
        list_diagnoses: int = _FRUITLESS_LIST_DIAGNOSES,
    ) -> None:
        self._mirrored = mirrored or bool(config and config.camera.mirrored)
        self._stated = config and _Guess(
            replace(config.camera, mirrored=self._mirrored), config.identify
        )
        self._identifier = functools.lru_cache(maxsize=2 * len(FIELD_LADDER_DEG) + 2)(self._open)
        self._last_found: _Guess | None = None  # files tend to come from one camera
        self._list_diagnoses_left = list_diagnoses

    @functools.cached_property
    def _extractor(self) -> SpotExtractor:
        return SpotExtractor()

    def solve_image(self, pixels: np.ndarray) -> Solution:
        size = pixels.shape[1], pixels.shape[0]
        self._identifier(next(self._guesses()), size)  # checks the size, before any work
        extractor, started = self._extractor, perf_counter()
        spots = extractor.extract(Frame(pixels))
        extract_ms = 1e3 * (perf_counter() - started)
        return self._diagnosed(replace(self._solve(spots, size), extract_ms=extract_ms), size)

    def solve_centroids(self, xy_px: np.ndarray, flux: np.ndarray, size_px: Size) -> Solution:
        started = perf_counter()
        spots = Spots.from_centroids(xy_px, flux)
        solution = self._solve(spots, size_px, 1e3 * (perf_counter() - started))
        if solution.reason == Reason.NO_MATCH and self._list_diagnoses_left:
            solution = self._diagnosed(solution, size_px)
            self._list_diagnoses_left -= solution.reason == Reason.NO_MATCH
        return solution

    def _open(self, guess: _Guess, size: Size) -> Identifier:
        camera = guess.camera.model(*size)
        searches = 1 if guess == self._stated else len(FIELD_LADDER_DEG)
        with compiling_meanwhile():
            spd = spd_for(camera, guess.identify, _build_with_progress)
        return Identifier(camera, spd, guess.camera.calibrated, searches)

    def _ladder(self, mirrored: bool) -> Iterator[_Guess]:
        epoch_year = self._stated.identify.epoch_year if self._stated else DEFAULT_EPOCH_YEAR
        identify = IdentifySettings(epoch_year=epoch_year)
        for fov_deg in FIELD_LADDER_DEG:
            yield _Guess(CameraSettings(fov_deg=fov_deg, mirrored=mirrored), identify)

    def _guesses(self) -> Iterator[_Guess]:
        """The cameras whose match counts as a solution."""
        return iter([self._stated]) if self._stated else self._ladder(self._mirrored)

    def _solve(self, spots: Spots, size: Size, solve_ms: float = 0.0) -> Solution:
        for guess in self._guesses():
            identifier = self._identifier(guess, size)
            started = perf_counter()
            fix = identifier.identify(spots)
            solve_ms += 1e3 * (perf_counter() - started)
            if fix is not None:
                estimate = Estimate(fix.icrs_from_camera, fix.covariance_rad2)
                return Solution(
                    0.0, Mode.LOST_IN_SPACE, Reason.NONE, estimate, spots, fix, 0.0, solve_ms
                )
            if len(spots) < _FEWEST_SPOTS:  # so build no more SPDs
                break
        reason = reason_unsolved(spots)
        return Solution(
            0.0, Mode.SEARCHING, reason, spots=spots, solve_ms=solve_ms, advice=ADVICE[reason]
        )

    def _other_cameras(self) -> Iterator[_Guess]:
        """The cameras whose match only explains a failure."""
        if self._last_found:
            yield self._last_found
        if self._stated:
            yield self._stated._replace(
                camera=replace(self._stated.camera, mirrored=not self._mirrored)
            )
            yield from self._ladder(self._mirrored)
        yield from self._ladder(not self._mirrored)

    def _diagnosed(self, solution: Solution, size: Size) -> Solution:
        if solution.reason != Reason.NO_MATCH or solution.spots is None:
            return solution
        for guess in dict.fromkeys(self._other_cameras()):
            if (fix := self._identifier(guess, size).identify(solution.spots)) is not None:
                self._last_found = guess
                reason, advice = self._explain(fix, size)
                return replace(solution, reason=reason, advice=advice)
        return solution

    def _explain(self, fix: Fix, size: Size) -> tuple[Reason, str]:
        fov_deg = fix.camera.fov_deg
        field = f"matches at {fov_deg:.1f}°: use --fov {fov_deg:.1f}"
        if fix.camera.mirrored == self._mirrored:
            stale = self._stated and self._stated.camera.calibrated
            return Reason.WRONG_FIELD, field + (", or calibrate again" if stale else "")
        advice = "the image is mirrored: add --mirror"
        if self._mirrored:
            advice = "the image is not mirrored: leave out --mirror"
        stated_deg = self._stated.camera.model(*size).fov_deg if self._stated else fov_deg
        if abs(math.log(fov_deg / stated_deg)) > SCALE_REACH:
            advice += f"; it {field}"
        return Reason.MIRRORED, advice
