"""Running under systemd: the unit, readiness and the watchdog."""

import os
import re
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from string import Template

_UNIT = Path(__file__).with_name("spearstar.service")
_FEEDS_PER_PERIOD = 4


def unit_text(command: Sequence[str], user: str, folder: Path) -> str:
    return Template(_UNIT.read_text(encoding="utf-8")).substitute(
        command=" ".join(map(_quoted, command)), user=user, folder=str(folder).replace("%", "%%")
    )


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=+-]+", word):
        return word
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%"), ("$", "$$")):
        word = word.replace(plain, escaped)
    return f'"{word}"'


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        self._address = re.sub("^@", "\0", os.environ.get("NOTIFY_SOCKET", ""))
        period_us = os.environ.get("WATCHDOG_USEC", "")
        period_s = int(period_us) / 1e6 if period_us.isdecimal() else 1.0
        self._feed_interval_s = period_s / _FEEDS_PER_PERIOD
        self._next_feed_s = 0.0

    def feed_watchdog(self) -> None:
        if time.monotonic() >= self._next_feed_s:
            self._next_feed_s = time.monotonic() + self._feed_interval_s
            self.send("WATCHDOG=1")

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
