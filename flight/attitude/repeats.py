"""Notices a camera that hands over a frame, or some rows of one, a second time."""

import numpy as np

from flight.frame import Frame
from flight.geometry.rotations import attitude_error_rad
from flight.jit import Struct, array, bind, kernel, subkernel
from flight.solution import Estimate, Fix, Reason, Spots

_REMEMBERED = 32  # frames; a driver's ring of buffers is far shorter
_SAMPLED_ROWS = 24  # the spots stand for the others
_STRETCHES, _STRETCH_PX = 4, 16  # of a row, that stand for all of it
_STAR_ROWS, _FEWEST_OLD_ROWS = 48, 3  # rows through the brightest spots
_NOISY_SHARE = 0.25  # of a row's pixels differ from the next, or it could repeat by chance
_MOVING_SIGMAS = 4.0
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, and with no pattern in its bits
_USABLE, _TORN, _REPEATED, _SHOWN_AGAIN = range(4)  # the last is of a stored picture


class _Print(Struct):
    """A frame's fingerprint."""

    age: int  # in frames; 0 if this place is free
    time_s: float
    live: bool
    whole: np.uint64 = array("u8")
    rows: int
    star_rows: np.ndarray = array("u8", _STAR_ROWS)


@subkernel
def _mixed(digest: np.uint64, value: np.uint64) -> np.uint64:
    digest = (digest ^ value) * _MIXER
    return digest ^ (digest >> np.uint64(32))


@subkernel
def _pixel(pixel_bytes: np.ndarray, y: int, x: int) -> np.uint64:
    bits = np.uint64(0)
    for i in range(pixel_bytes.shape[2]):
        bits = bits << np.uint64(8) | np.uint64(pixel_bytes[y, x, i])
    return bits


@subkernel
def _read_row(pixel_bytes: np.ndarray, y: int, middle_x: int) -> tuple[np.uint64, int]:
    """The digest of stretches spread evenly round a row, and how many pixels differ from the last.

    `middle_x` is in the middle of the first stretch.
    """
    width_px, digest, changes = pixel_bytes.shape[1], np.uint64(0), 0
    before = _pixel(pixel_bytes, y, (middle_x - _STRETCH_PX // 2) % width_px)
    for stretch in range(_STRETCHES):
        x = (middle_x + stretch * (width_px // _STRETCHES) - _STRETCH_PX // 2) % width_px
        for _ in range(_STRETCH_PX):
            bits = _pixel(pixel_bytes, y, x)
            digest, changes, before = _mixed(digest, bits), changes + (bits != before), bits
            x = x + 1 if x + 1 < width_px else 0
    return digest, changes


@subkernel
def _count_among(rows: np.ndarray, count: int, digest: np.uint64) -> int:
    total = 0
    for i in range(count):
        total += rows[i] == digest
    return total


@subkernel
def _take_print(pixel_bytes: np.ndarray, xy_px: np.ndarray, new: _Print) -> bool:
    """False for a black or white frame: those are alike for a better reason."""
    height_px, whole, is_blank = len(pixel_bytes), np.uint64(0), len(xy_px) == 0
    for y in range(0, height_px, height_px // _SAMPLED_ROWS + 1):
        digest, changes = _read_row(pixel_bytes, y, 0)
        is_blank &= changes == 0 and _pixel(pixel_bytes, y, 0) == _pixel(pixel_bytes, 0, 0)
        whole = _mixed(whole, digest)
    for spot in range(len(xy_px)):
        for axis in range(2):
            whole = _mixed(whole, np.float64(xy_px[spot, axis]).view(np.uint64))
    new.whole, new.rows = whole, 0
    # A row includes its star, since a simulator may give different skies the same noise.
    for spot in range(min(len(xy_px), _STAR_ROWS)):
        y = min(max(int(xy_px[spot, 1]), 0), height_px - 1)
        digest, changes = _read_row(pixel_bytes, y, int(xy_px[spot, 0]))
        is_noisy = changes > _NOISY_SHARE * _STRETCHES * _STRETCH_PX
        if is_noisy and not _count_among(new.star_rows, new.rows, digest):
            new.star_rows[new.rows] = digest
            new.rows += 1
    return not is_blank


@subkernel
def _shared_rows(old: _Print, new: _Print) -> int:
    shared = 0
    for row in range(new.rows):
        shared += _count_among(old.star_rows, old.rows, new.star_rows[row])
    return shared


@kernel
def judge_frame(
    seen: np.ndarray,  # of _Print, with one place more than are remembered
    pixel_bytes: np.ndarray,
    xy_px: np.ndarray,
    time_s: float,
    live: bool,
) -> int:
    """A frame that is new is remembered."""
    free = 0
    while seen[free].age:
        free += 1
    new: _Print = seen[free]
    if not _take_print(pixel_bytes, xy_px, new):
        return _USABLE
    is_torn = False
    for old in seen:
        if old.age and old.whole == new.whole:
            return _REPEATED if live else _SHOWN_AGAIN if time_s > old.time_s else _USABLE
        is_torn |= old.age > 0 and _shared_rows(old, new) >= _FEWEST_OLD_ROWS
    for old in seen:
        old.age = old.age + 1 if 0 < old.age < _REMEMBERED else 0
    new.age, new.time_s, new.live = 1, time_s, live
    return _TORN if is_torn else _USABLE


def _as_bytes(pixels: np.ndarray) -> np.ndarray:
    """(height, width, bytes a pixel), with no copy, so that one kernel reads every type."""
    return pixels[..., None].view(np.uint8)


class RepeatWatch:
    """A repeat is allowed only of a stored picture, and only while the sky seemed to be at rest."""

    def __init__(self) -> None:
        self._seen = np.zeros(_REMEMBERED + 1, _Print.layout)
        any_layout = _as_bytes(np.zeros((4, 4), np.uint16)[::2, ::2])
        examples = any_layout, np.empty((0, 2)), 0.0, False
        self._judge = bind(judge_frame, (self._seen,), examples)
        self.forget_motion()

    def forget_motion(self) -> None:
        """Stored frames may then come round again. A sensor's never may."""
        self._seen["age"] *= self._seen["live"]
        self._last_fix: Fix | None = None
        self._last_step: tuple[Fix, Fix, np.ndarray, np.ndarray] | None = None

    def fault_of(self, frame: Frame, spots: Spots) -> Reason:
        """NONE if the frame may be used."""
        pixel_bytes, xy_px = _as_bytes(frame.pixels), np.ascontiguousarray(spots.xy_px, float)
        verdict = self._judge(pixel_bytes, xy_px, float(frame.time_s), bool(frame.live))
        if verdict == _REPEATED or (verdict == _SHOWN_AGAIN and self._was_moving()):
            return Reason.REPEATED_FRAME
        return Reason.TWO_SKIES if verdict == _TORN else Reason.NONE

    def note_motion(self, fix: Fix, estimate: Estimate) -> None:
        """The last word stands, so that a long freeze is not taken for rest."""
        last, self._last_fix = self._last_fix, fix
        rate_rad_s, covariance = estimate.rate_rad_s, estimate.rate_covariance_rad2_s2
        if last is not None and rate_rad_s is not None and covariance is not None:
            self._last_step = last, fix, rate_rad_s, covariance

    def _was_moving(self) -> bool:
        if self._last_step is None:
            return False
        last, fix, rate_rad_s, covariance = self._last_step
        turn_rad = attitude_error_rad(fix.icrs_from_camera, last.icrs_from_camera)
        turn_variance = (fix.covariance_rad2 + last.covariance_rad2).diagonal()
        squared_sigmas = *turn_rad**2 / turn_variance, *rate_rad_s**2 / covariance.diagonal()
        return bool(max(squared_sigmas) > _MOVING_SIGMAS**2)
