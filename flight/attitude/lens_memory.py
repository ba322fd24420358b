"""The lens as learned: the config's prior and what past frames showed, slowly forgotten."""

import math

import numpy as np

from flight.attitude.lens import (
    camera_of,
    first_sigmas,
    lens_values,
    slopes_at_corners,
    wide_sigmas,
)
from flight.attitude.noise import floor_share
from flight.attitude.projection import ASPECT, AXIS, FOCAL, K1, LENS, RATE, TILT
from flight.attitude.workspace import Fit, Prior, Workspace
from flight.geometry.camera_model import CameraModel
from flight.geometry.inverse import invert_in_place, invertible
from flight.geometry.vectors import row, set_row, squared_distance
from flight.jit import Struct, array, bind, kernel, subkernel
from flight.solution import LearnedLens, LensPart
from flight.spd.layout import field_side_rad

# Lenses drift. Each frame keeps this share of what was learned, and the focal length may creep.
_RETENTION = 0.98
_FOCAL_CREEP = 2e-5
_LEAST_REPEATING_SHARE = 0.1  # of a frame's errors, that the next has too if the stars stand still
_NEW_VIEW_FIELDS = 0.02  # after this much motion a frame counts in full
# A widened unknown gets its first prior back after so many frames near its stated value.
_LOOSE_FRAMES, _AWAY_SIGMAS = 100, 2.5
_MOVED_SIGMAS, _MOVED_PX = 4.5, 0.5  # at a corner
_MOVED_FRAMES = 3  # in a row, so that one odd frame raises no alarm
_PARTS = (LensPart.FOCAL_LENGTH, LensPart.PRINCIPAL_POINT, LensPart.DISTORTION, LensPart.TILT)
_PART_EDGES = np.array([FOCAL, AXIS, K1, TILT, RATE]) - FOCAL
_SIZE = RATE - FOCAL


class _Memory(Struct):
    """Every vector and matrix here holds the lens's unknowns alone."""

    stated: np.ndarray = array("f8", _SIZE)
    first_information: np.ndarray = array("f8", _SIZE)
    wide_information: np.ndarray = array("f8", _SIZE)
    corner_slopes_px: np.ndarray = array("f8", _SIZE, 8)
    new_view_rad: float
    frames: int
    surprised: bool  # by the frame before
    last_boresight: np.ndarray = array("f8", 1, 3)
    loose_frames: np.ndarray = array("i8", _SIZE)  # for which each unknown keeps its wide prior
    moved_frames: np.ndarray = array("i8", len(_PARTS))
    covariance: np.ndarray = array("f8", _SIZE, _SIZE)
    in_use: np.ndarray = array("f8", _SIZE)  # the values that the identifier looks through
    matrix: np.ndarray = invertible(_SIZE)  # scratch, as are the next two
    pull: np.ndarray = array("f8", _SIZE)
    pivots: np.ndarray = array("f8", _SIZE)


class LensMemory:
    """Keeps what it knows in the prior of the precise fit's workspace."""

    def __init__(self, stated: CameraModel, calibrated: bool, workspace: np.ndarray) -> None:
        self._stated, self._calibrated = stated, calibrated
        self._prior: Prior = workspace[0].prior
        memories = np.zeros(1, _Memory.layout)
        memory: _Memory = memories[0]
        self._memory = memory
        memory.stated = lens_values(stated)[LENS]
        memory.first_information = first_sigmas(stated, calibrated)[LENS] ** -2
        memory.wide_information = wide_sigmas(stated)[LENS] ** -2
        memory.corner_slopes_px = slopes_at_corners(stated)[LENS]
        memory.new_view_rad = _NEW_VIEW_FIELDS * field_side_rad(stated)
        self._learn = bind(learn_lens, (workspace, memories), ())
        self.forget()

    def forget(self) -> None:
        memory = self._memory
        memory.frames = memory.loose_frames[:] = memory.moved_frames[:] = 0
        memory.surprised, memory.last_boresight[:] = True, 0.0
        memory.in_use = self._prior.mean[LENS] = memory.stated
        memory.covariance = np.diag(1 / memory.first_information)
        self._prior.information[LENS, LENS] = np.diag(memory.first_information)
        self._learned: LearnedLens | None = None

    def learn(self) -> float:
        """From the frame just measured. Returns how many px a corner is from the lens in use."""
        self._learned = None
        return self._learn()

    def take_into_use(self) -> CameraModel:
        self._memory.in_use = self._prior.mean[LENS]
        return camera_of(self._stated, self._prior.mean)

    @property
    def learned(self) -> LearnedLens:
        self._learned = self._learned or self._summary()
        return self._learned

    def _summary(self) -> LearnedLens:
        memory, frames = self._memory, self._memory.frames
        camera = camera_of(self._stated, self._prior.mean) if frames else self._stated
        covariance, slopes_px = memory.covariance, memory.corner_slopes_px
        focal_px, x, y, k1, k2, *tilt = np.sqrt(covariance.diagonal())[: ASPECT - FOCAL].tolist()
        moved = LensPart.NONE
        for part, in_a_row in zip(_PARTS, memory.moved_frames.tolist(), strict=True):
            moved |= part if self._calibrated and in_a_row >= _MOVED_FRAMES else LensPart.NONE
        return LearnedLens(
            camera,
            frames,
            moved,
            focal_px,
            (x * camera.focal_px, y * camera.focal_px),
            k1,
            k2,
            tuple(tilt),
            math.sqrt((covariance @ slopes_px * slopes_px).sum(axis=0).max()),
        )


@subkernel
def _copy_block(source: np.ndarray, first: int, size: int, target: np.ndarray) -> None:
    for a in range(size):
        for b in range(size):
            target[a, b] = source[first + a, first + b]


@subkernel
def _corner_shift_px(
    memory: _Memory, mean: np.ndarray, other: np.ndarray, first: int, end: int
) -> float:
    """The most that some of the unknowns move any corner, between the mean and other values."""
    most_px = 0.0
    for coordinate in range(8):
        shift_px = 0.0
        for a in range(first, end):
            shift_px += (mean[FOCAL + a] - other[a]) * memory.corner_slopes_px[a, coordinate]
        most_px = max(most_px, abs(shift_px))
    return most_px


@subkernel
def _blend(fit: Fit, belief: Prior, news: float, memory: _Memory, prior: Prior) -> bool:
    """Weigh the past, this frame's fit and the config together. `news` is the frame's share."""
    _copy_block(fit.covariance, FOCAL, _SIZE, memory.matrix)
    if not invert_in_place(memory.matrix, _SIZE, memory.pivots):
        return False
    for a in range(_SIZE):
        own, pull = FOCAL + a, 0.0
        change = fit.values[own] - memory.stated[a]
        away = change**2 > _AWAY_SIGMAS**2 * fit.covariance[own, own]
        stays_loose = belief.widened[own] or (away and memory.loose_frames[a] > 0)
        memory.loose_frames[a] = _LOOSE_FRAMES if stays_loose else memory.loose_frames[a] - 1
        for b in range(_SIZE):
            past = _RETENTION * (1 - news) * belief.information[own, FOCAL + b]
            pull += past * (prior.mean[FOCAL + b] - fit.values[FOCAL + b])
            memory.matrix[a, b] = past + _RETENTION * news * memory.matrix[a, b]
        config = memory.wide_information if memory.loose_frames[a] > 0 else memory.first_information
        memory.matrix[a, a] += (1 - _RETENTION) * config[a]
        memory.pull[a] = pull - (1 - _RETENTION) * config[a] * change
    if not invert_in_place(memory.matrix, _SIZE, memory.pivots):
        return False
    for a in range(_SIZE):
        prior.mean[FOCAL + a] = fit.values[FOCAL + a]
        for b in range(_SIZE):
            prior.mean[FOCAL + a] += memory.matrix[a, b] * memory.pull[b]
    memory.matrix[0, 0] += (_FOCAL_CREEP * memory.stated[0]) ** 2
    _copy_block(memory.matrix, 0, _SIZE, memory.covariance)
    invert_in_place(memory.matrix, _SIZE, memory.pivots)
    for a in range(_SIZE):
        for b in range(_SIZE):
            symmetric = (memory.matrix[a, b] + memory.matrix[b, a]) / 2
            prior.information[FOCAL + a, FOCAL + b] = symmetric
    return True


@subkernel
def _count_moves(mean: np.ndarray, memory: _Memory) -> None:
    """A part has moved if it is beyond doubt that it has, and by enough to matter."""
    for part in range(len(_PART_EDGES) - 1):
        first, end = _PART_EDGES[part], _PART_EDGES[part + 1]
        _copy_block(memory.covariance, first, end - first, memory.matrix)
        invert_in_place(memory.matrix, end - first, memory.pivots)
        chi2 = 0.0
        for a in range(first, end):
            for b in range(first, end):
                changes = (mean[FOCAL + a] - memory.stated[a]) * (
                    mean[FOCAL + b] - memory.stated[b]
                )
                chi2 += changes * memory.matrix[a - first, b - first]
        sure = chi2 > _MOVED_SIGMAS**2 + (end - first)
        matters = _corner_shift_px(memory, mean, memory.stated, first, end) > _MOVED_PX
        memory.moved_frames[part] = memory.moved_frames[part] + 1 if sure and matters else 0


@kernel
def learn_lens(workspace: np.ndarray, memories: np.ndarray) -> float:
    work: Workspace = workspace[0]
    memory: _Memory = memories[0]
    boresight = row(work.fit.camera_from_icrs, 2)
    turned_rad = math.sqrt(squared_distance(boresight, row(memory.last_boresight, 0)))
    set_row(memory.last_boresight, 0, boresight)
    was_surprised, memory.surprised = memory.surprised, False
    for unknown in range(FOCAL, RATE):
        memory.surprised |= work.belief.widened[unknown] != 0
    # A camera at rest repeats its errors, so all its frames together are worth only a few.
    at_rest = (1 - _RETENTION) / max(floor_share(work.pairs, work.noise), _LEAST_REPEATING_SHARE)
    news = 1.0 if memory.surprised else min(turned_rad / memory.new_view_rad + at_rest, 1.0)
    # A lens that has changed will surprise twice, and a spoilt frame will not.
    is_believed = was_surprised or not memory.surprised
    if is_believed and _blend(work.fit, work.belief, news / work.inflation, memory, work.prior):
        memory.frames += 1
        _count_moves(work.prior.mean, memory)
    return _corner_shift_px(memory, work.prior.mean, memory.in_use, 0, _SIZE)
