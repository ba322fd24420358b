"""The turn between two frames from their spots alone, for when the stars are not identified."""

import math
from dataclasses import dataclass

import numpy as np

_SEED_SPOTS = 10  # pairs of these brightest spots propose turns
MAX_SPOTS = 24  # and these check them
MIN_MATCHES = 5
_MAX_LUCK = 1e-6  # the chance that unrelated frames, as crowded as these, would match as well
_CROWD_NEIGHBOURS = 3  # the density around a spot is judged from this many
_MAX_PROPOSALS = 96
_TOLERANCE_OF_FIELD = 0.005  # of the spots' spread: about 3 px in a frame of 1024
_MIN_SIGMA_OF_TOLERANCE = 0.01  # no centroid is better than a few hundredths of a pixel


@dataclass(frozen=True, eq=False)
class Turn:
    earlier_from_later: np.ndarray  # (3, 3)
    variance_rad2: np.ndarray  # (3,) about the later frame's axes


def match_frames(earlier: np.ndarray, later: np.ndarray, expected_rad: float = 0.0) -> Turn | None:
    """From two frames' (n, 3) rays, brightest first. `expected_rad` is the predicted shift."""
    earlier, later = earlier[:MAX_SPOTS], later[:MAX_SPOTS]
    if min(len(earlier), len(later)) < MIN_MATCHES:
        return None
    tolerance_rad = _TOLERANCE_OF_FIELD * float(np.ptp(later[:, :2], axis=0).max()) / 2
    pairs = _best_pairs(earlier, later, tolerance_rad)
    if pairs is None:
        return None
    before, after = earlier[pairs[0]], later[pairs[1]]
    if np.linalg.norm(before - after, axis=1).max() < tolerance_rad:
        # Hot pixels and the spacecraft's own parts stand still however it turns.
        rest = np.delete(earlier, pairs[0], axis=0), np.delete(later, pairs[1], axis=0)
        moving = _best_pairs(*rest, tolerance_rad)
        if moving is not None:
            before, after = rest[0][moving[0]], rest[1][moving[1]]
        elif expected_rad > 4 * tolerance_rad:
            return None
    return _fit(before, after, tolerance_rad)


def _best_pairs(
    earlier: np.ndarray, later: np.ndarray, tolerance_rad: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Indices of the spots that the best-supported turn brings together."""
    if min(len(earlier), len(later)) < MIN_MATCHES:
        return None
    turns = _propose(earlier[:_SEED_SPOTS], later[:_SEED_SPOTS], tolerance_rad)
    if not len(turns):
        return None
    close = earlier @ turns @ later.T > math.cos(tolerance_rad)
    best = close[close.any(axis=1).sum(axis=1).argmax()]
    alone = best & (best.sum(axis=0) == 1) & (best.sum(axis=1, keepdims=True) == 1)
    first, second = np.nonzero(alone)
    if len(first) < MIN_MATCHES:
        return None
    # In a clump, such as the edge of a bright object, chance matches are cheap.
    distances = np.sort(np.linalg.norm(later[second, None] - later, axis=2), axis=1)
    chances = _CROWD_NEIGHBOURS * (tolerance_rad / distances[:, _CROWD_NEIGHBOURS]) ** 2
    beyond_seeds = np.sort(chances)[2:].clip(max=1)
    luck = len(turns) * math.comb(len(earlier) - 2, len(beyond_seeds)) * beyond_seeds.prod()
    return (first, second) if luck < _MAX_LUCK else None


def _propose(earlier: np.ndarray, later: np.ndarray, tolerance_rad: float) -> np.ndarray:
    """(n, 3, 3) turns, each of which lays a pair of spots on a pair equally far apart."""
    a, b = np.triu_indices(len(earlier), 1)
    c, d = np.nonzero(~np.eye(len(later), dtype=bool))
    earlier_chords = np.linalg.norm(earlier[a] - earlier[b], axis=1)[:, None]
    later_chords = np.linalg.norm(later[c] - later[d], axis=1)
    alike = np.abs(earlier_chords - later_chords) < tolerance_rad
    i, j = np.nonzero(alike & (earlier_chords > 20 * tolerance_rad))
    brightest = np.argsort(a[i] + b[i] + c[j] + d[j], kind="stable")[:_MAX_PROPOSALS]
    i, j = i[brightest], j[brightest]
    return _triads(earlier[a[i]], earlier[b[i]]) @ _triads(later[c[j]], later[d[j]]).swapaxes(1, 2)


def _triads(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    axes = np.stack([first + second, first - second, np.cross(first, second)], axis=-1)
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _fit(before: np.ndarray, after: np.ndarray, tolerance_rad: float) -> Turn:
    left, _, right = np.linalg.svd(before.T @ after)
    left[:, 2] *= np.linalg.det(left @ right)
    turn = left @ right
    variance_rad2 = np.sum((before - after @ turn.T) ** 2) / (2 * len(after) - 3)
    variance_rad2 += (_MIN_SIGMA_OF_TOLERANCE * tolerance_rad) ** 2
    information = len(after) * np.eye(3) - after.T @ after
    return Turn(turn, variance_rad2 * np.diag(np.linalg.inv(information)))
