"""Times Spearstar against a peer, on a machine whose own speed may not hold still.

A shared host can halve its speed and regain it within a tenth of a second. So the sides take short
turns, and each is compared only with the turns beside it.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

Task = Callable[[], Any]

MEDIAN = 50


class Race(NamedTuple):
    name: str
    ours: Sequence[Task]
    peers: Sequence[Sequence[Task]]  # the same tasks, in each form that the peer takes
    target: float
    turn: int  # calls in a row, so that each side's caches are warm
    percentile: float = MEDIAN


class Result(NamedTuple):
    ratio: float
    ours_ms: float
    peer_ms: float


def elapsed_ms(task: Task) -> float:
    started = time.perf_counter()
    task()
    return 1e3 * (time.perf_counter() - started)


def run_race(race: Race) -> Result:
    """Against the peer at its best: in its fastest form, and after our turn or after its own."""
    if not race.peers:
        ours_ms = np.percentile(list(map(elapsed_ms, race.ours)), race.percentile)
        return Result(np.nan, float(ours_ms), np.nan)
    results = []
    for tasks in race.peers:
        # A task done twice running is quicker than any real one, so the second turn takes others.
        half = len(tasks) // 2
        sides = race.ours, tasks, [*tasks[half:], *tasks[:half]]
        turns_ms = [
            [list(map(elapsed_ms, side[start : start + race.turn])) for side in sides]
            for start in range(0, len(tasks), race.turn)
        ]
        ours, *peer = zip(*turns_ms, strict=True)
        results += [_compare(ours, each, race.percentile) for each in peer]
    return max(results)


def _compare(ours: Sequence[list[float]], peer: Sequence[list[float]], percentile: float) -> Result:
    """One turn is too short for a high percentile, which is therefore taken over them all."""
    ours_ms, peer_ms = (float(np.percentile(np.concatenate(t), percentile)) for t in (ours, peer))
    if percentile != MEDIAN:
        return Result(ours_ms / peer_ms, ours_ms, peer_ms)
    ratios = [np.median(own) / np.median(other) for own, other in zip(ours, peer, strict=True)]
    return Result(float(np.median(ratios)), ours_ms, peer_ms)
