from functools import partial

import numpy as np
import pytest

from ground.bench import race


class Machine:
    """A clock that tasks advance, at half speed for random spells."""

    def __init__(self, spell_s):
        self.now_s, self._spell_s = 0.0, spell_s
        self._is_slow = np.random.default_rng(0).random(10_000) < 0.5

    def work(self, cost_s):
        self.now_s += cost_s * (1 + self._is_slow[int(self.now_s / self._spell_s)])

    def tasks(self, cost_s):
        return [partial(self.work, cost_s)] * 300


@pytest.mark.parametrize("spell_s", [0.1, 0.3, 1.0, 100.0])
def test_the_ratio_is_to_the_peers_best_form_however_the_machine_drifts(monkeypatch, spell_s):
    machine = Machine(spell_s)
    monkeypatch.setattr(race.time, "perf_counter", lambda: machine.now_s)
    peers = [machine.tasks(cost_s) for cost_s in (3e-3, 2e-3, 4e-3)]
    result = race.run_race(race.Race("", machine.tasks(1e-3), peers, 0.7, 10))
    assert result.ratio == pytest.approx(0.5)


def test_a_peer_that_our_turn_slows_is_judged_when_it_follows_itself(monkeypatch):
    now_s, slowed = [0.0], [0]

    def ours():
        now_s[0], slowed[0] = now_s[0] + 1, 10

    def peer():
        now_s[0], slowed[0] = now_s[0] + (8 if slowed[0] > 0 else 2), slowed[0] - 1

    monkeypatch.setattr(race.time, "perf_counter", lambda: now_s[0])
    for percentile in (50, 99):
        result = race.run_race(race.Race("", [ours] * 50, [[peer] * 50], 0.7, 10, percentile))
        assert result == (0.5, 1000, 2000)
