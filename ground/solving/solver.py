"""Lost-in-space solving on the desktop, where there is time to look for the field as well."""

import functools
import itertools
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flight.attitude.measurer import Measurer
from flight.attitude.smear import allowing_for_smear
from flight.attitude.surprise import ROUGH_SHARE
from flight.centroids.extractor import SpotExtractor
from flight.config.camera import MAX_FOV_DEG, MIN_FOV_DEG, CameraSettings
from flight.config.settings import DEFAULT_EPOCH_YEAR, Config, IdentifySettings
from flight.errors import InputError
from flight.frame import Frame
from flight.identify.failure import ADVICE, reason_unsolved
from flight.identify.identifier import Identifier
from flight.identify.schedule import SCALE_REACH
from flight.precompile import compiling_meanwhile
from flight.solution import Estimate, Fix, Mode, Reason, Solution, Spots
from flight.spd.cache import deep_stars_for, spd_for
from flight.spd.layout import Recipe, field_side_rad
from ground.solving.packed_list import ListPacker, solved_list, spots_of

Size = tuple[int, int]

# Fields from 4.5° to 80°, each searched out to its neighbours' reach, the usual ones first.
_LADDER_TANGENTS = math.tan(math.radians(2.5)) * np.exp(1.9 * SCALE_REACH * np.arange(13))
FIELD_LADDER_DEG = sorted(
    np.degrees(2 * np.arctan(_LADDER_TANGENTS)).round(1).tolist(),
    key=lambda deg: abs(math.log(deg / 18)),
)
# The search itself bears pixels about 6% from square, so these steps leave no gap up to 4:3.
_ASPECT_FACTORS = tuple(f**sign for f in (1.1, 1.21, 4 / 3, 1.5, 2.0) for sign in (1, -1))
_OTHER_SHAPE = 0.02  # a fitted aspect this far from the stated one is what kept a frame unsolved
_MOST_SPOTS_SHARE = 0.7  # no other shape would do better than one that matches so many
_FAR_MORE_STARS = 1.4  # than a match has, for another shape to overrule it
_FEWEST_SPOTS = 4  # that any field could solve
# A wrong field or a mirror is the camera's fault, so it shows in the first few frames of a list.
_FRUITLESS_LIST_DIAGNOSES = 5


class _Guess(NamedTuple):
    camera: CameraSettings
    identify: IdentifySettings
    searches: int = 1  # that share the false-match limit


class _Stages:
    """Identifies and measures through one camera, and learns nothing from frame to frame."""

    def __init__(self, identifier: Identifier, line_time_s: float) -> None:
        self.identifier, self._line_time_s = identifier, line_time_s
        self._measurer: Measurer | None = None

    def _open_measurer(self) -> Measurer:
        from ground.spd.builder import build_deep_stars

        identifier = self.identifier
        deep = deep_stars_for(identifier.spd.recipe, build_deep_stars)
        measurer = Measurer(identifier.camera, identifier.calibrated, deep, identifier.last_match)
        measurer.expect_motion(self._line_time_s, None)
        return measurer

    def solve(self, spots: Spots) -> tuple[Fix | None, float]:
        """The fix, and the milliseconds that it took."""
        started = perf_counter()
        if not self.identifier.match(spots):
            return None, 1e3 * (perf_counter() - started)
        if self._measurer is None:  # most cameras that are tried never need a deep list
            elapsed_s = perf_counter() - started
            self._measurer = self._open_measurer()
            started = perf_counter() - elapsed_s
        return self._measurer.measure(spots), 1e3 * (perf_counter() - started)

    def holds_two_skies(self, spots: Spots, fix: Fix) -> bool:
        """Of the frame just solved."""
        assert self._measurer is not None
        return self._measurer.holds_two_skies(spots, fix)


def _build_with_progress(recipe: Recipe) -> bytes:
    from ground.spd.builder import build_spd

    if not sys.stderr.isatty():
        print(f"spearstar: building the SPD for {recipe.field_deg:g}°, once", file=sys.stderr)
    return build_spd(recipe, progress=sys.stderr.isatty())


def _unsolved(spots: Spots, solve_ms: float, reason: Reason | None = None) -> Solution:
    reason = reason or reason_unsolved(spots)
    return Solution(
        0.0, Mode.SEARCHING, reason, spots=spots, solve_ms=solve_ms, advice=ADVICE[reason]
    )


def _is_in_doubt(solution: Solution, size: Size) -> bool:
    if (fix := solution.fix) is None:
        return solution.reason in (Reason.NO_MATCH, Reason.TWO_SKIES)
    is_rough = fix.residual_px > ROUGH_SHARE * size[0]
    return is_rough and solution.matched < _MOST_SPOTS_SHARE * solution.stars


def _aspect_advice(fix: Fix) -> str:
    aspect = f"{fix.camera.pixel_aspect:.3f}"
    return (
        f"matches with pixels {aspect} times as wide as they are high: give a config with "
        f"fov_deg = {fix.camera.fov_deg:.1f} and pixel_aspect = {aspect} under [camera]"
    )


class Solver:
    """Solves frames of any size, each on its own. Without a config it finds the field."""

    def __init__(
        self,
        config: Config | None = None,
        mirrored: bool = False,
        list_diagnoses: int | None = _FRUITLESS_LIST_DIAGNOSES,
    ) -> None:
        """With `list_diagnoses` None, every failure is explained afresh, whatever came before."""
        self._line_time_s = (config and config.sensor.line_time_s) or 0.0
        self._mirrored = mirrored or bool(config and config.camera.mirrored)
        self._configured: _Guess | None = None
        if config:
            camera = replace(config.camera, mirrored=self._mirrored)
            self._configured = _Guess(camera, config.identify)
        self._file_aspect: float | None = None  # of the frame in hand
        self._stages = functools.lru_cache(maxsize=2 * len(FIELD_LADDER_DEG) + 4)(self._open)
        self._at_hand: tuple[Size | None, float | None, list[_Stages]] = None, None, []
        self._packer: ListPacker | None = None
        self._last_found: _Guess | None = None  # files tend to come from one camera
        self._list_diagnoses_left = list_diagnoses

    @property
    def _stated(self) -> _Guess | None:
        guess = self._configured
        if guess is None or self._file_aspect is None:
            return guess
        return guess._replace(camera=guess.camera.with_pixel_aspect(self._file_aspect))

    @property
    def _aspect(self) -> float:
        return self._stated.camera.pixel_aspect if self._stated else self._file_aspect or 1.0

    @functools.cached_property
    def _extractor(self) -> SpotExtractor:
        return SpotExtractor()

    def solve_image(self, pixels: np.ndarray, pixel_aspect: float | None = None) -> Solution:
        """`pixel_aspect` is what the picture's file says, if anything."""
        self._file_aspect = pixel_aspect
        size = pixels.shape[1], pixels.shape[0]
        self._stages(next(self._guesses()), size)  # checks the size, before any work
        extractor, started = self._extractor, perf_counter()
        spots = extractor.extract(Frame(pixels))
        extract_ms = 1e3 * (perf_counter() - started)
        solution = self._solve_picture(spots, size)
        solution = self._diagnosed(replace(solution, extract_ms=extract_ms), size)
        return self._with_aspect_advice(solution, size)

    def solve_centroids(self, xy_px: ArrayLike, flux: ArrayLike, size_px: Size) -> Solution:
        self._file_aspect = None
        if self._packer is None:
            self._packer = ListPacker()
        packed, spots = self._packer.pack(xy_px, flux)
        _, fix, solve_ms = self._first_fix(spots, size_px)
        if fix is None:
            solution = _unsolved(spots_of(bytearray(packed)), solve_ms)
        else:
            solution = solved_list(packed, fix, solve_ms)
        if self._list_diagnoses_left != 0 and _is_in_doubt(solution, size_px):
            solution = self._with_aspect_advice(self._diagnosed(solution, size_px), size_px)
            if self._list_diagnoses_left and _is_in_doubt(solution, size_px):
                self._list_diagnoses_left -= 1
        return solution

    def _open(self, guess: _Guess, size: Size) -> _Stages:
        camera = guess.camera.model(*size)
        with compiling_meanwhile():
            spd = spd_for(camera, guess.identify, _build_with_progress)
        identifier = Identifier(camera, spd, guess.camera.calibrated, guess.searches)
        return _Stages(identifier, self._line_time_s)

    def _ladder(self, mirrored: bool) -> Iterator[_Guess]:
        epoch_year = self._stated.identify.epoch_year if self._stated else DEFAULT_EPOCH_YEAR
        identify = IdentifySettings(epoch_year=epoch_year)
        for fov_deg in FIELD_LADDER_DEG:
            camera = CameraSettings(fov_deg=fov_deg, mirrored=mirrored, pixel_aspect=self._aspect)
            yield _Guess(camera, identify, len(FIELD_LADDER_DEG))

    def _guesses(self) -> Iterator[_Guess]:
        """The cameras whose match counts as a solution."""
        return iter([self._stated]) if self._stated else self._ladder(self._mirrored)

    def _stages_of_guesses(self, size: Size) -> Iterable[_Stages]:
        """A stated camera's are kept at hand, since hashing a guess takes a fifth of a solve."""
        stages = (self._stages(guess, size) for guess in self._guesses())
        if self._configured is None:
            return stages
        self._at_hand = size, self._file_aspect, list(stages)
        return self._at_hand[2]

    def _first_fix(self, spots: Spots, size: Size) -> tuple[_Stages, Fix | None, float]:
        """The last stages to be tried, their fix, and the milliseconds that all took."""
        held_size, held_aspect, held = self._at_hand
        is_held, solve_ms = size == held_size and self._file_aspect == held_aspect, 0.0
        for stages in held if is_held else self._stages_of_guesses(size):
            fix, elapsed_ms = stages.solve(spots)
            solve_ms += elapsed_ms
            if fix is not None or len(spots) < _FEWEST_SPOTS:  # so build no more SPDs
                break
        return stages, fix, solve_ms

    def _solve_picture(self, spots: Spots, size: Size) -> Solution:
        stages, fix, solve_ms = self._first_fix(spots, size)
        if fix is None:
            return _unsolved(spots, solve_ms)
        if stages.holds_two_skies(spots, fix):
            return _unsolved(spots, solve_ms, Reason.TWO_SKIES)
        fix = allowing_for_smear(fix, spots, 0.0)
        estimate = Estimate(fix.icrs_from_camera, fix.covariance_rad2)
        return Solution(
            0.0, Mode.LOST_IN_SPACE, Reason.NONE, estimate, spots, fix, solve_ms=solve_ms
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
            if fix := self._stages(guess, size).solve(solution.spots)[0]:
                self._last_found = None if self._list_diagnoses_left is None else guess
                reason, advice = self._explain(guess, fix, solution.spots, size)
                return replace(solution, reason=reason, advice=advice)
        return solution

    def _with_aspect_advice(self, solution: Solution, size: Size) -> Solution:
        """Pixels far from square match nowhere, or in one part and at a wrong attitude."""
        spots = solution.spots
        if spots is None or not _is_in_doubt(solution, size):
            return solution
        fix = self._best_of_other_shapes(spots, size)
        if not (fix and self._has_other_shape(fix)):
            return solution
        if len(fix.hip) < _FAR_MORE_STARS * solution.matched:
            return solution
        unsolved = replace(solution, mode=Mode.SEARCHING, estimate=Estimate(), fix=None)
        return replace(unsolved, reason=Reason.WRONG_FIELD, advice=_aspect_advice(fix))

    def _has_other_shape(self, fix: Fix) -> bool:
        return abs(fix.camera.pixel_aspect / self._aspect - 1) > _OTHER_SHAPE

    def _best_of_other_shapes(self, spots: Spots, size: Size) -> Fix | None:
        """A shape that is only nearly right can match a few stars, so the most stars win."""
        best = None
        # With no field to go by, each shape takes a whole ladder of them, so only two are tried.
        factors = _ASPECT_FACTORS[: None if self._stated else 2]
        for factor, guess in itertools.product(factors, self._guesses()):
            try:
                stages = self._reshaped(guess, guess.camera.pixel_aspect * factor, size)
            except InputError:  # no camera has that shape
                continue
            fix = stages.solve(spots)[0]
            if fix and (best is None or len(fix.hip) > len(best.hip)):
                best = best if stages.holds_two_skies(spots, fix) else fix
            if best and len(best.hip) > _MOST_SPOTS_SHARE * len(spots):
                break
        return best

    def _reshaped(self, guess: _Guess, pixel_aspect: float, size: Size) -> _Stages:
        """With the nearest of the SPDs that the search for a field uses, so that none is added."""
        camera = replace(guess.camera, pixel_aspect=pixel_aspect).model(*size)

        def mismatch(other: _Guess) -> float:
            return abs(math.log(field_side_rad(other.camera.model(*size)) / field_side_rad(camera)))

        nearest = min([guess, *self._ladder(self._mirrored)], key=mismatch)
        spd = self._stages(nearest, size).identifier.spd
        return _Stages(Identifier(camera, spd, calibrated=False), self._line_time_s)

    def _explain(self, guess: _Guess, fix: Fix, spots: Spots, size: Size) -> tuple[Reason, str]:
        stated = self._stated and self._stated.camera
        if guess.camera.mirrored == self._mirrored and self._has_other_shape(fix):
            fixes = filter(None, (fix, self._best_of_other_shapes(spots, size)))
            return Reason.WRONG_FIELD, _aspect_advice(max(fixes, key=lambda each: len(each.hip)))
        if guess.camera.mirrored == self._mirrored:
            stale = ", or calibrate again" if stated and stated.calibrated else ""
            return Reason.WRONG_FIELD, self._field_advice(guess, fix, spots, size) + stale
        advice = "the image is mirrored: add --mirror"
        if self._mirrored:
            advice = "the image is not mirrored: leave out --mirror"
        if stated and replace(guess.camera, mirrored=self._mirrored) != stated:
            advice += f"; it {self._field_advice(guess, fix, spots, size)}"
        return Reason.MIRRORED, advice

    def _field_advice(self, guess: _Guess, fix: Fix, spots: Spots, size: Size) -> str:
        """The true field if that solves it, or else the one that did."""
        fov_deg = advised_deg = round(fix.camera.fov_deg, 1)
        in_range = MIN_FOV_DEG <= fov_deg <= MAX_FOV_DEG
        true = in_range and _Guess(replace(guess.camera, fov_deg=fov_deg), IdentifySettings())
        if not (true and self._stages(true, size).solve(spots)[0]):
            advised_deg = guess.camera.fov_deg or fov_deg
        return f"matches at {fov_deg:.1f}°: use --fov {advised_deg:.1f}"
