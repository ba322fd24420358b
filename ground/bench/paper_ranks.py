"""What Spearman's ranks are worth: the same search with them weighted, unweighted and left out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flight.identify.identifier import Identifier
from flight.identify.schedule import PASSES_BEFORE_LINES, Source
from flight.solution import Spots
from ground.bench.paper_methods import PAPER_BINS, spearman_identifier
from ground.bench.scenes import CAMERA, COMBINED, IDEAL, Flaws, Scene

CONDITIONS = {
    "ideal": IDEAL,
    "combined": COMBINED,
    "30 false stars": Flaws(noise_px=0.3, noise_mag=0.2, false_stars=30),
    "half missing": Flaws(noise_px=0.3, noise_mag=0.2, missing_share=0.5),
}
WEIGHTED, COUNT_WITH_PRIOR, PLAIN_COUNT = "weighted ranks", "count, with the prior", "plain count"
_COUNTED = {"rank_sigma": 0.0, "source": Source.SHARED_BINS}
# Changes to every pass that uses the radial signal. The prior is that a bright reference spot is
# seldom a faint star, which needs no ranks of neighbours.
_VARIANTS: dict[str, dict[str, float]] = {
    WEIGHTED: {},
    "unweighted ranks": {"rank_sigma": 0.0},
    COUNT_WITH_PRIOR: _COUNTED,
    PLAIN_COUNT: _COUNTED | {"depth_doubt": 0.0, "depth_reach": 1e3},
}


class Worth(NamedTuple):
    first_percent: float  # of scenes whose first true reference has its own star as best candidate
    ballots: float  # the mean, in scenes that solve
    right_percent: float
    wrong: int


def compare_variants(scenes: list[Scene]) -> Iterator[tuple[str, Worth]]:
    flown = spearman_identifier("radial", PAPER_BINS)
    for name, changes in _VARIANTS.items():
        passes = flown.passes.copy()
        radial = passes["source"] == Source.RADIAL
        for field, value in changes.items():
            passes[field][radial] = value
        one_query = passes[[0, PASSES_BEFORE_LINES - 1]]  # tracking, and the usual pass
        one_query["references"] = one_query["candidates"] = 1
        whole, first = (Identifier(CAMERA, flown.spd, True, passes=p) for p in (passes, one_query))
        yield name, _worth(whole, first, scenes)


def _worth(whole: Identifier, first: Identifier, scenes: list[Scene]) -> Worth:
    named, ballots, right = [], [], 0
    for scene in scenes:
        spots = Spots.from_centroids(scene.xy_px, scene.flux)
        first.match(spots)
        if first.effort.ballots and scene.hip_by_flux[first.proposal[0]]:
            named.append(scene.is_named(*first.proposal))
        if fix := whole.identify(spots):
            ballots.append(whole.effort.ballots)
            right += scene.is_right(fix.icrs_from_camera)
    first_percent, mean_ballots = 100 * np.mean(named or 0), np.mean(ballots or 0)
    return Worth(
        float(first_percent), float(mean_ballots), 100 * right / len(scenes), len(ballots) - right
    )
