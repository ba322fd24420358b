"""A window and the tracker that looks at it: show pictures, and read back star lists."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from flight.frame import Frame
from flight.link.decoder import Packet
from flight.link.packets import STAR_LIST
from hil.monitor.dots import Dots
from hil.monitor.window import Window
from hil.rig.clock import Clock
from hil.rig.feed import Feed
from hil.rig.flight_process import TrackerLostError
from hil.rig.link import Link

REFRESH_S = 1 / 60
SETTLE_S = 0.4  # a slow monitor's latency, and half of a rolling shutter's readout
_SILENCE_S = 15.0

Film = Callable[[float], Dots]  # the picture for each time on the bench clock


@dataclass(frozen=True, eq=False)
class View:
    """A star list, as arrays."""

    packet: Packet
    time_s: float  # mid-exposure, on the bench clock

    @property
    def size_px(self) -> tuple[int, int]:
        return self.packet["width_px"], self.packet["height_px"]

    @property
    def xy_px(self) -> np.ndarray:
        return np.column_stack([self.packet["x_px"], self.packet["y_px"]])

    def column(self, name: str) -> np.ndarray:
        return np.array(self.packet[name], float)


@dataclass(frozen=True)
class Onlooker:
    """A virtual camera in front of the window, and the way from it to the flight process."""

    photograph: Callable[[float], Frame]
    feed: Feed


class MonitorBench:
    def __init__(
        self, window: Window, link: Link, clock: Clock, onlooker: Onlooker | None = None
    ) -> None:
        self.screen_px = window.size_px
        self.clock = clock
        self._window, self._link, self._onlooker = window, link, onlooker

    def refresh(self, film: Film) -> None:
        """Show the next picture. In lockstep, only those that the camera will see are drawn."""
        clock, onlooker = self.clock, self._onlooker
        # Painted ahead and shown on time, so that latency does not depend on the number of dots.
        time_s = clock.now_s() + REFRESH_S
        seen = onlooker and (clock.lockstep or onlooker.feed.due_s < time_s + REFRESH_S)
        if onlooker and seen:
            time_s = onlooker.feed.due_s if clock.lockstep else max(time_s, onlooker.feed.due_s)
        self._window.prepare(film(time_s))
        clock.wait_until(time_s)
        self._window.present()
        if onlooker and seen:
            onlooker.feed.send(onlooker.photograph(clock.now_s()))

    def watch(self, film: Film) -> Iterator[View]:
        """Play a film, and give the views that were exposed wholly after it began."""
        self._window.prepare(film(self.clock.now_s()))
        self._window.present()
        start_s = heard_s = self.clock.now_s()
        while self.clock.now_s() < heard_s + _SILENCE_S:
            self.refresh(film)
            for packet in (a.packet for a in self._link.take() if a.packet.kind is STAR_LIST):
                heard_s = self.clock.now_s()
                view = View(packet, self._link.bench_time_s(packet))
                if view.time_s - packet["frame_exposure_s"] / 2 > start_s + SETTLE_S:
                    yield view
        raise TrackerLostError(
            f"no star list came for {_SILENCE_S:g} s; does the tracker's camera give frames?"
        )

    def look(self, dots: Dots) -> View:
        return next(self.watch(lambda _: dots))
