import pytest

from tests.support.pi_hardware import PiHardware


@pytest.fixture
def pi(tmp_path, monkeypatch):
    hardware = PiHardware(tmp_path)
    hardware.plug_into_this_process(monkeypatch)
    return hardware
