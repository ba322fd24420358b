"""Finds a wrong pair that hides from the weights, because the fit has bent to reach it."""

from flight.attitude.linear import copy_pair, measure_leverage
from flight.attitude.workspace import Fit, Pairs
from flight.jit import subkernel

_OUTLIER_CHI2 = 25.0  # in units of the noise that the other pairs show
_FEWEST_SPARE = 5.0  # coordinates, to judge it by
_LEAST_SHOWN = 0.01  # of its error, that a pair is taken to show


@subkernel
def hidden_outlier(pairs: Pairs, fit: Fit, fitted: float) -> int:
    """The pair whose removal would lower the loss most, if by more than luck allows; or else -1."""
    measure_leverage(pairs, fit)
    worst, most, loss = -1, 0.0, 0.0
    for pair in range(pairs.count):
        weight = pairs.weight[pair]
        x, y = pairs.residual_px[0, pair], pairs.residual_px[1, pair]
        xx = 1 + _LEAST_SHOWN - weight * pairs.fitted_px2[0, pair]
        yy = 1 + _LEAST_SHOWN - weight * pairs.fitted_px2[1, pair]
        xy = -weight * pairs.fitted_px2[2, pair]
        saving = weight * (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        loss += weight * (x * x + y * y)
        if saving > most:
            worst, most = pair, saving
    spare = 2 * pairs.count - 2 - fitted
    # Student's t has long tails when little is left to measure the noise by.
    limit = _OUTLIER_CHI2 * (1 + 2 * _FEWEST_SPARE / spare) * (loss - most) / spare
    return worst if spare >= _FEWEST_SPARE and most > max(limit, _OUTLIER_CHI2 / 5) else -1


@subkernel
def drop_pair(pairs: Pairs, dropped: int) -> None:
    """The others keep their order. Their residuals and weights must be worked out again."""
    pairs.count -= 1
    for pair in range(dropped, pairs.count):
        copy_pair(pairs, pair + 1, pair)
