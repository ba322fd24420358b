import numpy as np
import pytest
from scipy.stats import rankdata, spearmanr

from flight.identify.signals import Neighbours, paper_signal, radial_signal
from flight.identify.spearman import (
    Scores,
    Signal,
    best_patterns,
    correlate,
    normalise,
    rank_signal,
)
from flight.jit import kernel
from flight.spd.layout import build_index

compiled_rank = kernel(lambda signal: rank_signal(signal))
compiled_best = kernel(
    lambda values, wanted, best: best_patterns(values, len(values), wanted, best)
)


@kernel
def compiled_correlate(signal, index, rank_sigma, scores):
    correlate(signal, index, rank_sigma, 0.0, scores)
    normalise(signal, index, scores)


def ranked(dense):
    signal, filled = Signal.zeros(), np.flatnonzero(dense)
    signal["count"] = count = len(filled)
    signal["bin"][:count], signal["amplitude"][:count] = filled, dense[filled]
    compiled_rank(signal)
    return signal


def coefficients(query, patterns, rank_sigma=0.0):
    signals = [ranked(pattern) for pattern in patterns]
    bins, orders = (
        np.concatenate([s[name][: s["count"]] for s in signals]) for name in ("bin", "order")
    )
    index = build_index(len(query), np.count_nonzero(patterns, axis=1), bins, orders)
    scores = Scores.zeros()
    scores.count = len(patterns)
    compiled_correlate(ranked(query), index, rank_sigma, scores)
    return scores.coefficients[: scores.count]


@pytest.mark.parametrize(("bins", "most_filled"), [(32, 32), (512, 30), (1024, 128)])
@pytest.mark.parametrize("levels", [2, 5, 10**6])  # few levels make many ties
def test_the_coefficient_is_scipys(bins, most_filled, levels):
    random = np.random.default_rng(bins + levels)
    signals = np.zeros((40, bins))
    for signal in signals:
        filled = random.choice(bins, random.integers(1, most_filled + 1), replace=False)
        signal[filled] = random.integers(1, levels + 1, len(filled))
    expected = spearmanr(signals, axis=1).statistic
    for query, row in zip(signals[:10], expected, strict=False):
        assert coefficients(query, signals) == pytest.approx(row, abs=2e-4)


def test_weighted_a_few_bins_in_the_right_order_beat_more_in_the_wrong_one():
    def radial(bins):
        """With neighbours in these bins, the brightest first."""
        dense = np.zeros(512)
        dense[bins] = -np.arange(len(bins)) - 1e-6
        return dense

    shared, others = np.arange(7), np.arange(100, 125)
    patterns = radial(np.r_[shared[:5], others]), radial(np.r_[others[:23], shared])
    assert coefficients(radial(shared), patterns).argmax() == 1
    assert coefficients(radial(shared), patterns, rank_sigma=0.8).argmax() == 0


def test_an_empty_signal_correlates_with_nothing():
    signals = np.array([[0.0] * 8, [1, 0, 2, 0, 0, 0, 3, 0]])
    assert coefficients(signals[1], signals) == pytest.approx([0, 1])
    assert coefficients(signals[0], signals) == pytest.approx([0, 0])


@pytest.mark.parametrize("wanted", [1, 7, 256])
@pytest.mark.parametrize(("mean", "patterns"), [(-1, 1000), (1, 1000), (1, 5)])
def test_the_best_patterns_are_those_of_a_full_sort(wanted, mean, patterns):
    values = np.random.default_rng(0).normal(mean, 1, patterns).round(1).astype(np.float32)
    best = np.empty(256, np.int32)
    count = compiled_best(values, wanted, best)
    assert (
        best[:count].tolist()
        == np.argsort(-values, kind="stable")[: min(wanted, np.sum(values > 0))].tolist()
    )


def signal_of(make, distances, bearings_deg, *options):
    """{bin: amplitude}, with the subkernel run as plain Python."""
    neighbours, signal = Neighbours.zeros(), Signal.zeros()
    neighbours.count = count = len(distances)
    neighbours.distance_rad[:count] = distances
    neighbours.cos_bearing[:count] = np.cos(np.radians(bearings_deg))
    neighbours.sin_bearing[:count] = np.sin(np.radians(bearings_deg))
    make(neighbours, 1.0, *options, signal)
    return dict(zip(signal.bin[: signal.count].tolist(), signal.amplitude.tolist(), strict=False))


def test_the_radial_signal_bins_distance_and_ranks_brightness():
    signal = signal_of(radial_signal, [0.55, 1.2, 0.15, 0.58, 0.95], [0] * 5, 10, 3, 0)
    assert list(signal) == [5, 1]  # one is too far, one shares a bin, and one is past the third
    assert rankdata(list(signal.values())).tolist() == [2, 1]


def test_the_papers_signal_bins_the_angle_between_neighbours_and_averages_distance():
    signal = signal_of(paper_signal, [0.2, 0.4, 0.6, 0.9], [10, 40, 70, 160], 180)
    assert signal == pytest.approx({30: 0.3, 90: 0.6, 150: 0.9})
