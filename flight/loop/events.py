"""Events: noted by any thread, and sent by the loop without flooding the line."""

import time
from collections import deque
from collections.abc import Iterator

from flight.link.codes import Event

_REPEAT_S = 5.0  # housekeeping counts the repeats in between
_MAX_PENDING = 64


class Events:
    def __init__(self) -> None:
        self._pending: deque[tuple[Event, str]] = deque(maxlen=_MAX_PENDING)
        self._states: dict[str, Event | None] = {}
        self._last_noted_s: dict[Event, float] = {}

    def note(self, event: Event, text: str = "") -> None:
        self._pending.append((event, text))

    def note_sparingly(self, event: Event, text: str) -> None:
        """For what can happen on every frame."""
        now_s = time.monotonic()
        if now_s >= self._last_noted_s.get(event, -_REPEAT_S) + _REPEAT_S:
            self._last_noted_s[event] = now_s
            self.note(event, text)

    def note_change(
        self, topic: str, event: Event | None, text: str, *, normal: Event | None
    ) -> None:
        """Note `event` if it differs from the topic's last, which at the start is `normal`."""
        if event is not self._states.get(topic, normal) and event is not None:
            self.note(event, text)
        self._states[topic] = event

    def take(self) -> Iterator[tuple[Event, str]]:
        while self._pending:
            yield self._pending.popleft()
