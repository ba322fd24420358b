"""Why a frame's spots were not identified, and what to try."""

from flight.solution import Reason, Spots

_FEWEST_STARS = 6  # fewer can solve, but only with very good centroids
_OVEREXPOSED_SHARE = 0.3  # of the frame

ADVICE = {
    Reason.TOO_FEW_STARS: "expose longer, raise the gain, or check the focus and the lens cap",
    Reason.OVEREXPOSED: "shorten the exposure, lower the gain, or shade the lens",
    Reason.NO_MATCH: "check that the spots are stars, and check the field of view and the focus",
}


def reason_unsolved(spots: Spots) -> Reason:
    if spots.saturated_share > _OVEREXPOSED_SHARE:
        return Reason.OVEREXPOSED
    return Reason.TOO_FEW_STARS if len(spots) < _FEWEST_STARS else Reason.NO_MATCH
