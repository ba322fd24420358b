"""The order of the search, cheapest and likeliest first. Its length bounds the worst frame."""

import numpy as np

from flight.identify.workspace import MAX_SPOTS

SCALE_REACH = 0.125  # a field given 10% too small is 11% short in scale, and more if wide
MAX_VERIFICATIONS = 400  # a frame; a grid of dots would otherwise pass ballot after ballot

# One pass takes some reference spots through one lens and one layer of the SPD.
PASS = np.dtype(
    [
        ("coarse", "?"),
        ("scale", "f8"),  # 0: the expected lens
        ("bend", "f8"),
        ("first_reference", "i8"),
        ("end_reference", "i8"),
        ("neighbours", "i8"),  # in the signal; 0 for the paper's signal
        ("widen_bins", "i8"),
        ("candidates", "i8"),  # for each reference
        ("most_spots", "i8"),  # the pass is skipped for a scene with more
    ],
    align=True,
)

# Half a step moves the outermost neighbour by about a bin and a quarter.
_COARSE_SCALE_STEP = 0.015
_FINE_SCALE_STEP = 0.006
_BARREL_BENDS = (0.05, 0.11)  # cheap wide lenses; milder ones fit in the coarse bins as they are
_SPARSE_SPOTS = 16  # with so few neighbours many stars tie, and more of them need a look


def _pass(
    references: range,
    neighbours: int,
    candidates: int,
    *,
    coarse: bool = False,
    lens: tuple[float, float] = (0.0, 0.0),
    widen_bins: int = 1,
    most_spots: int = MAX_SPOTS,
) -> tuple:
    return (
        coarse,
        *lens,
        references.start,
        references.stop,
        neighbours,
        widen_bins,
        candidates,
        most_spots,
    )


def _scales(step: float) -> list[float]:
    """From the nominal outwards."""
    steps = round(SCALE_REACH / step)
    return [float(np.exp(step * n)) for n in sorted(range(-steps, steps + 1), key=abs)]


def _sweep(references: range, neighbours: int, candidates: int, bend: float = 0.0) -> list[tuple]:
    # The scale is that of the centre; the field, edge to edge, includes about 0.6 of the bend.
    lenses = [(scale - 0.6 * bend, bend) for scale in _scales(_COARSE_SCALE_STEP)]
    return [_pass(references, neighbours, candidates, coarse=True, lens=lens) for lens in lenses]


def plan_search(signal: str, lens_is_free: bool) -> np.ndarray:
    if signal == "paper":
        return np.array([_pass(range(1), 0, 1)], PASS)
    first = [_pass(range(3), 18, 4)]
    thorough = [
        _pass(range(48), 32, 12),
        _pass(range(8), 32, 96, widen_bins=0, most_spots=_SPARSE_SPOTS),
        _pass(range(12), 24, 96, widen_bins=2, most_spots=_SPARSE_SPOTS),
    ]
    if not lens_is_free:
        # The coarse layer also bears what a calibration leaves out, such as a rolling shutter.
        return np.array([*first, *thorough, _pass(range(12), 12, 8, coarse=True)], PASS)
    passes = [*first, *_sweep(range(2), 10, 4), *thorough, *_sweep(range(14), 14, 8)]
    for bend in _BARREL_BENDS:
        passes += _sweep(range(5), 12, 6, bend)
    passes += [_pass(range(6), 24, 6, lens=(scale, 0.0)) for scale in _scales(_FINE_SCALE_STEP)[1:]]
    return np.array(passes, PASS)
