"""A simulated camera's schedule: when frames are due, and their way to the flight process."""

import time
from collections import deque
from dataclasses import replace

from flight.frame import Frame
from flight.link.layout import PacketType
from flight.link.packets import SOLUTION, STAR_LIST
from hil.rig.clock import Clock
from hil.rig.flight_process import HUNG_S, FlightProcess, TrackerLostError
from hil.rig.link import Link

LOCKSTEP_LATENCY_SHARE = 0.2  # of a frame period: how late a controller hears, in lockstep
_FRAMES_KEPT = 4  # until their star lists are back
_STAR_LIST_S = 1.0  # it follows its solution at once, unless it has been turned off


class Feed:
    def __init__(self, flight: FlightProcess, link: Link, clock: Clock, period_s: float) -> None:
        self.due_s = clock.now_s()
        self.sent_s: list[float] = []  # each frame's time, by the number that its packets carry
        self.recent: deque[tuple[int, Frame]] = deque(maxlen=_FRAMES_KEPT)
        self._flight, self._link, self._clock, self._period_s = flight, link, clock, period_s
        self._expect_star_list = True

    def send(self, frame: Frame) -> None:
        """The frame's time is on the bench clock. In lockstep this waits for its telemetry."""
        clock = self._clock
        clock.wait_until(frame.time_s + frame.exposure_s / 2)
        now_s = clock.now_s() + clock.origin_s if clock.lockstep else time.monotonic()
        self._flight.show(replace(frame, time_s=frame.time_s + clock.origin_s), now_s)
        self.recent.append((len(self.sent_s), frame))
        self.sent_s.append(frame.time_s)
        self.due_s += self._period_s
        if clock.lockstep:
            self.wait_for_answer()
            clock.wait_until(frame.time_s + LOCKSTEP_LATENCY_SHARE * self._period_s)

    def wait_for_answer(self) -> None:
        """Until the last frame's packets have been sent, whatever the line then does to them."""
        if not self._link.wait_for(lambda: self._has_answered(SOLUTION), HUNG_S):
            raise TrackerLostError(f"the flight process answered no frame for {HUNG_S:g} s")
        patience_s = _STAR_LIST_S if self._expect_star_list else 0.0
        self._expect_star_list = self._link.wait_for(
            lambda: self._has_answered(STAR_LIST), patience_s
        )

    def _has_answered(self, kind: PacketType) -> bool:
        self._flight.require_running()
        latest = self._link.sent_by_tracker.get(kind)
        return len(self.sent_s) <= (latest["frame"] + 1 if latest else 0)
