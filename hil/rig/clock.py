"""The bench's clock, which is real when paced and jumps when in lockstep."""

import time


class Clock:
    """Seconds since it was made."""

    def __init__(self, *, lockstep: bool) -> None:
        self.lockstep = lockstep
        self.origin_s = time.monotonic()
        self._stepped_s = 0.0

    def now_s(self) -> float:
        return self._stepped_s if self.lockstep else time.monotonic() - self.origin_s

    def wait_until(self, time_s: float) -> None:
        if self.lockstep:
            self._stepped_s = max(self._stepped_s, time_s)
        else:
            time.sleep(max(0.0, time_s - self.now_s()))
