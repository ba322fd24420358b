"""Spearman's coefficient of one sparse signal against every star's, exact with ties.

In a signal of n bins the empty ones tie at one rank. Subtract it from all ranks and double them:
an empty bin has 0, and a filled one n + c, where its `order` c counts the filled bins below it
less those above. Pearson's coefficient of those numbers is Spearman's, and needs only a sparse
dot product and two constants a signal.
"""

import math
from typing import NamedTuple

import numpy as np

from flight.jit import Record, subkernel

MAX_FILLED_BINS = 128  # so that an order fits in a byte
MAX_BINS = 1024
_BLOCK = 128

SIGNAL = np.dtype(
    [
        ("count", "i8"),
        ("bin", "i4", MAX_FILLED_BINS),  # distinct
        ("amplitude", "f4", MAX_FILLED_BINS),  # any that is listed ranks above an empty bin
        ("order", "i4", MAX_FILLED_BINS),
    ],
    align=True,
)


class SpearmanIndex(NamedTuple):
    """Every pattern's signal, inverted: for each bin, the patterns that fill it."""

    bin_start: np.ndarray  # (bins + 1,) into the entries
    entry_pattern: np.ndarray  # uint16
    entry_order: np.ndarray  # int8
    filled: np.ndarray  # (patterns,) uint8; also the mean of the pattern's doubled ranks
    inverse_spread: np.ndarray  # (patterns,) 1 / root of their squared deviations' sum


def build_index(
    bins: int, filled: np.ndarray, bin_of: np.ndarray, order: np.ndarray
) -> SpearmanIndex:
    """From each pattern's count of filled bins, and their bins and orders, pattern by pattern."""
    pattern = np.repeat(np.arange(len(filled), dtype=np.uint16), filled)
    squares = np.bincount(pattern, (order.astype(np.int32) + bins) ** 2, len(filled))
    spread = np.sqrt(squares - bins * filled.astype(float) ** 2)
    inverse_spread = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    by_bin = np.argsort(bin_of, kind="stable")
    bin_start = np.concatenate([[0], np.cumsum(np.bincount(bin_of, minlength=bins))])
    return SpearmanIndex(
        bin_start.astype(np.uint32),
        pattern[by_bin],
        order[by_bin].astype(np.int8),
        filled.astype(np.uint8),
        inverse_spread.astype(np.float32),
    )


@subkernel
def rank_signal(signal: Record) -> None:
    for i in range(signal.count):
        amplitude, order = signal.amplitude[i], 0
        for j in range(signal.count):
            order += int(signal.amplitude[j] < amplitude) - int(signal.amplitude[j] > amplitude)
        signal.order[i] = order


@subkernel
def correlate(signal: Record, index: SpearmanIndex, coefficients: np.ndarray) -> None:
    """Write the coefficient of a ranked signal with each pattern; 0 where either is constant."""
    bins, patterns = len(index.bin_start) - 1, len(index.filled)
    for pattern in range(patterns):
        coefficients[pattern] = 0
    squares = 0.0
    for i in range(signal.count):
        rank = np.float32(bins + signal.order[i])
        squares += float(rank * rank)
        for entry in range(index.bin_start[signal.bin[i]], index.bin_start[signal.bin[i] + 1]):
            pattern_rank = np.float32(np.int32(bins + index.entry_order[entry]))
            coefficients[index.entry_pattern[entry]] += rank * pattern_rank
    variation = squares - bins * signal.count**2
    inverse_spread = np.float32(1 / math.sqrt(variation) if variation > 0 else 0.0)
    rank_sum = np.float32(bins * signal.count)
    for pattern in range(patterns):
        covariation = coefficients[pattern] - rank_sum * np.float32(index.filled[pattern])
        coefficients[pattern] = covariation * inverse_spread * index.inverse_spread[pattern]


@subkernel
def best_patterns(coefficients: np.ndarray, patterns: int, wanted: int, best: np.ndarray) -> int:
    """Write the patterns with the highest positive coefficients, best first; return how many."""
    count, to_beat = 0, np.float32(0.0)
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
