"""A picture of a frame with its matched, unmatched and missing stars marked and named."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from flight.solution import Fix, Solution
from ground.catalogue.names import star_name
from ground.catalogue.stars import load_catalogue
from ground.output.star_table import matched_magnitudes
from ground.output.stretch import stretched

# Blue, green, red. The kinds differ in shape too, for those who cannot tell the colours apart.
MATCHED, UNMATCHED, MISSING, TEXT = (120, 230, 90), (40, 150, 255), (255, 170, 90), (235, 235, 235)
_BAR_COLOUR, _BAR_HEIGHT_PX = (38, 30, 26), 58
_MIN_WIDTH_PX = 720  # of the legend
_MARK_RADIUS_PX = 9
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.48
_LEAST_LABELS = 12  # where proper names are fewer, the brightest others get their HIP number
_MAX_UNMATCHED_MARKS = 300
_EXPECTED_PERCENTILE = 75  # a star brighter than this share of the matched should have been seen
_SEEN_WITHIN_PX, _SEEN_WITHIN_RESIDUALS = 4.0, 5.0


@dataclass(frozen=True, eq=False)
class Stars:
    """Catalogue stars on the frame, brightest first."""

    xy_px: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    hip: np.ndarray = field(default_factory=lambda: np.empty(0, int))


def annotate(pixels: np.ndarray, solution: Solution) -> np.ndarray:
    """An 8-bit BGR picture, 900 to 1600 px on its long side, with a legend under it."""
    picture = cv2.cvtColor(stretched(pixels), cv2.COLOR_GRAY2BGR)
    scale = np.array(picture.shape[1::-1]) / pixels.shape[1::-1]

    def placed(xy_px: np.ndarray) -> list[tuple[int, int]]:
        return [(round(x), round(y)) for x, y in ((xy_px + 0.5) * scale - 0.5).tolist()]

    spots_px = np.empty((0, 2)) if solution.spots is None else solution.spots.xy_px
    unmatched_px, matched, missing = spots_px, Stars(), Stars()
    if fix := solution.fix:
        order = np.argsort(fix.spot_indices)
        matched = Stars(spots_px[fix.spot_indices[order]], fix.hip[order])
        unmatched_px = np.delete(spots_px, fix.spot_indices, axis=0)
        missing = missing_stars(fix, spots_px)
    marks = {
        UNMATCHED: placed(unmatched_px[:_MAX_UNMATCHED_MARKS]),
        MISSING: placed(missing.xy_px),
        MATCHED: placed(matched.xy_px),
    }
    for colour, points in marks.items():
        for point in points:
            _mark(picture, point, colour)
    labels = _Labels(picture, marks[MATCHED] + marks[MISSING])
    labels.name_stars(marks[MATCHED], matched.hip, MATCHED, _LEAST_LABELS)
    labels.name_stars(marks[MISSING], missing.hip, MISSING, 0)
    counts = {MATCHED: len(matched.hip), UNMATCHED: len(unmatched_px), MISSING: len(missing.hip)}
    return _with_legend(picture, _caption(solution), counts)


def encode_png(picture: np.ndarray) -> bytes:
    return cv2.imencode(".png", picture)[1].tobytes()


def missing_stars(fix: Fix, spots_px: np.ndarray) -> Stars:
    """Stars in the field that are as bright as those matched, but have no spot."""
    catalogue = load_catalogue()
    limit_mag = np.percentile(np.nan_to_num(matched_magnitudes(fix)), _EXPECTED_PERCENTILE)
    expected = catalogue.select(catalogue.magnitude <= limit_mag)
    xy_px = fix.camera.pixels_from_rays(expected.directions_icrs @ fix.icrs_from_camera)
    wanted = fix.camera.contains(xy_px) & ~np.isin(expected.hip, fix.hip)
    reach_px = max(_SEEN_WITHIN_PX, _SEEN_WITHIN_RESIDUALS * fix.residual_px)
    unseen = [
        i for i in np.flatnonzero(wanted) if np.hypot(*(spots_px - xy_px[i]).T).min() > reach_px
    ]
    return Stars(xy_px[unseen], expected.hip[unseen])


class _Labels:
    """Writes each label on the first side of its star that is free, or else leaves it out."""

    def __init__(self, picture: np.ndarray, marks: list[tuple[int, int]]) -> None:
        self._picture = picture
        self._taken = np.zeros(picture.shape[:2], np.uint8)
        for point in marks:
            cv2.circle(self._taken, point, _MARK_RADIUS_PX, 1, cv2.FILLED)

    def name_stars(
        self, points: list[tuple[int, int]], hip: np.ndarray, colour: tuple[int, ...], least: int
    ) -> None:
        stars = list(zip(points, hip.tolist(), strict=True))
        written = sum(self._write(name, at, colour) for at, n in stars if (name := star_name(n)))
        for point, number in stars:
            if written < least and not star_name(number):
                written += self._write(f"HIP {number}", point, colour)

    def _write(self, text: str, point: tuple[int, int], colour: tuple[int, ...]) -> bool:
        (width, height), _ = cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)
        (x, y), gap = point, _MARK_RADIUS_PX + 4
        for left, top in (
            (x + gap, y - height // 2),
            (x - gap - width, y - height // 2),
            (x - width // 2, y - gap - height - 2),
            (x - width // 2, y + gap),
        ):
            box = self._taken[max(top - 2, 0) : top + height + 3, max(left, 0) : left + width]
            if box.shape == (height + 5, width) and not box.any():
                box[:] = 1
                _text(self._picture, text, (left + 1, top + height + 1), (0, 0, 0))
                _text(self._picture, text, (left, top + height), colour)
                return True
        return False


def _mark(picture: np.ndarray, point: tuple[int, int], colour: tuple[int, ...]) -> None:
    if colour == MATCHED:
        cv2.circle(picture, point, _MARK_RADIUS_PX, colour, 1, cv2.LINE_AA)
    else:
        shape = cv2.MARKER_DIAMOND if colour == UNMATCHED else cv2.MARKER_SQUARE
        cv2.drawMarker(picture, point, colour, shape, 2 * _MARK_RADIUS_PX - 4, 1, cv2.LINE_AA)


def _text(picture: np.ndarray, text: str, at: tuple[int, int], colour: tuple[int, ...]) -> None:
    cv2.putText(picture, text, at, _FONT, _FONT_SCALE, colour, 1, cv2.LINE_AA)


def _caption(solution: Solution) -> str:
    if solution.fix is None or solution.pointing_deg is None:
        return "Unsolved: " + solution.reason.name.lower().replace("_", " ")
    ra_deg, dec_deg, roll_deg = solution.pointing_deg
    return (
        f"RA {ra_deg:.4f}   Dec {dec_deg:+.4f}   roll {roll_deg:.3f}   "
        f"field {solution.fix.camera.fov_deg:.2f} deg   residual {solution.fix.residual_px:.2f} px"
    )


def _with_legend(
    picture: np.ndarray, caption: str, counts: dict[tuple[int, int, int], int]
) -> np.ndarray:
    top, padding_px = picture.shape[0], max(0, _MIN_WIDTH_PX - picture.shape[1])
    picture = cv2.copyMakeBorder(
        picture, 0, _BAR_HEIGHT_PX, 0, padding_px, cv2.BORDER_CONSTANT, value=_BAR_COLOUR
    )
    _text(picture, caption, (12, top + 21), TEXT)
    kinds = {MATCHED: "matched", UNMATCHED: "unmatched", MISSING: "missing"}
    for place, (colour, kind) in enumerate(kinds.items()):
        left = 21 + 170 * place
        _mark(picture, (left, top + 41), colour)
        _text(picture, f"{counts[colour]} {kind}", (left + 16, top + 46), colour)
    return picture
