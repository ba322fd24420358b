"""Calibration patterns, and how their dots are recognised in star lists."""

import itertools

import numpy as np

GRID_DOTS = 40  # few enough for one star list
# Every dot is lit in exactly four of eight pictures, so a missed or a stray spot spoils a code
# instead of turning it into another dot's.
_PICTURES, _LIT = 8, 4
_SAME_SPOT_PX = 3.0


def survey_grid(low_px: np.ndarray, high_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Up to GRID_DOTS positions, one in each cell of a rectangle; and the cell's size."""
    width, height = high_px - low_px
    rows = int(np.clip(round((GRID_DOTS * height / width) ** 0.5), 3, GRID_DOTS // 3))
    counts = np.array([GRID_DOTS // rows, rows])
    cell_px = (high_px - low_px) / counts
    return low_px + (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) * cell_px, cell_px


def blink_codes(count: int) -> np.ndarray:
    """(count, pictures) of bool: in which pictures each dot is lit."""
    lit = np.array(list(itertools.combinations(range(_PICTURES), _LIT)))
    codes = np.zeros((len(lit), _PICTURES), bool)
    np.put_along_axis(codes, lit, True, axis=1)
    return codes[np.linspace(0, len(codes) - 1, count).round().astype(int)]


def decode_blinks(codes: np.ndarray, seen_px: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Which dots were seen, and where, from each picture's spots, brightest first.

    Hot pixels and lamps are lit in every picture, so they match no code. A dot's reflection
    shares its code, but is fainter.
    """
    found: dict[int, np.ndarray] = {}
    for spots_px in seen_px:
        blinks = np.transpose([brightest_near(spots_px, s, _SAME_SPOT_PX) >= 0 for s in seen_px])
        for row, dot in np.argwhere((blinks[:, None] == codes).all(axis=2)).tolist():
            found.setdefault(dot, spots_px[row])
    dots = np.array(sorted(found), int)
    return dots, np.array([found[dot] for dot in dots]).reshape(-1, 2)


def field_grid(low_px: np.ndarray, high_px: np.ndarray, seed: int) -> tuple[np.ndarray, float]:
    """Scattered positions that reach a rectangle's edges, and the least distance between two."""
    random = np.random.default_rng(seed)
    centres_px, cell_px = survey_grid(low_px, high_px)
    shift, scatter = random.uniform(-0.35, 0.35, 2), random.uniform(-0.15, 0.15, centres_px.shape)
    return centres_px + (shift + scatter) * cell_px, 0.7 * cell_px.min()


def brightest_near(points_px: np.ndarray, spots_px: np.ndarray, reach_px: float) -> np.ndarray:
    """For each point, the index of the first spot within reach, or -1."""
    near = np.linalg.norm(points_px[:, None] - spots_px, axis=2) < reach_px
    return np.where(near.any(axis=1), near.argmax(axis=1) if len(spots_px) else 0, -1)
