from contextlib import closing

import pytest

from tests.support.flying import Flight
from tests.support.pi_hardware import PiHardware


@pytest.fixture
def pi(tmp_path, monkeypatch):
    """Fake camera hardware, for this process and for those that it starts."""
    hardware = PiHardware(tmp_path)
    hardware.plug_in(monkeypatch)
    return hardware


@pytest.fixture
def flight(tmp_path):
    with closing(Flight(tmp_path)) as process:
        yield process
