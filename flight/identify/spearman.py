"""Spearman's coefficient of one sparse signal against every star's, exact with ties.

In a signal of n bins the empty ones tie at one rank. Subtract it from all ranks and double them:
an empty bin has 0, and a filled one n + c, where its `order` c counts the filled bins below it
less those above. Pearson's coefficient of those numbers is Spearman's, and needs only a sparse
dot product and two constants a signal.

Since c is far smaller than n, that coefficient is little more than a count of shared bins. So a
radial signal's can be weighted: each shared bin then counts by how well its two ranks agree.
"""

import math

import numpy as np

from flight.jit import Struct, array, as_int, prefetch, subkernel
from flight.spd.layout import MAX_DEPTH, MAX_FILLED_BINS, MAX_STARS, Layer, SpearmanIndex

_BLOCK = 64
_FETCHED_ENTRIES = 128
_PLACES = 32  # in order of brightness, from 0; a pattern holds no more neighbours
_USUAL_PLACES = 24  # over which a weight's mean is taken
# Noise in brightness moves a star by a share of its place, so places are compared as logarithms.
_LOG_PLACE = np.log(np.arange(MAX_DEPTH + 1) + 2.0).astype(np.float32)
# A weight is the log of how much likelier the right star is to share the bin than a wrong one. The
# best is that of the brightest neighbours, in agreement; the least is that of the distance alone.
_BEST_WEIGHT, _LEAST_WEIGHT = 4.7, 0.9


class Signal(Struct):
    count: int
    bin: np.ndarray = array("i4", MAX_FILLED_BINS)  # distinct
    # Any that is listed ranks above an empty bin.
    amplitude: np.ndarray = array("f4", MAX_FILLED_BINS)
    order: np.ndarray = array("i4", MAX_FILLED_BINS)


class Scores(Struct):
    """One signal against the first `count` patterns of a layer."""

    count: int
    rank_sum: float  # of the signal's doubled ranks, each times its mean weight
    weights: np.ndarray = array("f4", _PLACES)  # of the bin in hand, by the star's place
    coefficients: np.ndarray = array("f4", MAX_STARS)  # dot products, until they are normalised


@subkernel
def rank_signal(signal: Signal) -> None:
    for i in range(signal.count):
        amplitude, order = signal.amplitude[i], 0
        for j in range(signal.count):
            order += int(signal.amplitude[j] < amplitude) - int(signal.amplitude[j] > amplitude)
        signal.order[i] = order


@subkernel
def _weigh_places(spot_place: int, sigma: float, shift: float, weights: np.ndarray) -> float:
    """Each place's weight falls with the square of its difference. Returns their mean."""
    expected = np.float32(_LOG_PLACE[spot_place] + shift)
    steepness, total = np.float32(0.5 / sigma**2), np.float32(0)
    for place in range(_PLACES):
        agreed = np.float32(_BEST_WEIGHT) + _LOG_PLACE[0] - _LOG_PLACE[place]
        difference = _LOG_PLACE[place] - expected
        weights[place] = max(agreed - steepness * difference**2, np.float32(_LEAST_WEIGHT))
    for place in range(_USUAL_PLACES):
        total += weights[place]
    return float(total / _USUAL_PLACES)


@subkernel
def _fetch_bin(index: SpearmanIndex, wanted_bin: int) -> None:
    """Each bin's entries are far from the last one's. Once it has begun, the processor reads on."""
    first = as_int(index.bin_start[wanted_bin])
    for ahead in range(0, _FETCHED_ENTRIES, 32):
        prefetch(index.entry_pattern, first + ahead)
    for ahead in range(0, _FETCHED_ENTRIES, 64):
        prefetch(index.entry_order, first + ahead)


@subkernel
def correlate(
    signal: Signal, index: SpearmanIndex, rank_sigma: float, rank_shift: float, scores: Scores
) -> None:
    """The dot product of a ranked signal with each pattern; weighted unless `rank_sigma` is 0.

    To be weighted, each amplitude must be minus the neighbour's place, as in a radial signal.
    """
    bins, patterns, products = len(index.bin_start) - 1, scores.count, scores.coefficients
    for i in range(signal.count):
        _fetch_bin(index, signal.bin[i])
    for pattern in range(patterns):
        products[pattern] = 0
    scores.rank_sum, mean_weight, weighed_place = 0.0, 1.0, -1
    for i in range(signal.count):
        rank, spot_place = np.float32(bins + signal.order[i]), int(-signal.amplitude[i])
        if rank_sigma and spot_place != weighed_place:
            mean_weight = _weigh_places(spot_place, rank_sigma, rank_shift, scores.weights)
            weighed_place = spot_place
        scores.rank_sum += float(rank) * mean_weight
        for entry in range(index.bin_start[signal.bin[i]], index.bin_start[signal.bin[i] + 1]):
            pattern, order = index.entry_pattern[entry], np.int32(index.entry_order[entry])
            if pattern >= patterns:
                break
            product = rank * np.float32(np.int32(bins + order))
            if rank_sigma:
                place = (np.int32(index.filled[pattern]) - 1 - order) >> 1
                product *= scores.weights[place & (_PLACES - 1)]
            products[pattern] += product


@subkernel
def doubt_faint_references(layer: Layer, spot_place: int, doubt: float, scores: Scores) -> None:
    """A bright spot is seldom a faint star: it loses `doubt` bins for each e-fold of place."""
    bins = len(layer.signals.bin_start) - 1
    for depth in range(spot_place + 1, MAX_DEPTH + 1):
        if layer.depth_start[depth] >= scores.count:
            break
        loss = np.float32(doubt * bins**2 * (_LOG_PLACE[depth] - _LOG_PLACE[spot_place]))
        products = scores.coefficients[layer.depth_start[depth] : layer.depth_start[depth + 1]]
        for i in range(len(products)):
            products[i] -= loss


@subkernel
def normalise(signal: Signal, index: SpearmanIndex, scores: Scores) -> None:
    """Turn the dot products into coefficients; 0 where either signal is constant."""
    bins, squares = len(index.bin_start) - 1, 0
    for i in range(signal.count):
        squares += (bins + signal.order[i]) ** 2
    variation = squares - bins * signal.count**2
    inverse_spread = np.float32(1 / math.sqrt(variation) if variation > 0 else 0.0)
    rank_sum, coefficients = np.float32(scores.rank_sum), scores.coefficients
    for pattern in range(scores.count):
        covariation = coefficients[pattern] - rank_sum * np.float32(index.filled[pattern])
        coefficients[pattern] = covariation * inverse_spread * index.inverse_spread[pattern]


@subkernel
def _beaten_by_some(coefficients: np.ndarray, patterns: int, some: int) -> np.float32:
    """Cut them into so many runs. Each run's best beats this, unless it is 0."""
    least, length = np.int32(2**31 - 1), patterns // some
    for run in range(some):
        values, most = coefficients[run * length : (run + 1) * length], np.int32(1)
        for i in range(len(values)):  # positive floats sort as their bits do
            most = max(most, np.float32(values[i]).view(np.int32))
        least = min(least, most)
    return np.int32(least - 1).view(np.float32)


@subkernel
def best_patterns(coefficients: np.ndarray, patterns: int, wanted: int, best: np.ndarray) -> int:
    """Write the patterns with the highest positive coefficients, best first; return how many."""
    count, to_beat = 0, _beaten_by_some(coefficients, patterns, wanted)
    for start in range(0, patterns, _BLOCK):
        block, better = coefficients[start : min(start + _BLOCK, patterns)], np.int32(0)
        for i in range(len(block)):  # vectorised, and most blocks end here
            better = np.int32(better + (block[i] > to_beat))
        for i in range(len(block) if better else 0):
            if block[i] > to_beat:
                count = min(count + 1, wanted)
                place = count - 1
                while place > 0 and coefficients[best[place - 1]] < block[i]:
                    best[place] = best[place - 1]
                    place -= 1
                best[place] = start + i
                if count == wanted:
                    to_beat = coefficients[best[count - 1]]
    return count
