import queue
from contextlib import closing

import numpy as np
import pytest

from flight.cameras.camera import Capture
from flight.cameras.live import LiveCamera
from flight.config.settings import Config
from flight.frame import Frame
from tests.support.flying import PATIENCE_S


class FallsSilent:
    """A stream that counts how long it is waited for, and takes no time."""

    size_px, is_mono, has_focus_motor, description, warnings = (8, 8), True, False, "", ()

    def __init__(self, frames, report):
        self._frames, self._report, self._waited_s = frames, report, 0.0

    def wait(self, timeout_s):
        self._frames -= 1
        if self._frames >= 0:
            return Capture(0.0, Frame(np.zeros((8, 8), np.uint8)))
        self._waited_s += timeout_s
        return None

    def close(self):
        self._report(self._waited_s)


@pytest.mark.parametrize(("frames", "patience_s"), [(0, 7.5), (3, 2.5)])
def test_a_silent_camera_is_closed_after_five_periods_or_fifteen_at_its_start(frames, patience_s):
    waits_s = queue.Queue()
    with closing(LiveCamera(Config.from_fov(15), lambda *_: FallsSilent(frames, waits_s.put))):
        assert waits_s.get(timeout=PATIENCE_S) == pytest.approx(patience_s, abs=0.11)
