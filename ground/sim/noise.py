"""Shot and read noise for every pixel, several times faster than numpy draws normal numbers."""

import functools
import math
from statistics import NormalDist

import numpy as np

from flight.jit import kernel

_BITS = 14
_CELLS = 2**_BITS


def add_noise(electrons: np.ndarray, read_noise_e: float, random: np.random.Generator) -> None:
    """Add both as one normal draw, in place, to a contiguous float32 image of mean electrons."""
    key = random.integers(2**64, dtype=np.uint64)
    _add(electrons.reshape(-1), np.float32(read_noise_e**2), key, *_quantiles())


@functools.cache
def _quantiles() -> tuple[np.ndarray, np.ndarray]:
    """The middles of equally likely cells; then of the lowest one's parts, out to 5.9 sigma."""
    shares = (np.arange(_CELLS) + 0.5) / _CELLS
    quantile = np.vectorize(NormalDist().inv_cdf, otypes=[np.float32])
    return quantile(shares), quantile(shares / _CELLS)


@kernel
def _add(
    electrons: np.ndarray,
    read_variance: np.float32,
    key: np.uint64,
    body: np.ndarray,
    tail: np.ndarray,
) -> None:
    for pixel in range(len(electrons)):
        key += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64, of Steele, Lea and Flood
        bits = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        cell = bits >> np.uint64(64 - _BITS)
        normal = body[cell]
        if cell == 0 or cell == _CELLS - 1:
            normal = math.copysign(tail[(bits >> np.uint64(32)) & np.uint64(_CELLS - 1)], normal)
        electrons[pixel] += normal * math.sqrt(electrons[pixel] + read_variance)
