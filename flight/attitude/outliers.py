"""Finds a wrong pair that hides from the weights, because the fit has bent to reach it."""

from flight.attitude.projection import UNKNOWNS
from flight.attitude.workspace import Fit, Pairs
from flight.geometry.vectors import row, set_row
from flight.jit import subkernel, whole_vectors

_OUTLIER_CHI2 = 25.0  # in units of the noise that the other pairs show
_FEWEST_SPARE = 5.0  # coordinates, to judge it by
_LEAST_SHOWN = 0.01  # of its error, that a pair is taken to show


@subkernel
def _measure_leverage(pairs: Pairs, fit: Fit) -> None:
    """The covariance of each pair's fitted position: xx and yy by row, and xy by pair."""
    rows = whole_vectors(2 * pairs.count)
    for i in range(rows):
        pairs.fitted_px2[i] = pairs.fitted_xy_px2[i] = 0.0
    for a in range(fit.unknowns):
        for i in range(rows):
            total = 0.0
            for b in range(UNKNOWNS):  # a fixed count, so that the sum stays in registers
                total += fit.covariance[a, b] * pairs.slopes[b, i]
            pairs.weighted[i] = total
        for i in range(rows):
            pairs.fitted_px2[i] += pairs.weighted[i] * pairs.slopes[a, i]
        for pair in range(pairs.count):
            pairs.fitted_xy_px2[pair] += pairs.weighted[2 * pair] * pairs.slopes[a, 2 * pair + 1]


@subkernel
def hidden_outlier(pairs: Pairs, fit: Fit, fitted: float) -> int:
    """The pair whose removal would lower the loss most, if by more than luck allows; or else -1."""
    _measure_leverage(pairs, fit)
    worst, most, loss = -1, 0.0, 0.0
    for pair in range(pairs.count):
        weight = pairs.weight[2 * pair]
        x, y = pairs.residual_px[2 * pair], pairs.residual_px[2 * pair + 1]
        xx = 1 + _LEAST_SHOWN - weight * pairs.fitted_px2[2 * pair]
        yy = 1 + _LEAST_SHOWN - weight * pairs.fitted_px2[2 * pair + 1]
        xy = -weight * pairs.fitted_xy_px2[pair]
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
        pairs.spot[pair], pairs.hip[pair] = pairs.spot[pair + 1], pairs.hip[pair + 1]
        pairs.light_px2[pair] = pairs.light_px2[pair + 1]
        set_row(pairs.star_icrs, pair, row(pairs.star_icrs, pair + 1))
        for i in range(2):
            pairs.xy_px[pair, i] = pairs.xy_px[pair + 1, i]
            pairs.squeeze[pair, i] = pairs.squeeze[pair + 1, i]
