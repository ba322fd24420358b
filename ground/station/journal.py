"""The page's list of what happened: the tracker's events, the station's notes, and commands."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from flight.link.codes import Severity, Status
from flight.link.decoder import Packet

KEPT_ENTRIES = 100
ACK_TIMEOUT_S = 3.0  # a full star list ahead of the ack takes 1.7 s at 9600 baud


@dataclass
class Entry:
    origin: str  # "tracker", "station" or "command"
    severity: Severity
    title: str
    text: str = ""
    unix_s: float = field(default_factory=time.time)


@dataclass(frozen=True)
class _Sent:
    entry: Entry
    key: tuple[int, int]  # APID and sequence count
    time_s: float


class Journal:
    def __init__(self) -> None:
        self._entries: deque[Entry] = deque(maxlen=KEPT_ENTRIES)
        self._unanswered: deque[_Sent] = deque(maxlen=KEPT_ENTRIES)
        # An ack can overtake the news that its command was sent, so both are kept and paired.
        self._acks: deque[tuple[tuple[int, int], float, Status]] = deque(maxlen=KEPT_ENTRIES)

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)

    def add_command(self, title: str, apid: int, sequence: int, sent_s: float) -> None:
        """`sent_s` is the monotonic clock from just before it was sent."""
        entry = Entry("command", Severity.INFO, title, "sent")
        self.add(entry)
        self._unanswered.append(_Sent(entry, (apid, sequence), sent_s))
        self._pair_acks()

    def add_ack(self, ack: Packet) -> None:
        key = ack["command_apid"], ack["command_sequence"]
        self._acks.append((key, time.monotonic(), ack["status"]))
        self._pair_acks()

    def view(self) -> list[dict[str, Any]]:
        """Newest first."""
        for sent in self._unanswered:
            if time.monotonic() - sent.time_s > ACK_TIMEOUT_S:
                sent.entry.severity, sent.entry.text = Severity.WARNING, "no answer"
        return [vars(entry).copy() for entry in reversed(self._entries)]

    def _pair_acks(self) -> None:
        for sent in list(self._unanswered):
            for key, arrival_s, status in self._acks:
                if key == sent.key and arrival_s >= sent.time_s:
                    _answer(sent.entry, status, arrival_s - sent.time_s)
                    self._unanswered.remove(sent)
                    break


def words(name: str) -> str:
    """`LOCK_GAINED` as `Lock gained`."""
    return name.replace("_", " ").capitalize()


def _answer(entry: Entry, status: Status, round_trip_s: float) -> None:
    if status is Status.ACCEPTED:
        entry.severity, entry.text = Severity.INFO, f"accepted in {round_trip_s * 1000:.0f} ms"
    else:
        entry.severity, entry.text = Severity.ERROR, f"refused: {words(status.name).lower()}"
