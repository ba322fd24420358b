"""What a person sees on standard error: events, and on a terminal the latest solution."""

import os
import select
from contextlib import suppress

from flight.link.codes import Event, Severity
from flight.solution import Solution

_STANDARD_ERROR = 2
_CLEAR_LINE = "\r\x1b[K"


def describe(solution: Solution) -> str:
    counts = f"{solution.matched}/{solution.stars} stars"
    if not solution.solved or solution.pointing_deg is None:
        return f"unsolved: {solution.reason.name.lower().replace('_', ' ')}, {counts}"
    return "ra {:.4f} dec {:+.4f} roll {:.3f}, ".format(*solution.pointing_deg) + counts


class Console:
    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._is_live = os.isatty(_STANDARD_ERROR) and not quiet

    def show_event(self, event: Event, text: str) -> None:
        if not self._quiet or event.severity is not Severity.INFO:
            plain = "".join(letter if letter.isprintable() else "?" for letter in text[:500])
            name = event.name.lower().replace("_", " ")
            self._write(f"{name}: {plain}\n" if plain else f"{name}\n")

    def show_solution(self, number: int, solution: Solution) -> None:
        if self._is_live:
            self._write(f"frame {number}: {describe(solution)}")

    def _write(self, text: str) -> None:
        """A log that is full, closed or never read loses the line, and the loop goes on."""
        with suppress(OSError):
            if select.select([], [_STANDARD_ERROR], [], 0)[1]:
                os.write(_STANDARD_ERROR, (_CLEAR_LINE * self._is_live + text).encode())
