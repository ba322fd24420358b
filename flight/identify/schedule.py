"""The order of the search, cheapest and likeliest first. `search.py` defines the terms."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from flight.identify.scene import MAX_SCENE_SPOTS
from flight.identify.wahba import FIXED_LENS, FREE_LENS, TILTED_LENS
from flight.spd.layout import COARSE, FINE, MAX_DEPTH, WIDE

SCALE_REACH = 0.125  # a field given 10% too small is 11% short in scale, and more if wide
MAX_VERIFICATIONS = 400  # a frame; a grid of dots would otherwise pass ballot after ballot
QUERY_WORK, VERIFICATION_WORK = 6, 12  # each takes about as long as this many ballots
TRACKING_PASS = 0

# Half a step moves the outermost neighbour by about a bin and a quarter.
_COARSE_SCALE_STEP = 0.015
_FINE_SCALE_STEP = 0.006
_WIDE_SCALE_STEP = 0.008
_BARREL_BENDS = (0.05, 0.11)  # cheap lenses; milder ones fit in the coarse bins as they are
_WIDE_BARREL_BENDS = (0.17, 0.23)
_MOST_BARREL = 0.7  # -k1: a narrow field cannot bend as far as a wide one
_KEYSTONE_STEP, _KEYSTONE_RINGS = 0.05, 3
_KEYSTONE_SCALE_STEP, _KEYSTONE_SCALE_REACH = 0.03, 0.15  # a screen's field is a rougher guess
_DRIFT_REACH = 0.03  # of a calibrated scale: warmth, or a new focus
_MANY_SPOTS = 10  # fewer could not vouch for a lens so far from the model
_MAIN_SHARE, _SIDE_SHARE = math.log10(0.9), math.log10(0.1)
LOG10_TILTED_SHARE = _SIDE_SHARE
_EDGE_SHARE_OF_BEND = 0.6  # a stated field is edge to edge, so it includes this much of the bend
_FEW_SPOTS = 16


class Source(IntEnum):
    """Where candidates come from."""

    PREDICTION = 0
    RADIAL = 1  # Spearman, with the radial signal
    PAPER = 2  # Spearman, with the paper's signal
    SHARED_BINS = 3  # the radial signal with its ranks tied, to measure what they are worth


class Pass(NamedTuple):
    """Some reference spots, taken through one lens and one source of candidates."""

    references: int
    candidates: int  # for each reference
    skipped_references: int = 0  # that an earlier pass has tried
    brightest_spots: int = MAX_SCENE_SPOTS  # only these propose and vote; all are matched later
    every_frame: bool = False  # these come first; the others may be spread over frames
    # The query.
    source: Source = Source.RADIAL
    layer: int = FINE
    neighbours: int = 0  # in a radial signal
    widen_bins: int = 1  # a neighbour also fills this many on each side
    # How far the order of brightness is trusted. A star's place in it is compared with its spot's
    # by the log of their ratio, which false spots lower and missing stars raise.
    rank_sigma: float = 0.0  # of that log, for a neighbour; 0 leaves the coefficient unweighted
    rank_shift: float = 0.0  # its mean
    depth_doubt: float = 0.0  # how much a candidate loses for it, in shared bins
    depth_reach: float = MAX_DEPTH  # the ratio past which a star is not even scored
    least_lead: float = 0.0  # the best coefficient over the next, or no ballot is held
    # The trial lens.
    scale: float = 1.0
    bend: float = 0.0
    keystone_x: float = 0.0  # tilt, as the change of scale at a corner
    keystone_y: float = 0.0
    # The ballot.
    ballot_fields: float = 0.62  # a radius beyond the pattern's: a sparse field needs every voter
    tolerance_fields: float = 0.003  # twice a distance's error at 1 px of noise in 1024
    least_support: int = 3  # agreeing neighbours
    # The verification.
    unknowns: int = FREE_LENS
    log10_share: float = _MAIN_SHARE  # of the false-match limit, for all passes with these unknowns
    tilts_if_rough: bool = False  # whether a rough match is also fitted with a keystone
    # The scenes that the pass is run on.
    least_sure_spots: int = 0
    most_sure_spots: int = MAX_SCENE_SPOTS
    needs_doubtful_spots: bool = False


PASS_LAYOUT = np.dtype(
    [(name, "f8" if kind is float else "i8") for name, kind in Pass.__annotations__.items()]
)

_TRACK = Pass(
    references=8, candidates=8, source=Source.PREDICTION, ballot_fields=1.0, least_support=2
)
# Most frames end in one of the first two passes, which trust the order of brightness. The right
# star then comes first so often that the next reference is as good a bet as the next candidate.
_USUAL = Pass(
    references=16, candidates=1, neighbours=22, rank_sigma=0.8, depth_doubt=2.0, depth_reach=3.0
)
# With noisy centroids the narrow bins of the first seldom give one star a clear lead.
_FIRST_LOOK = (
    _USUAL._replace(
        references=1, neighbours=7, widen_bins=0, depth_reach=2.0, least_lead=1.2, ballot_fields=0.4
    ),
    _USUAL._replace(rank_sigma=0.7),
)
# If tracking and the first look fail, spots that lie in a line are left out and the search begins
# again. The first choice of spots has then spent only the main share, so the second gets the rest.
PASSES_BEFORE_LINES = 1 + len(_FIRST_LOOK)
LOG10_SHARE_WITHOUT_LINES = _SIDE_SHARE

# For good centroids among many false spots, which push the stars' spots down the order.
_CLUTTER = Pass(
    references=56,
    candidates=18,
    neighbours=48,
    widen_bins=0,
    ballot_fields=0.55,
    tolerance_fields=0.002,
)
_SOME_CLUTTER = _CLUTTER._replace(
    references=24, candidates=4, rank_sigma=0.7, rank_shift=-0.6, depth_doubt=2.0, depth_reach=1.5
)
_MOSTLY_CLUTTER = _SOME_CLUTTER._replace(
    references=56, candidates=12, rank_shift=-1.3, depth_reach=0.7
)
# For few spots with poor centroids, and for few with good ones, when most stars are missing.
_FEW_NOISY = _USUAL._replace(
    candidates=16, widen_bins=2, depth_reach=MAX_DEPTH, most_sure_spots=_FEW_SPOTS
)
_FEW_SHARP = Pass(
    references=8,
    candidates=40,
    neighbours=16,
    widen_bins=0,
    rank_sigma=1.0,
    rank_shift=0.7,
    ballot_fields=1.05,
    most_sure_spots=_FEW_SPOTS,
)
_WIDE = Pass(
    references=4,
    candidates=8,
    brightest_spots=9,
    layer=WIDE,
    neighbours=8,
    ballot_fields=1.05,
    tolerance_fields=0.004,
)
# For a few faint stars among peaks of noise. Their signal is so short that many patterns fit it
# equally well, so more candidates get a ballot.
_FEW_FAINT = _WIDE._replace(
    references=6,
    candidates=40,
    brightest_spots=14,
    neighbours=13,
    needs_doubtful_spots=True,
    most_sure_spots=_FEW_SPOTS,
)
# The later passes do not weigh the order of brightness, which a real camera may get badly wrong.
_THOROUGH = (
    _FEW_NOISY,
    _FEW_SHARP,
    _MOSTLY_CLUTTER,
    Pass(references=24, candidates=10, neighbours=32),
    _CLUTTER,
    _WIDE._replace(references=9, candidates=24),
    _FEW_FAINT,
    Pass(references=12, candidates=28, neighbours=24, widen_bins=2, most_sure_spots=_FEW_SPOTS),
)

# For a lens that is not as stated. The coarse layer's broad bins need fewer trial lenses.
_COARSE = Pass(references=14, candidates=8, layer=COARSE, neighbours=14, tolerance_fields=0.0055)
_QUICK = _COARSE._replace(
    references=2, candidates=4, brightest_spots=24, neighbours=10, rank_sigma=1.0, depth_doubt=1.0
)
_FINE = Pass(references=5, candidates=6, brightest_spots=48, neighbours=24)
_TILTED = _QUICK._replace(
    least_support=4,
    unknowns=TILTED_LENS,
    log10_share=LOG10_TILTED_SHARE,
    least_sure_spots=_MANY_SPOTS,
)


def _in_every_frame(*passes: Pass) -> list[Pass]:
    return [step._replace(every_frame=True) for step in passes]


def _over_scales(template: Pass, step: float, reach: float = SCALE_REACH) -> list[Pass]:
    """From the nominal scale outwards. A stated field may or may not include the bend."""
    shift = _EDGE_SHARE_OF_BEND * template.bend / 2
    steps = round((reach + shift) / step)
    scales = (math.exp(step * n) for n in sorted(range(-steps, steps + 1), key=abs))
    return [template._replace(scale=scale - shift) for scale in scales]


def _over_keystones(template: Pass) -> list[Pass]:
    """Rings of them round none at all, evenly spaced."""
    passes = []
    for ring in range(_KEYSTONE_RINGS + 1):
        for angle in np.linspace(0, 2 * math.pi, max(6 * ring, 1), endpoint=False):
            x, y = ring * _KEYSTONE_STEP * math.cos(angle), ring * _KEYSTONE_STEP * math.sin(angle)
            tilted = template._replace(keystone_x=x, keystone_y=y)
            passes += _over_scales(tilted, _KEYSTONE_SCALE_STEP, _KEYSTONE_SCALE_REACH)
    return sorted(passes, key=lambda step: abs(math.log(step.scale)))


def _through_unknown_lens(corner_tan: float) -> list[Pass]:
    quick = _over_scales(_QUICK, _COARSE_SCALE_STEP)
    passes = [*_in_every_frame(_TRACK, *_FIRST_LOOK, *quick, _SOME_CLUTTER), *_THOROUGH]
    passes += _over_scales(_COARSE._replace(brightest_spots=32), _COARSE_SCALE_STEP)
    passes += _over_scales(_WIDE, _WIDE_SCALE_STEP)[1:]
    wide_bends = (bend for bend in _WIDE_BARREL_BENDS if bend < _MOST_BARREL * corner_tan**2)
    for bend in (*_BARREL_BENDS, *wide_bends):
        passes += _over_scales(_QUICK._replace(references=5, bend=bend), _COARSE_SCALE_STEP)
    passes += _over_scales(_FINE, _FINE_SCALE_STEP)[1:]
    for few in (_FEW_FAINT, _FEW_FAINT._replace(brightest_spots=7)):
        passes += _over_scales(few, _WIDE_SCALE_STEP)
    passes[PASSES_BEFORE_LINES:] = (
        step._replace(tilts_if_rough=True) for step in passes[PASSES_BEFORE_LINES:]
    )
    first = _TILTED._replace(references=4)
    rest = _TILTED._replace(references=10, skipped_references=4, candidates=3)
    return passes + _over_keystones(first) + _over_keystones(rest)


def _through_calibrated_lens() -> list[Pass]:
    def held(*passes: Pass) -> list[Pass]:
        return [step._replace(unknowns=FIXED_LENS) for step in passes]

    def drifted(template: Pass, step: float, reach: float) -> list[Pass]:
        return _over_scales(template._replace(log10_share=_SIDE_SHARE), step, reach)

    # The coarse layer also bears what a calibration leaves out, such as a rolling shutter.
    first = held(_TRACK, *_FIRST_LOOK, _SOME_CLUTTER, _COARSE)
    first += drifted(_QUICK, _COARSE_SCALE_STEP, _DRIFT_REACH)
    coarse = _COARSE._replace(references=8, brightest_spots=32)
    return [
        *_in_every_frame(*first),
        *held(*_THOROUGH),
        *drifted(coarse, _COARSE_SCALE_STEP, SCALE_REACH),
        *drifted(_FINE._replace(references=8), _FINE_SCALE_STEP, _DRIFT_REACH),
    ]


def plan_search(signal: str, calibrated: bool, corner_tan: float) -> np.ndarray:
    if signal == "paper":
        unknowns = FIXED_LENS if calibrated else FREE_LENS
        paper = _in_every_frame(_TRACK, Pass(references=1, candidates=1, source=Source.PAPER))
        passes = [step._replace(unknowns=unknowns) for step in paper]
    elif calibrated:
        passes = _through_calibrated_lens()
    else:
        passes = _through_unknown_lens(corner_tan)
    return np.array(passes, PASS_LAYOUT)
